"""The site as the filter needs it: its sensors, the ground that they cover, its edge, and its walls."""

import math
from functools import lru_cache
from typing import Final

from meshtrack.filters.lmb.border import edge_of
from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.sensor import Sensor
from meshtrack.filters.lmb.shapes import Barriers, Outline, Segment, cell_key, cell_of, cells_across
from meshtrack.filters.sensing import median, sensors_of
from meshtrack.site import Site

_FAR: Final = 3.0  # widths of the border, beyond which its edge is forgotten
_CELLS: Final = 10  # in such a width
_MOST_CELLS: Final = 20_000  # that are remembered


class Edge:
    """A point on the edge of the covered ground, or the nearest such point to a place."""

    def __init__(self, x: float, y: float, inward_x: float, inward_y: float, nearness: float) -> None:
        self.x, self.y = x, y
        self.inward_x, self.inward_y = inward_x, inward_y  # short where the edge nearby faces many ways
        self.nearness = nearness  # from 1 on the edge to 0 far from it


_NO_EDGE: Final = Edge(0.0, 0.0, 0.0, 0.0, 0.0)
_NONE: Final[list[int]] = []


class Ground:
    """Shared by all filters of a site. Parts are worked out when needed, so a node pays only for its own."""

    def __init__(self, site: Site) -> None:
        self._stated = stated = sensors_of(site)
        self.top_speed = float(site.targets.max_speed)
        self.holds_people = bool(site.targets.still_time or any([zone.still_time for zone in site.zones]))
        self.sigma = median(stated.stated_noise)
        self.border_width = PARAMS.border_time * self.top_speed + 3 * self.sigma
        self.area = None if site.area is None else Outline(site.area.corners.tolist())
        pieces = zip(site.walls.starts.tolist(), site.walls.runs.tolist(), strict=True)
        self.walls = Barriers([Segment(a[0], a[1], b[0], b[1]) for a, b in pieces], self.border_width)
        self._sensors: dict[int, Sensor] = {}
        self._edge: dict[int, list[Edge]] = {}
        self._nearest: dict[int, Edge] = {}
        for x, y, inward_x, inward_y in edge_of(stated, self.border_width):
            key = cell_of(x, y, _FAR * self.border_width)
            self._edge.setdefault(key, []).append(Edge(x, y, inward_x, inward_y, 1.0))

    def sensor(self, number: int) -> Sensor:
        if number not in self._sensors:
            self._sensors[number] = Sensor(self._stated, number)
        return self._sensors[number]

    def area_depth(self, x: float, y: float) -> float:
        return 1e300 if self.area is None else self.area.depth(x, y)

    def edge_near(self, x: float, y: float) -> Edge:
        side = self.border_width / _CELLS
        column, row = math.floor(x / side), math.floor(y / side)
        found = self._nearest.get(cell_key(column, row))
        if found is None:
            if len(self._nearest) >= _MOST_CELLS:
                self._nearest.clear()
            found = self._find_edge((column + 0.5) * side, (row + 0.5) * side)
            self._nearest[cell_key(column, row)] = found
        return found

    def _find_edge(self, x: float, y: float) -> Edge:
        far, nearest = _FAR * self.border_width, _NO_EDGE
        nearness, total, inward_x, inward_y = 0.0, 0.0, 0.0, 0.0
        for key in cells_across(x - far, y - far, x + far, y + far, far):
            for point in self._edge.get(key, []):
                squared = (point.x - x) * (point.x - x) + (point.y - y) * (point.y - y)
                if squared > far * far or (self.walls.exist and self.walls.crossed(x, y, point.x, point.y)):
                    continue
                near = math.exp(-squared / (2 * self.border_width * self.border_width))
                if near > nearness:
                    nearest, nearness = point, near
                weight = near * near * near * near
                total += weight
                inward_x, inward_y = inward_x + weight * point.inward_x, inward_y + weight * point.inward_y
        return Edge(nearest.x, nearest.y, inward_x / total, inward_y / total, nearness) if total else _NO_EDGE


@lru_cache(maxsize=16)
def ground_of(site: Site) -> Ground:
    return Ground(site)


class Coverage:
    """The sensors that one filter hears, counted from zero, and which of them are near a place."""

    def __init__(self, ground: Ground, numbers: list[int]) -> None:
        self.ground = ground
        self.sensors = [ground.sensor(number) for number in numbers]
        self.index = {sensor.id: index for index, sensor in enumerate(self.sensors)}
        self._side = max([sensor.reach for sensor in self.sensors])
        self._near: dict[int, list[int]] = {}
        for index, each in enumerate(self.sensors):
            x, y, reach = each.x, each.y, each.reach
            for key in cells_across(x - reach, y - reach, x + reach, y + reach, self._side):
                self._near.setdefault(key, []).append(index)

    def near(self, x: float, y: float) -> list[int]:
        """Among them are all that have the place within their ``reach``."""
        return self._near.get(cell_of(x, y, self._side), _NONE)

    def has_other(self, besides: int, x: float, y: float) -> bool:
        """Whether another sensor sees a place, and looks at least half as often."""
        for index in self.near(x, y):
            other = self.sensors[index]
            if (
                index != besides
                and other.period <= 2 * self.sensors[besides].period
                and other.depth(x, y) >= 0
            ):
                return True
        return False

    def depth(self, x: float, y: float, enough: float) -> float:
        """In the view that holds a place best, within the area. The search ends at a depth that is enough."""
        deepest = -1e300
        for index in self.near(x, y):
            deepest = max(deepest, self.sensors[index].depth(x, y))
            if deepest >= enough:
                break
        return min(deepest, self.ground.area_depth(x, y))
