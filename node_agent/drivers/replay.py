"""A node's rows of a data set, played in a loop on the wall clock.

The place in the loop follows from the clock alone, so agents that start at different times agree on it.
"""

import math
from collections import Counter
from dataclasses import replace

from meshtrack.data.data_set import load_data_set
from meshtrack.records import Scan
from meshtrack.runtime.event_loop import Source
from meshtrack.site import Node, Site


class Replay:
    def __init__(self, site: Site, node: Node) -> None:
        self.dropped: Counter[str] = Counter()
        self.fault: str | None = None
        data = load_data_set(site.source.parent / node.sensor.data_set, site=site.source)
        self._site, self._steps = site, data.step_range
        self._scans = {step: scans for step, scans in data.steps(node=node.id) if scans}
        self._played: int | None = None

    def source(self) -> Source:
        return None

    def read(self, now: float) -> list[Scan]:
        step = math.floor(now / self._site.step)
        if step == self._played:
            return []
        self._played = step
        recorded = self._steps[step % len(self._steps)]
        shift = (step - recorded) * self._site.step
        return [replace(scan, time=scan.time + shift) for scan in self._scans.get(recorded, ())]

    def close(self) -> None:
        self._scans.clear()
