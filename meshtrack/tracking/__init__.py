"""Tracking in one process: a filter with presence behind it, and runs over whole data sets."""
