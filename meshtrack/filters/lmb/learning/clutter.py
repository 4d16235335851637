"""How many false detections a sensor makes: all over its footprint, and as second ones beside a target."""

import math
from typing import Final

from meshtrack.filters.lmb.parameters import PARAMS

_PENDING: Final = 4.0  # scans whose false detections still live on as components
_LATELY: Final = 5.0  # beats: rain and interference come in bursts


class Clutter:
    def __init__(self, stated: float, share: float, least_seconds: float) -> None:
        self._stated, self._share = stated, share  # the share of the footprint in which the filter counts
        self._least_seconds = least_seconds
        self.seconds = least_seconds  # for each detection of a track
        self._firsts = 2 * PARAMS.prior_detections
        self._time = 0.0
        self._count, self._recent = 0.0, 0.0

    def copy(self) -> "Clutter":
        twin = Clutter(self._stated, self._share, self._least_seconds)
        twin.seconds, twin._firsts = self.seconds, self._firsts
        twin._time, twin._count, twin._recent = self._time, self._count, self._recent
        return twin

    def count(self, detections: float, time: float, beat: float) -> None:
        elapsed, self._time = max(time - self._time, 0.0), max(time, self._time)
        self._count = self._count * math.exp(-elapsed / PARAMS.memory) + detections
        self._recent = self._recent * math.exp(-elapsed / (_LATELY * beat)) + detections

    def count_seconds(self, firsts: float, seconds: float) -> None:
        """A step of expectation maximisation, from a scan's expected numbers."""
        self._firsts = min(self._firsts + firsts, 10 * PARAMS.prior_detections)
        mean = self.seconds + (seconds - firsts * self.seconds) / self._firsts
        self.seconds = min(max(mean, self._least_seconds), 1.0)

    def rate(self, time: float, age: float, period: float, beat: float) -> float:
        """False detections in a scan, over the whole footprint."""
        count, scans = self._faded(self._count, time, age, period, PARAMS.memory)
        recent, recent_scans = self._faded(self._recent, time, age, period, _LATELY * beat)
        rising = 0.75 * PARAMS.significance  # too low a rate does the more harm
        rate, judged = self._stated, scans - _PENDING * self._share
        if _is_far_above(count, scans * rate, rising):
            rate = count / scans
        elif judged > 0 and _is_far_above(judged * rate, 4 * count, PARAMS.significance):
            rate = min(max((count + 2 * math.sqrt(count + 1)) / judged, PARAMS.least_clutter * rate), rate)
        return recent / recent_scans if _is_far_above(recent, recent_scans * rate, rising) else rate

    def _faded(
        self, count: float, time: float, age: float, period: float, memory: float
    ) -> tuple[float, float]:
        """A count as of now, and the number of scans that it is from."""
        scans = self._share * (1 + memory * (1 - math.exp(-age / memory)) / period)
        return count * math.exp(min(self._time - time, 0.0) / memory), scans


def _is_far_above(one: float, other: float, deviations: float) -> bool:
    """By enough to matter, and beyond chance: twice the root of a Poisson count has a deviation of 1."""
    return one > 1.5 * other and 2 * (math.sqrt(one) - math.sqrt(other + 0.5)) > deviations
