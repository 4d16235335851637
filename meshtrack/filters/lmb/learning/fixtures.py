"""Things that a sensor keeps detecting in one place, such as a fan or a buoy.

A fixture is a component that has never moved, and that no second sensor has seen, for longer than a target
would. One that is detected in every scan may well be someone who stands, so it gets the most time. From then
on the fixture competes for detections as a target that surely exists, and so starts no track.
"""

import math
from typing import Final

from meshtrack.filters.lmb.bernoulli import Bernoulli
from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.sensing import OUTLIER_VARIANCE

MOST_FIXTURES: Final = 64  # of one sensor
_RAREST: Final = 0.02  # the share of scans below which it is forgotten
_STEADIEST: Final = 0.9


class Fixture:
    """Never changed."""

    def __init__(self, x: float, y: float, variance: float, share: float) -> None:
        self.x, self.y, self.variance = x, y, variance
        self.share = share  # of the scans in which it is detected

    def intensity(self, x: float, y: float, outlier_rate: float) -> float:
        """As clutter. A Bernoulli's claim on a detection is its density times the odds of detecting it."""
        squared = ((x - self.x) * (x - self.x) + (y - self.y) * (y - self.y)) / self.variance
        if squared > 20 * OUTLIER_VARIANCE:
            return 0.0
        density = (1 - outlier_rate) * math.exp(-squared / 2)
        density += outlier_rate / OUTLIER_VARIANCE * math.exp(-squared / (2 * OUTLIER_VARIANCE))
        share = min(self.share, _STEADIEST)
        return share / (1 - share) * density / (2 * math.pi * self.variance)

    def after(self, detected: float, seconds: float) -> "Fixture | None":
        """A scan later. None once it has long been silent."""
        share = self.share + (min(detected, 1.0) - self.share) * min(4 * seconds / PARAMS.memory, 1.0)
        return Fixture(self.x, self.y, self.variance, share) if share > _RAREST else None


def fixture_in(component: Bernoulli, sigma: float, top_speed: float, beat: float) -> Fixture | None:
    """What a component that has just been detected has turned out to be, if no target."""
    course = component.course
    share = course.hits / course.looks
    if course.travel > 0 or not course.is_slower_than(PARAMS.creep * top_speed):
        return None
    if component.time - course.alone_since < max(
        PARAMS.patience * math.pow(share, PARAMS.flicker), PARAMS.least_patience * beat
    ):
        return None
    return Fixture(course.x, course.y, max(course.variance(), sigma * sigma / 2), share)
