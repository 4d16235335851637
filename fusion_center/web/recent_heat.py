"""Where targets were in each minute of the last hour. The history's file knows only whole hours."""

import math
from collections import defaultdict

from fusion_center.history.keeper import cell_side
from fusion_center.history.store import HOUR, MINUTE
from meshtrack.analysis.counts import Counts
from meshtrack.site import Site

Cells = defaultdict[tuple[float, float], float]  # seconds, by west and south edge

_LONGEST_GAP = 8  # steps that may have been skipped on the way here


class RecentHeat:
    """It is only in memory, and used only in the server's thread."""

    def __init__(self, site: Site) -> None:
        self.side, self._step = cell_side(site), site.step
        self._minutes: dict[int, Cells] = {}
        self._time = -math.inf

    def add(self, counts: Counts) -> None:
        gap, self._time = counts.time - self._time, counts.time
        minute = int((counts.time - self._step / 2) // MINUTE) * MINUTE
        if minute not in self._minutes:
            self._minutes = {at: kept for at, kept in self._minutes.items() if minute - HOUR <= at < minute}
            self._minutes[minute] = defaultdict(float)
        for x, y in (counts.points // self.side * self.side).tolist():
            self._minutes[minute][x, y] += gap if 0 <= gap <= _LONGEST_GAP * self._step else self._step

    def between(self, start: float, end: float) -> dict[int, Cells]:
        """Copies of the minutes that this time touches."""
        return {at: cells.copy() for at, cells in self._minutes.items() if start - MINUTE < at < end}
