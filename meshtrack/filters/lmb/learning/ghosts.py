"""How often a sensor's ghosts appear, and where: the rate at which runs of false detections are born.

A ghost is known by its end: it was likely for a few seconds, only one sensor saw it, and it vanished in plain
view. Where that rate is high, a new component is probably a ghost until it outlives one, or a second sensor
sees it.
"""

import math
from typing import Final

from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.sensor import Sensor

_KEPT: Final = 64  # the latest ghosts
_SPREAD: Final = 4.0  # sigma, around an earlier ghost's place
_PRIOR: Final = 5.0  # beats with no ghost, that are believed from the start


class Ghost:
    def __init__(self, x: float, y: float) -> None:
        self.x, self.y = x, y


class Ghosts:
    """Never changed."""

    def __init__(self, sensor: Sensor, share: float) -> None:
        self._sensor, self._share = sensor, share  # the share of the footprint in which the filter counts
        self._latest: list[Ghost] = []
        self._count, self._time = 0.0, 0.0
        self._squared_life = 1.0  # the mean, in beats

    def after(self, x: float, y: float, time: float, beats: float) -> "Ghosts":
        """With one more, which began there and lasted so long."""
        more, life = Ghosts(self._sensor, self._share), self._squared_life
        more._count, more._time = self.seen(time) + 1, max(time, self._time)
        more._squared_life = life + (beats * beats - life) / min(more._count + 2, 20.0)
        more._latest = [*self._latest[1 - _KEPT :], Ghost(x, y)]
        return more

    def life(self, beat: float) -> float:
        """Seconds: the scale of their lifetimes."""
        return PARAMS.ghost_life * beat * math.sqrt(self._squared_life)

    def seen(self, time: float) -> float:
        """How many there were lately."""
        return self._count * math.exp(min(self._time - time, 0.0) / PARAMS.ghost_memory)

    def intensity(self, x: float, y: float, time: float, age: float, beat: float) -> float:
        """Births a second and square metre."""
        count = self.seen(time) - PARAMS.excused_ghosts if self._latest else 0.0
        if count <= 0:
            return 0.0
        variance, near = _SPREAD * _SPREAD * self._sensor.sigma * self._sensor.sigma, 0.0
        for ghost in self._latest:
            squared = ((x - ghost.x) * (x - ghost.x) + (y - ghost.y) * (y - ghost.y)) / variance
            near += math.exp(-squared / 2) if squared < 20 else 0.0
        density = PARAMS.ghost_locality * near / (len(self._latest) * 2 * math.pi * variance)
        density += (1 - PARAMS.ghost_locality) / (self._sensor.size * self._share)
        watched = _PRIOR * beat + PARAMS.ghost_memory * (1 - math.exp(-age / PARAMS.ghost_memory))
        return density * count / watched
