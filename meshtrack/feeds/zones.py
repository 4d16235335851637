"""Who is in a zone. Entering is immediate and leaving is reluctant, so that noise makes no events."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from meshtrack.records import Track
from meshtrack.site import Zone


@dataclass(frozen=True)
class Crossing:
    kind: Literal["enter", "leave"]
    track: str
    reason: Literal["moved", "appeared", "ended"]
    count: int  # in the zone afterwards


class Occupancy:
    def __init__(self, zone: Zone, step: float) -> None:
        self.zone = zone
        self._patience = max(2, math.ceil(1.0 / step - 1e-9))  # pictures in a row that may lack a track
        self._missed: dict[str, int] = {}  # by the id of each track that is in the zone
        self._known: set[str] = set()
        corners = zone.polygon.corners
        self._low, self._high = corners.min(axis=0) - zone.margin, corners.max(axis=0) + zone.margin

    @property
    def count(self) -> int:
        return len(self._missed)

    def update(self, tracks: Sequence[Track]) -> list[Crossing]:
        """Take the next picture. Pictures are counted, not timed, so a jump of the clock ends no visit."""
        depths, crossings = self._depths(tracks), []
        for name in list(self._missed):
            self._missed[name] = 0 if name in depths else self._missed[name] + 1
            ended = self._missed[name] > self._patience
            if ended or depths.get(name, 0) < -self.zone.margin:
                del self._missed[name]
                crossings.append(Crossing("leave", name, "ended" if ended else "moved", self.count))
        for name, depth in depths.items():
            if depth >= 0 and name not in self._missed:
                self._missed[name] = 0
                crossings.append(
                    Crossing("enter", name, "moved" if name in self._known else "appeared", self.count)
                )
        self._known = set(depths)
        return crossings

    def _depths(self, tracks: Sequence[Track]) -> dict[str, float]:
        points = np.array([(track.x, track.y) for track in tracks]).reshape(-1, 2)
        near = ((points >= self._low) & (points <= self._high)).all(axis=1)
        depths = np.full(len(tracks), -np.inf)
        if near.any():
            depths[near] = self.zone.polygon.depth(points[near])
        return {track.id: float(depth) for track, depth in zip(tracks, depths, strict=True)}
