"""Learning the sensors while tracking. Each module corrects one part of ``model.SensorModel``.

Each keeps sums that fade, and leaves the stated figure only when chance cannot explain them. A filter is
copied before each step, so that it can go back for a late scan. So each has a ``copy``, which shares the
lists and maps: those are replaced, never changed.
"""
