"""Scripted, seeded faults of links, processes and clocks."""
