"""Where a sensor is blind, as behind a wall that the site does not list, and whether it is covered.

Only a track that another sensor detects meanwhile can show that. Each is a cumulative sum test (Page, 1954)
of the logarithm of the odds that the sensor is blind.
"""

import math
from typing import Final

from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.sensor import Sensor
from meshtrack.filters.lmb.shapes import cell_of

_LEFT: Final = 0.05  # of the detection probability, where it is blind
_CELL: Final = 0.1  # of the range
_UNKNOWN_PLACE: Final = 0.3  # what a miss says of the whole sensor, where it has never detected anything


class Blindness:
    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._places: dict[int, tuple[float, float]] = _NO_PLACES  # by cell: the sum, and its time
        self._seen: set[int] = _NO_CELLS  # in which it has detected a track
        self._overall = 0.0
        self.is_covered = False

    def copy(self) -> "Blindness":
        twin = Blindness(self._sensor)
        twin._places, twin._seen = self._places, self._seen
        twin._overall, twin.is_covered = self._overall, self.is_covered
        return twin

    def left(self, x: float, y: float, time: float) -> float:
        """Of the detection probability."""
        return 1 - (1 - _LEFT) * _chance(self._sum(self._cell(x, y), time)) if self._places else 1.0

    def has_seen(self, x: float, y: float, time: float) -> bool:
        """Whether it detects at that place, as far as is known."""
        key = self._cell(x, y)
        return not self.is_covered and key in self._seen and self._sum(key, time) < PARAMS.blind_odds / 2

    def share(self, time: float) -> float:
        """Of the footprint, where it is surely blind: some places will always have had two misses."""
        cells = sum([self._sum(key, time) > 2 * PARAMS.blind_odds for key in self._places])
        return min(cells * (_CELL * self._sensor.range) ** 2 / self._sensor.size, 1.0)

    def count(self, x: float, y: float, time: float, expected: float, detected: float, worth: float) -> None:
        """A look at a moving track that another sensor has just detected."""
        key = self._cell(x, y)
        before = self._sum(key, time)
        missed = (1 - detected) * math.log((1 - _LEFT * expected) / (1 - expected))
        evidence = worth * missed + detected * math.log(_LEFT)
        telling = 1.0 if key in self._seen else _UNKNOWN_PLACE * (1 - _chance(before))
        self._note_overall(telling * worth * missed + 2 * detected * math.log(_LEFT))
        if not self.is_covered and (before > 0 or evidence > 0):
            self._places = self._places.copy()
            self._places[key] = (min(before + evidence, 4 * PARAMS.blind_odds), time)
            if before + evidence <= 0:
                del self._places[key]

    def note_detection(self, x: float, y: float) -> None:
        key = self._cell(x, y)
        if key not in self._seen:
            self._seen = self._seen | {key}

    def count_unwitnessed(self, detected: float) -> None:
        """Any detection of a trusted track shows that the sensor is not covered."""
        self._note_overall(2 * detected * math.log(_LEFT))

    def _note_overall(self, evidence: float) -> None:
        self._overall = min(max(self._overall + evidence, 0.0), PARAMS.fault_odds)
        if self._overall >= PARAMS.fault_odds:
            self.is_covered = True
        elif self._overall == 0:
            self.is_covered = False

    def _cell(self, x: float, y: float) -> int:
        return cell_of(x - self._sensor.x, y - self._sensor.y, _CELL * self._sensor.range)

    def _sum(self, key: int, time: float) -> float:
        if key not in self._places:
            return 0.0
        total, then = self._places[key]
        return total * math.exp(min(then - time, 0.0) / (3 * PARAMS.memory))


_NO_PLACES: Final[dict[int, tuple[float, float]]] = {}
_NO_CELLS: Final[set[int]] = set()


def _chance(total: float) -> float:
    return 1 / (1 + math.exp(PARAMS.blind_odds - total)) if total > 0 else 0.0
