"""A scenario small enough to study many times in a test: three nodes in a row, and one target."""

STUDY_SCENARIO = """
node = [
    { id = "a", position = [0, 0], sensor = { clutter_rate = 0.2 } },
    { id = "b", position = [8, 0] },
    { id = "c", position = [16, 0] },
]
site = { name = "yard $x^$" }
sensor = { noise_std = 0.1 }
filter = { particles = 50 }
scenario = { steps = 6 }
path = [{ id = "t", waypoints = [[1, 2, 1], [5, 6, 1]] }]
"""
