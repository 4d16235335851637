"""Checks on whole systems, too slow for every change: ``make board`` and ``make container``."""
