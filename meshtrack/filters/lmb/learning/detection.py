"""How often a sensor detects a target: in the clear, and in the shadow of a nearer one."""

import math
from typing import Final

from meshtrack.filters.lmb.parameters import PARAMS

_CLEAR: Final = 0.15  # the chance of being in a shadow, below which a look counts as clear
_SHADED: Final = 0.4  # and above which as shaded
_DEEP: Final = 0.6  # the usual chance among the latter
_LEAST: Final = 0.1  # a learnt probability
_MOST: Final = 0.9  # misses come in runs, so one must not count for too much


class Detection:
    def __init__(self, stated: float, stated_loss: float) -> None:
        self._stated, self.stated_loss = stated, stated_loss
        self.clear, self.shaded = stated, stated * (1 - stated_loss)
        self._looks, self._hits, self._shaded_looks, self._shaded_hits = 0.0, 0.0, 0.0, 0.0
        self._time = 0.0

    def copy(self) -> "Detection":
        twin = Detection(self._stated, self.stated_loss)
        twin.clear, twin.shaded, twin._time = self.clear, self.shaded, self._time
        twin._looks, twin._hits = self._looks, self._hits
        twin._shaded_looks, twin._shaded_hits = self._shaded_looks, self._shaded_hits
        return twin

    def probability(self, shade: float) -> float:
        return max(self.clear - (self.clear - self.shaded) * min(shade / _DEEP, 1.25), self.shaded / 2)

    def count(self, visible: float, detected: float, shade: float) -> None:
        """A look at a trusted track."""
        if shade < _CLEAR:
            self._looks, self._hits = self._looks + visible, self._hits + detected
        elif shade > _SHADED:
            self._shaded_looks, self._shaded_hits = self._shaded_looks + visible, self._shaded_hits + detected

    def conclude(self, time: float) -> None:
        """After a scan's looks."""
        kept, self._time = math.exp((self._time - time) / PARAMS.memory), time
        self._looks, self._hits = kept * self._looks, kept * self._hits
        self._shaded_looks, self._shaded_hits = kept * self._shaded_looks, kept * self._shaded_hits
        self.clear = _learnt(self._looks, self._hits, self._stated)
        expected = self.clear * (1 - self.stated_loss)
        self.shaded = min(_learnt(self._shaded_looks, self._shaded_hits, expected), self.clear)


def _learnt(looks: float, hits: float, stated: float) -> float:
    """The share that was detected where that is far from the stated one, and else the stated one."""
    chance = PARAMS.significance * math.sqrt(looks * stated * (1 - stated) + 1)
    if abs(hits - looks * stated) < max(chance, 0.1 * looks):
        return stated
    share = (hits + PARAMS.prior_detections * stated) / (looks + PARAMS.prior_detections)
    return min(max(share, _LEAST), max(_MOST, stated))
