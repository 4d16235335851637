"""The one wall clock of a process."""

import time


class WallClock:
    """Call it for Unix time. The emulator sets ``offset``, in seconds, to play a clock that is wrong."""

    def __init__(self) -> None:
        self.offset = 0.0

    def __call__(self) -> float:
        return time.time() + self.offset
