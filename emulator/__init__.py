"""Worlds and scenarios, in-process runs, the localhost cluster, studies and plots."""
