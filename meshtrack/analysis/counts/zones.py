"""Who is in a zone. Entering is immediate and leaving is reluctant, so that noise makes no events."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from meshtrack.analysis.counts.watch import Watch
from meshtrack.records import Floats
from meshtrack.site import Zone


@dataclass(frozen=True)
class ZoneEvent:
    zone: str
    kind: Literal["enter", "leave"]
    track: str
    reason: Literal["moved", "appeared", "ended"]
    count: int  # in the zone afterwards
    dwell: float | None = None  # seconds, on leaving; None if the zone was not watched all that time


@dataclass(frozen=True)
class ZoneCount:
    """Who is there now, and figures since the start."""

    occupants: Sequence[str]
    visits: int
    mean_dwell: float | None  # seconds, of the visits that have ended
    most: int
    probability: float = 0.0  # that someone is there


@dataclass
class _Visit:
    began: float | None
    last_seen: float
    missed: int = 0
    existence: float = 1.0


class Occupancy:
    """``in_sight``: enough of it is seen, or of its doors, for an empty count to mean that it is empty."""

    def __init__(self, zone: Zone, watch: Watch, in_sight: bool, patience: int, step: float) -> None:
        self.in_sight = in_sight
        self.zone, self.watch, self._patience, self._step = zone, watch, patience, step
        self._inside: dict[str, _Visit] = {}
        self._visits = self._most = self._timed = 0
        self._dwelt = 0.0
        corners = zone.polygon.corners
        self._low, self._high = corners.min(axis=0) - zone.margin, corners.max(axis=0) + zone.margin

    def figures(self, besides: float = 0.0) -> ZoneCount:
        """``besides`` is the probability that someone is there who has no track."""
        empty = (1 - besides) * math.prod([1 - visit.existence for visit in self._inside.values()])
        mean = round(self._dwelt / self._timed, 3) if self._timed else None
        return ZoneCount(tuple(self._inside), self._visits, mean, self._most, round(1 - empty, 3))

    def update(
        self,
        now: float,
        rows: dict[str, int],
        points: Floats,
        earlier: Collection[str],
        resumed: Collection[str],
    ) -> list[ZoneEvent]:
        """``rows`` gives each track's row of ``points``, and ``earlier`` the last picture's tracks.

        Those that are ``resumed`` were there before a restart, and so pay no new visit.
        """
        if not (self.watch.known and (rows or self._inside)):
            return []
        depths = self._depths(points)
        events = [event for name in list(self._inside) if (event := self._follow(name, now, rows, depths))]
        if len(within := np.flatnonzero(depths >= 0)):
            names = list(rows)
            for name in (names[row] for row in within if names[row] not in self._inside):
                if name in resumed:
                    self._inside[name] = _Visit(None, now)
                    continue
                # It takes the place of one that is being waited for, or a changed id would count twice.
                if name not in earlier and (
                    lost := [old for old in self._inside if old not in rows and self._inside[old].missed]
                ):
                    events.append(self._leave(lost[0], "ended"))
                self._inside[name] = _Visit(now, now)
                self._visits += 1
                moved = name in earlier and not self.watch.regained
                reason: Literal["moved", "appeared"] = "moved" if moved else "appeared"
                events.append(ZoneEvent(self.zone.name, "enter", name, reason, len(self._inside)))
        # Not those that are only being waited for: a track that is replaced would count twice.
        self._most = max(self._most, sum(not visit.missed for visit in self._inside.values()))
        return events

    def _follow(self, name: str, now: float, rows: dict[str, int], depths: Floats) -> ZoneEvent | None:
        visit, present = self._inside[name], name in rows
        if self.watch.regained:
            visit.began, visit.missed = None, self._patience
        if present and depths[rows[name]] >= -self.zone.margin:
            visit.last_seen, visit.missed = now, 0
            return None
        visit.missed += self.watch.covered  # a track is not missed by a node that did not report
        if not present and visit.missed <= self._patience:
            return None
        return self._leave(name, "moved" if present else "ended")

    def note_existence(self, rows: dict[str, int], existence: Sequence[float]) -> None:
        for name in self._inside.keys() & rows.keys():
            self._inside[name].existence = existence[rows[name]]

    def _leave(self, name: str, reason: Literal["moved", "ended"]) -> ZoneEvent:
        visit = self._inside.pop(name)
        dwell = None if visit.began is None else round(visit.last_seen - visit.began + self._step, 3)
        if dwell is not None:
            self._dwelt, self._timed = self._dwelt + dwell, self._timed + 1
        count = len(self._inside)
        return ZoneEvent(self.zone.name, "leave", name, reason, count, dwell)

    def _depths(self, points: Floats) -> Floats:
        near = ((points >= self._low) & (points <= self._high)).all(axis=1)
        depths = np.full(len(points), -np.inf)
        if near.any():
            depths[near] = self.zone.polygon.depth(points[near])
        return depths
