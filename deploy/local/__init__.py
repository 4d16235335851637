"""``meshtrack run``: a real site on one machine."""
