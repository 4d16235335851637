"""Monte Carlo studies: every filter on the same draws of a scenario, against the bound."""
