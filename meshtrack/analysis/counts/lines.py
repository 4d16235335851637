"""Crossings of a line. One counts once the track is clear of the line, so hovering on it counts nothing."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from meshtrack.records import Floats
from meshtrack.site.schema import LineTable
from meshtrack.site.walls import Walls

_JAMB = 0.1  # metres: a line that ends this close to a wall ends at it


@dataclass(frozen=True)
class LineCount:
    """Crossings since the start, or in one picture."""

    inward: int = 0
    outward: int = 0


@dataclass
class _Passage:
    """A track within the margin."""

    approached: bool  # it came from beyond the margin, and did not begin here
    net: int = 0  # its crossings inward, less those outward
    side: float = 0.0


class Gate:
    def __init__(self, line: LineTable, walls: Walls) -> None:
        self.name, self.total = line.name, LineCount()
        self._margin = line.margin
        self._start, end = np.array(line.points, dtype=np.float64)
        self._length = float(np.hypot(*(end - self._start)))
        ahead = (end - self._start) / self._length
        self._axes = np.array([ahead, [ahead[1], -ahead[0]]])  # along it, and to its right
        # A track that cuts the corner of a door's frame went through the door.
        slack = [line.margin * bool((walls.distances(tip) <= _JAMB).any()) for tip in (self._start, end)]
        self._first, self._last = -slack[0], self._length + slack[1]
        self._passing: dict[str, _Passage] = {}

    def points(self) -> Floats:
        """Along both sides. To see either is to see who comes or goes."""
        along = (np.arange(16) + 0.5) / 16 * self._length
        aside = max(self._margin / 2, 0.01)
        points: Floats = self._start + np.array([(a, s) for a in along for s in (-aside, aside)]) @ self._axes
        return points

    def forget(self) -> None:
        self._passing.clear()

    def update(
        self, names: Sequence[str], before: Floats, after: Floats, ended: Collection[str]
    ) -> LineCount:
        """Take each track's move, and give the crossings that are now certain."""
        if not (names or self._passing):
            return LineCount()
        (along_0, side_0), (along_1, side_1) = (self._axes @ (at - self._start).T for at in (before, after))
        turned = (side_0 > 0) != (side_1 > 0)
        close = np.abs(side_1) < self._margin
        found = []
        for row in np.flatnonzero(turned | close | (np.abs(side_0) < self._margin)).tolist():
            passage = self._passing.setdefault(names[row], _Passage(abs(side_0[row]) >= self._margin))
            passage.side = side_1[row]
            if turned[row]:
                share = side_0[row] / (side_0[row] - side_1[row])
                if self._first <= along_0[row] + share * (along_1[row] - along_0[row]) <= self._last:
                    passage.net += 1 if side_1[row] > 0 else -1
            if not close[row]:
                found.append(self._passing.pop(names[row]))
        # At a front door the track ends before it is clear.
        found += [last for name in ended if (last := self._passing.pop(name, None)) and last.approached]
        inward = sum(bool(each.net > 0 and each.side > 0) for each in found)
        outward = sum(bool(each.net < 0 and each.side <= 0) for each in found)
        self.total = LineCount(self.total.inward + inward, self.total.outward + outward)
        return LineCount(inward, outward)
