"""How often a sensor really scans, and whether it has frozen."""

from typing import Final

from meshtrack.filters.lmb.bernoulli import NEVER
from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.sensor import Sensor

_OFF: Final = 1.3  # the ratio from which the measured period replaces the stated one


class Frames:
    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self.first, self.last = NEVER, NEVER  # times of scans
        self._interval = sensor.period  # a running median
        self._detected = False  # in the last scan: a recording may leave out those of an empty site
        self._content: list[list[float]] = []
        self._repeats, self._unchanged_since = 0, NEVER

    def copy(self) -> "Frames":
        twin = Frames(self._sensor)
        twin.first, twin.last, twin._interval = self.first, self.last, self._interval
        twin._content = self._content
        twin._repeats = self._repeats
        twin._unchanged_since = self._unchanged_since
        twin._detected = self._detected
        return twin

    @property
    def period(self) -> float:
        stated = self._sensor.period
        return stated if stated / _OFF < self._interval < stated * _OFF else self._interval

    @property
    def beat(self) -> float:
        return max(self._sensor.crossing_time, 3 * self.period)

    @property
    def repeats(self) -> bool:
        """Whether the latest detections are the same as those before, to the bit."""
        return self._repeats > 0

    def is_frozen(self, seconds: float) -> bool:
        return self._repeats >= PARAMS.frozen_time and self.last - self._unchanged_since > seconds

    def note(self, time: float, detections: list[list[float]]) -> None:
        gap = time - self.last
        if self.first == NEVER:
            self.first = time
        elif gap > 1e-4 and self._detected:  # a twentieth at a time, so that an outage hardly moves it
            self._interval = min(max(gap, self._interval / 1.05), self._interval * 1.05)
        if detections and detections == self._content and gap < max(3 * self.period, 1.0):
            self._repeats += 1
        else:
            self._content, self._repeats, self._unchanged_since = detections, 0, time
        self.last, self._detected = time, len(detections) > 0
