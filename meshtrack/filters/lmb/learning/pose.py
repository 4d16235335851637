"""Whether a sensor has been turned, or is mirrored.

Either leaves the distance to a target right, and only the bearing wrong. So where two sensors disagree, the
one at fault is that whose detections lie as far from itself as the other's do. Each kind of fault has a
cumulative sum test (Page, 1954) against a sound sensor. Whenever the sum is zero, the latest scan proposes
a new angle, which the scans that follow must bear out.
"""

import math
from typing import Final

from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.sensor import Sensor
from meshtrack.filters.lmb.shapes import length

_LEAST_TURN: Final = math.radians(10)  # less is taken for a bias
_FLOOR: Final = 0.03  # of a perfect fit: what a miss, or a detection of something else, is worth


class Fault:
    """The claim that a target at the bearing b is reported at ``angle`` + ``sense`` b. Never changed."""

    def __init__(self, sense: float, angle: float, evidence: float) -> None:
        self.sense, self.angle, self.evidence = sense, angle, evidence

    def after(self, seen: "Bearings", worth: float) -> "Fault":
        if self.evidence <= 0:
            return Fault(self.sense, _wrapped(seen.best_in_range - self.sense * seen.expected), 1e-9)
        wrong = self.angle + self.sense * seen.expected
        fit, error = seen.fit(wrong)
        evidence = self.evidence + worth * math.log((fit + _FLOOR) / (seen.fit(seen.expected)[0] + _FLOOR))
        angle = _wrapped(self.angle + 0.25 * worth * error * fit / (fit + _FLOOR))
        if self.sense > 0 and abs(angle) < _LEAST_TURN:
            evidence = min(evidence, self.evidence - worth)
        return Fault(self.sense, angle, min(evidence - worth / 2, 2 * PARAMS.fault_odds))


class Bearings:
    """A scan's detections that are about as far from the sensor as another sensor puts a target."""

    def __init__(self, sensor: Sensor, x: float, y: float, variance: float) -> None:
        self._sensor, self._variance = sensor, variance
        self._distance = length(x - sensor.x, y - sensor.y)
        self.expected = math.atan2(x - sensor.x, y - sensor.y)
        self.best_in_range = self.expected
        self._best = 0.0
        self._found: list[tuple[float, float]] = []  # the bearing of each, and how well its distance fits

    def add(self, x: float, y: float) -> None:
        x, y = x - self._sensor.x, y - self._sensor.y
        error = length(x, y) - self._distance
        if error * error < 9 * self._variance:
            fit, bearing = math.exp(-error * error / (2 * self._variance)), math.atan2(x, y)
            self._found.append((bearing, fit))
            if fit > self._best:
                self.best_in_range, self._best = bearing, fit

    def fit(self, bearing: float) -> tuple[float, float]:
        """How well the best detection fits a bearing, from 0 to 1, and by what angle it misses it."""
        best, least = 0.0, 0.0
        for found, fit in self._found:
            error = _wrapped(found - bearing)
            fit *= math.exp(-error * error * self._distance * self._distance / (2 * self._variance))
            if fit > best:
                best, least = fit, error
        return best, least


class Pose:
    """A sensor that ``is_doubted`` is left out, and one that ``is_wrong`` is named too. Never changed."""

    def __init__(self, turned: Fault, mirrored: Fault, is_doubted: bool, is_wrong: bool) -> None:
        self.turned, self.mirrored, self.is_doubted, self.is_wrong = turned, mirrored, is_doubted, is_wrong
        self.evidence = max(turned.evidence, mirrored.evidence)

    @property
    def is_mirrored(self) -> bool:
        return self.mirrored.evidence > self.turned.evidence

    def after(self, seen: Bearings, worth: float, against_the_witness: float) -> "Pose":
        """What counts is how far the evidence against it exceeds that against the other sensor."""
        turned, mirrored = self.turned.after(seen, worth), self.mirrored.after(seen, worth)
        evidence = max(turned.evidence, mirrored.evidence)
        is_cleared = evidence <= 0 and seen.fit(seen.expected)[0] > 0.5
        is_wrong = evidence > PARAMS.fault_odds + against_the_witness or (self.is_wrong and not is_cleared)
        return Pose(
            turned, mirrored, is_wrong or evidence > PARAMS.fault_odds / 2 + against_the_witness, is_wrong
        )


SOUND: Final = Pose(Fault(1.0, 0.0, 0.0), Fault(-1.0, 0.0, 0.0), False, False)


def _wrapped(angle: float) -> float:
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)
