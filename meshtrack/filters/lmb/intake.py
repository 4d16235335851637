"""A step's scans as the filter takes them: in a fixed order, without the detections that cannot count."""

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from meshtrack.errors import InputError
from meshtrack.filters.bodies import one_for_each_body
from meshtrack.filters.lmb.ground import Coverage
from meshtrack.filters.lmb.sensor import Sensor
from meshtrack.filters.lmb.views import AREA_MARGIN, Measurement
from meshtrack.filters.sensing import FLOOD, SCAN_ORDER, STRAY, scan_lag
from meshtrack.records import Scan
from meshtrack.site import Site

_SLOTS: Final = 100  # parts of a step; and the serials that each has before it runs into the next one's
_SAMPLES: Final = 200


class Look:
    """One scan. ``rows`` are its x and y, and perhaps a score, sorted."""

    def __init__(self, index: int, lag: float, rows: list[list[float]], first_serial: int) -> None:
        self.index, self.rows, self.first_serial = index, rows, first_serial
        self.lag = lag  # seconds from it to the step's end


class Intake:
    """A node gives its own sensor as ``home``, and takes detections up to ``fringe`` around its footprint."""

    def __init__(self, site: Site, coverage: Coverage, home: Sensor | None, fringe: float) -> None:
        self._site, self._coverage, self._home, self._fringe = site, coverage, home, fringe
        self._step, self._size = float(site.step), float(site.targets.size)

    def looks(self, step: int, scans: Sequence[Scan]) -> list[Look]:
        """A detection's serial goes by its scan's time, so that a late scan renumbers no other."""
        looks: list[Look] = []
        taken: dict[int, int] = {}
        time, lag = math.inf, 0.0
        for scan in sorted(scans, key=SCAN_ORDER)[::-1]:
            index = self._coverage.index.get(scan.node)
            if index is None:  # a clear error, unless a node is given a scan from beyond its neighbours
                self._site.node(scan.node)
                continue
            if scan.time != time:
                time = scan.time
                if self._site.step_at(time) != step:
                    raise InputError(f"the scan of node {scan.node!r} at time {time} is not in step {step}")
                lag = scan_lag(self._site, step, time)
            rows: list[list[float]] = scan.detections.tolist()
            serial = 0
            if rows:
                if scan.scores is not None:
                    rows = [[*row, score] for row, score in zip(rows, scan.scores.tolist(), strict=True)]
                rows.sort()
                serial = max(_SLOTS * int(_SLOTS * lag / self._step), taken.get(index, 0))
                taken[index] = serial + len(rows)
            looks.append(Look(index, lag, rows, serial))
        looks.reverse()
        return looks

    def measurements(self, look: Look) -> list[Measurement]:
        sensor, found = self._coverage.sensors[look.index], list[Measurement]()
        rows = _bodies(look.rows, self._size) if self._size > 0 and len(look.rows) > 1 else look.rows
        for number, row in enumerate(rows):
            x, y = row[0], row[1]
            if self._takes(sensor, x, y) and sensor.footprint_depth(x, y) >= -STRAY * sensor.sigma:
                found.append(Measurement(x, y, row[2] if len(row) > 2 else -1.0, look.first_serial + number))
        return found

    def share_taken(self, sensor: Sensor) -> float:
        """Of a footprint, judged at points that are spread like a sunflower's seeds."""
        if self._home is None and self._coverage.ground.area is None:
            return 1.0
        taken = 0
        for number in range(_SAMPLES):
            bearing = sensor.heading + sensor.half_angle * (2 * ((number + 0.5) * 0.618034 % 1) - 1)
            distance = sensor.range * math.sqrt((number + 0.5) / _SAMPLES)
            taken += self._takes(
                sensor, sensor.x + distance * math.sin(bearing), sensor.y + distance * math.cos(bearing)
            )
        return max(taken / _SAMPLES, 0.05)

    def _takes(self, sensor: Sensor, x: float, y: float) -> bool:
        ground = self._coverage.ground
        if self._home is not None and self._home.footprint_depth(x, y) < -self._fringe:
            return False
        return ground.area_depth(x, y) >= -AREA_MARGIN * ground.sigma and sensor.ignored_depth(x, y) <= 1e-9


def _bodies(rows: list[list[float]], size: float) -> list[list[float]]:
    merged: list[list[float]] = one_for_each_body(np.array(rows), np.zeros(len(rows), np.intp), size, FLOOD)[
        0
    ].tolist()
    return sorted(merged)
