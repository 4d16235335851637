"""Whether the sensors that work still see a place."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from meshtrack.geometry import Polygon
from meshtrack.presence.layout import LEAST_SEEN
from meshtrack.records import Floats, Indices
from meshtrack.site import Site

_LEAST_COVERED = 0.9  # of what all sensors see of a place
_GRID, _PER_NODE = 16, 64


def points_in(polygon: Polygon) -> Floats:
    """An even grid, which is made finer for a thin shape."""
    low, high = polygon.corners.min(axis=0), polygon.corners.max(axis=0)
    for count in (_GRID, 4 * _GRID, 16 * _GRID):
        shares = (np.arange(count) + 0.5) / count
        grid: Floats = low + np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2) * (high - low)
        if len(inside := grid[polygon.depth(grid) > 0]) >= 4 * _GRID:
            break
    return inside if len(inside) else polygon.corners


def points_in_view(site: Site, nodes: Collection[str]) -> Floats:
    """Spread over what these sensors face of the site's area."""
    rng = np.random.default_rng(0)
    points = np.vstack([site.nodes[name].footprint.sample(_PER_NODE, rng) for name in nodes])
    if site.area is not None:
        points = np.vstack([points[site.area.contains(points)], points_in(site.area)])
    return points


class Watch:
    """One place, given as points. It is slow to lose, as a report may just be late, and slow to regain, as
    the filter must first find who is there. Pictures are counted, not timed, so clocks may jump."""

    def __init__(
        self, site: Site, nodes: Collection[str], points: Floats, patience: int, warm_up: int
    ) -> None:
        self.known = self.covered = self.regained = False
        self._patience, self._warm_up, self._run = patience, warm_up, 0.0
        self._views = _views(site, nodes, points)
        self._size = len(points)
        self._most = self._seen_by(self._views)
        self._working: frozenset[str] | None = None

    @property
    def share_in_sight(self) -> float:
        """Of its points, if all sensors worked."""
        return self._most / self._size

    def update(self, working: frozenset[str]) -> None:
        if working != self._working:
            covered = bool(working) and self._seen_by(working) >= _LEAST_COVERED * self._most
            self._working, self.covered = working, covered
        # The evidence against what is held. Late reports only slow a return, as they would not end it.
        if self.known:
            self._run = 0 if self.covered else self._run + 1
        else:
            self._run = self._run + 1 if self.covered else max(self._run - 0.5, 0)
        self.regained = False
        if self._run > (self._patience if self.known else self._warm_up):
            self.known, self.regained, self._run = not self.known, not self.known, 0

    def _seen_by(self, nodes: Collection[str]) -> int:
        seen = np.zeros(self._size, dtype=bool)
        for name, view in self._views.items():
            if name in nodes:
                seen[view] = True
        return int(seen.sum())


def _views(site: Site, nodes: Collection[str], points: Floats) -> Mapping[str, Indices]:
    low, high, views = points.min(axis=0), points.max(axis=0), {}
    for name in nodes:
        node = site.nodes[name]
        if math.dist(node.position, np.clip(node.position, low, high)) <= node.sensor.range:
            near = np.flatnonzero(np.abs(points[:, 0] - node.position[0]) <= node.sensor.range)
            views[name] = near[site.seen_share(name, points[near]) >= LEAST_SEEN]
    return views
