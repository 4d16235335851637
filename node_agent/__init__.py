"""The program on each board: sensor drivers, the step loop and the uplink."""
