"""Which sensors work, and how often they really scan."""

import math
from collections.abc import Collection

from meshtrack.site import Site

_SLOWEST = 5.0  # seconds: longer gaps are outages
_DRIFT = 1.1  # the most that one scan changes a period, which makes that a running median


class Rhythm:
    in_a_row: float  # seconds between two detections that still follow each other
    patience: float  # seconds undetected, that end an episode

    def __init__(self, site: Site, nodes: Collection[str]) -> None:
        self._step, self._stated = site.step, {name: site.nodes[name].period for name in nodes}
        self._periods = dict(self._stated)
        self._heard = dict.fromkeys(nodes, -math.inf)  # when each last scanned
        self.working: set[str] = set()
        self._time_episodes()

    def note(self, looking: Collection[str], now: float) -> bool:
        """Those that have scanned in this step. Gives whether any has begun to work."""
        known = len(self.working)
        for name in looking:
            if name in self._heard:
                gap, period, self._heard[name] = now - self._heard[name], self._periods[name], now
                if gap < _SLOWEST and not -1e-6 < gap - period < 1e-6:
                    self._periods[name] = min(max(gap, period / _DRIFT), period * _DRIFT)
                self.working.add(name)
        return len(self.working) != known

    def review(self, now: float) -> bool:
        """Call it now and then. Gives whether any has ceased to work."""
        self._time_episodes()
        known, least = len(self.working), max(2 * self._step, 1.0)
        self.working = {n for n in self.working if now - self._heard[n] <= max(3 * self._period(n), least)}
        return len(self.working) != known

    def has_looked_since(self, time: float) -> bool:
        return any(self._heard[name] >= time for name in self.working)

    def _period(self, name: str) -> float:
        """As stated, unless it is clearly longer."""
        stated, measured = self._stated[name], self._periods[name]
        return measured if measured > 1.3 * max(stated, self._step) else stated

    def _time_episodes(self) -> None:
        slowest = max(map(self._period, self._stated))
        self.in_a_row = self._step * (math.ceil(slowest / self._step - 0.01) + 0.5)
        self.patience = max(2.5 * slowest, 1.0)
