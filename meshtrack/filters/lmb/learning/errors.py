"""A sensor's bias and noise, along its beam and across it, by expectation maximisation."""

import math
from typing import Final

from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.sensor import Sensor

_MOST_COUNT: Final = 400.0  # detections that are remembered
_OUTLIER: Final = 9.0  # squared standard deviations
_MOST_OUTLIERS: Final = 0.1  # with a higher stated share, good detections cannot be told from them


class Axis:
    """The errors in one direction. Never changed."""

    def __init__(self, count: float, total: float, squares: float, bias: float, variance: float) -> None:
        self._count, self._total, self._squares = count, total, squares
        self.bias, self.variance = bias, variance

    def after(self, error: float, doubt: float, sensor: Sensor) -> "Axis":
        """``doubt`` is the variance of the position from which the error was measured."""
        kept, sigma = min(_MOST_COUNT / (self._count + 1), 1.0), sensor.sigma
        count, total = kept * (self._count + 1), kept * (self._total + error)
        squares = kept * (self._squares + error * error + doubt)
        weight = count + PARAMS.prior_detections
        bias = min(max(total / weight, -3 * sigma), 3 * sigma)
        ratio = (squares + PARAMS.prior_detections * sigma * sigma - weight * bias * bias) / (
            weight * sigma * sigma
        )
        ratio = min(max(ratio, 0.16), 9.0)
        # Each must be significant, and large enough to matter.
        if abs(bias) < sigma * max(PARAMS.significance * math.sqrt(ratio / weight), 0.2):
            bias = 0.0
        usual = abs(math.log(ratio)) < max(PARAMS.significance * math.sqrt(2 / weight), 0.35)
        if usual or sensor.outlier_rate > _MOST_OUTLIERS:
            ratio = 1.0
        return Axis(count, total, squares, bias, ratio * sigma * sigma)


def stated_axis(sensor: Sensor) -> Axis:
    return Axis(0.0, 0.0, 0.0, 0.0, sensor.sigma * sensor.sigma)


def kept_share(along: Axis, across: Axis, too_far: float, too_right: float) -> float:
    """Of an error. An outlier is shortened and not dropped, or too small a noise would hide its evidence."""
    too_far, too_right = too_far - along.bias, too_right - across.bias
    squared = too_far * too_far / along.variance + too_right * too_right / across.variance
    return math.sqrt(_OUTLIER / squared) if squared > _OUTLIER else 1.0
