"""The site as presence needs it: what is seen, the rooms that are not, and the doors between them.

The ground is cut into square cells. A *region* is a connected set of cells that lie in the same zones and
are all seen or all unseen. Walls part regions. Unseen ground from which one can leave unseen is *outside*.
"""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meshtrack.filters.lmb.ground import ground_of
from meshtrack.records import Floats, Indices, Mask
from meshtrack.site import Site
from meshtrack.spatial import components, groups

LEAST_SEEN = 0.25  # the share of its detections that walls must leave a sensor, for it to see a point
ROOM_BASE = 1000  # each room is a power of it, so that a sum of rooms has a digit for the count of each
_CELL, _MOST_CELLS = 0.2, 250_000  # metres; larger sites get larger cells
_BEYOND = 6.0  # metres around the sensors' footprints, in which unseen rooms are looked for
_NOOK = 1.5  # square metres: less unseen ground than this is no room
_BODY = 0.25  # metres from a wall to the middle of someone who sits against it
_REACH = 2.4  # metres of walking that a survey covers
_MOST_SURVEYS = 1024  # that are remembered
_KNOWN_SHARE = 0.75  # of a zone, in which everyone must be accounted for


def holds_people(site: Site) -> bool:
    """Whether the site keeps anyone who is no longer detected."""
    return bool(site.targets.still_time or any(zone.still_time for zone in site.zones))


@dataclass(eq=False)
class Region:
    zones: tuple[str, ...]
    seen: bool
    outside: bool
    still_time: float
    size: float  # square metres
    middle: tuple[float, float]
    hideout: int  # unseen regions share this if one can pass between them unseen
    room: int  # shared by regions in the same zones.
    lookouts: Indices = field(repr=False)  # the cells to watch: its own, or else those at its doors


class Door(NamedTuple):
    """The nearest way from some place into an unseen region."""

    region: Region
    distance: float
    x: float
    y: float


class Survey(NamedTuple):
    """What lies within a short walk of a place."""

    cell: int
    doors: list[Door]


class Layout:
    """With the sensors of ``nodes``."""

    _side: float
    _columns: int
    _rows: int

    def __init__(self, site: Site, nodes: tuple[str, ...]) -> None:
        self._site, self.scale = site, max(site.targets.max_speed / 3, 1.0)
        self.walls = ground_of(site).walls
        self._lay_cells(nodes)
        self._views = {name: self._view(name) for name in nodes}
        inside = np.ones(len(self._points), bool) if site.area is None else site.area.contains(self._points)
        zones = [self._cells_in(zone.polygon.corners) for zone in site.zones]
        zones = [
            cells[zone.polygon.contains(self._points[cells])]
            for zone, cells in zip(site.zones, zones, strict=True)
        ]
        rim = np.ones((self._rows, self._columns), bool)
        rim[1:-1, 1:-1] = False
        away = ~inside | rim.ravel()
        for zone, cells in zip(site.zones, zones, strict=True):
            away[cells] |= zone.exit
        self._divide(self.watched(frozenset(nodes)) & ~away, away, zones)
        self._thresholds = lru_cache(_MOST_SURVEYS)(self._search)

    def cell_at(self, x: float, y: float) -> int:
        """The one that holds a point; or, if a wall cuts the point off from its middle, a neighbour."""
        cell = self._cell_around(x, y)
        if not self.walls.exist:
            return cell
        for east, north in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)):
            near = self._cell_around(x + east * self._side, y + north * self._side)
            if not self.walls.crossed(x, y, *self._points[near].tolist()):
                return near
        return cell

    def _cell_around(self, x: float, y: float) -> int:
        column = min(max(int((x - self._west) / self._side), 0), self._columns - 1)
        return min(max(int((y - self._south) / self._side), 0), self._rows - 1) * self._columns + column

    def region_of(self, cell: int) -> Region:
        return self.regions[int(self._region[cell])]

    def watched(self, working: Collection[str]) -> Mask:
        """The cells that these sensors see."""
        seen = np.zeros(len(self._points), bool)
        for name in working:
            seen[self._views.get(name, [])] = True
        return seen

    def poses(self) -> dict[str, tuple[float, float, float, bool]]:
        """Of its sensors: x, y, the heading, and whether it is mirrored."""
        nodes = [self._site.nodes[name] for name in self._views]
        return {n.id: (n.position[0], n.position[1], n.heading, n.sensor.mirrored) for n in nodes}

    def home_of(self, name: str) -> tuple[str, ...] | None:
        """The zones of most of what a sensor sees."""
        seen = Counter(self.region_of(cell).zones for cell in self._views[name].tolist())
        return max(seen, key=seen.__getitem__, default=None)

    def survey(self, x: float, y: float) -> Survey:
        start = self.cell_at(x, y)
        if not (region := self.region_of(start)).seen:
            return Survey(start, [Door(region, 0.0, *self._points[start].tolist())])
        doors = []
        for way in self._thresholds(start):
            region, east, north = min(way, key=lambda cell: math.hypot(cell[1] - x, cell[2] - y))
            doors.append(Door(region, math.hypot(east - x, north - y), east, north))
        return Survey(start, doors)

    def _search(self, start: int) -> list[list[tuple[Region, float, float]]]:
        """Outwards through the seen cells. Gives the first few cells of each unseen region that it meets."""
        reached, front, met = {start}, [start], dict[int, list[int]]()
        for _ in range(math.ceil(_REACH * self.scale / self._side)):
            behind, front = front, []
            for cell in behind:
                if not self._seen[cell]:
                    met.setdefault(self.region_of(cell).hideout, []).append(cell)
                    continue
                ways = self._ways[cell]
                for bit, step in enumerate((1, self._columns, -1, -self._columns)):
                    if ways >> bit & 1 and cell + step not in reached:
                        reached.add(cell + step)
                        front.append(cell + step)
        return [
            [(self.region_of(c), float(self._points[c, 0]), float(self._points[c, 1])) for c in cells[:8]]
            for cells in met.values()
        ]

    def roominess(self, x: float, y: float) -> float:
        """Up to 1, by how well a body fits between a point and the nearest wall."""
        clearance = float(self._site.walls.distances((x, y)).min(initial=math.inf))
        return min(max(clearance / _BODY - 0.5, 0.05), 1.0)

    def accounts_for(self, zone: str) -> bool:
        """Whether whoever is in a zone was seen there, or seen to go in with no unseen way on."""
        own = [region for region in self.regions if zone in region.zones and not region.outside]
        shared = {
            r.hideout for r in self.regions if not r.seen and zone not in r.zones and r.size > 2 * _NOOK
        }
        known = sum(r.size for r in own if r.seen or (len(r.lookouts) and r.hideout not in shared))
        whole = sum(region.size for region in self.regions if zone in region.zones)
        return known >= _KNOWN_SHARE * whole > 0

    def lookouts(self, zone: str) -> Floats:
        """The points that must be watched to know who is in a zone."""
        cells = [r.lookouts for r in self.regions if zone in r.zones and not r.outside]
        return self._points[np.concatenate(cells)]

    def _lay_cells(self, nodes: Collection[str]) -> None:
        site = self._site
        outlines = np.vstack([site.nodes[name].footprint.outline() for name in nodes])
        low, high = outlines.min(axis=0) - _BEYOND * self.scale, outlines.max(axis=0) + _BEYOND * self.scale
        if site.area is not None:
            low = np.maximum(low, site.area.corners.min(axis=0))
            high = np.maximum(np.minimum(high, site.area.corners.max(axis=0)), low)
        self._side = side = max(
            _CELL * self.scale, math.sqrt(np.prod(high - low) / _MOST_CELLS), max(high - low) / 5000
        )
        # The odd margin keeps every middle off a wall at a round number.
        self._west, self._south = map(float, low - 2.013 * side)
        self._columns, self._rows = (math.ceil(extent / side) + 4 for extent in high - low)
        rows, columns = np.divmod(np.arange(self._rows * self._columns), self._columns)
        self._points: Floats = (np.column_stack([columns, rows]) + 0.5) * side + [self._west, self._south]

    def _cells_in(self, corners: Floats) -> Indices:
        """Those of the box around some points."""
        first, last = self._cell_around(*corners.min(axis=0)), self._cell_around(*corners.max(axis=0))
        rows = np.arange(first // self._columns, last // self._columns + 1)
        return (
            np.add.outer(rows * self._columns, np.arange(first % self._columns, last % self._columns + 1))
            .ravel()
            .astype(np.intp)
        )

    def _view(self, name: str) -> Indices:
        """Up to one standard deviation beyond the footprint, as tracks get there too."""
        node = self._site.nodes[name]
        footprint, sigma, outline = node.footprint, node.sensor.noise_std, node.footprint.outline()
        cells = self._cells_in(np.vstack([outline - sigma, outline + sigma]))
        cells = cells[footprint.depth(self._points[cells]) >= -sigma]
        cells = cells[self._site.walls.passed(footprint, self._points[cells]) >= LEAST_SEEN]
        for shape in self._site.ignored_by(name):
            cells = cells[~shape.contains(self._points[cells])]
        return cells

    def _link_cells(self) -> tuple[Indices, Indices]:
        """The pairs of neighbouring cells with no wall between them."""
        cells = np.arange(len(self._points)).reshape(self._rows, self._columns)
        ways, pairs = np.zeros(cells.size, np.uint8), []
        for bit, (one, other) in enumerate([(cells[:, :-1], cells[:, 1:]), (cells[:-1], cells[1:])]):
            one, other = one.ravel(), other.ravel()
            free = ~self._site.walls.crossed(self._points[one], self._points[other])
            ways[one[free]] |= 1 << bit
            ways[other[free]] |= 4 << bit
            pairs.append((one[free], other[free]))
        self._ways = ways.tobytes()
        return np.concatenate([pairs[0][0], pairs[1][0]]), np.concatenate([pairs[0][1], pairs[1][1]])

    def _divide(self, seen: Mask, away: Mask, zones: list[Indices]) -> None:
        site, count, (one, other) = self._site, len(seen), self._link_cells()
        unseen = ~seen[one] & ~seen[other]
        hideout = components(count, one[unseen], other[unseen])
        outside = np.bincount(hideout, away)[hideout] > 0
        seen = seen | (~outside & (np.bincount(hideout)[hideout] * self._side**2 < _NOOK * self.scale**2))
        self._seen = seen.tobytes()
        kind = seen.astype(np.int64)  # equal for cells that are alike
        for cells in zones:
            kind[cells] += kind.max() + 1
            kind = np.unique(kind, return_inverse=True)[1]
        alike = kind[one] == kind[other]
        self._region = components(count, one[alike], other[alike])
        within: list[list[int]] = [[] for _ in range(self._region.max() + 1)]
        for number, cells in enumerate(zones):
            for region in np.flatnonzero(np.bincount(self._region[cells])).tolist():
                within[region].append(number)
        doorway = seen[one] != seen[other]
        lookout, behind = np.where(seen[one], one, other)[doorway], np.where(seen[one], other, one)[doorway]
        self.regions: list[Region] = []
        rooms: dict[tuple[int, ...], int] = {}
        for cells, numbers in zip(groups(self._region), within, strict=True):
            first, points = cells[0], self._points[cells]
            own = sorted(
                (site.zones[number] for number in numbers),
                key=lambda zone: len(zones[site.zones.index(zone)]),
            )
            times = [zone.still_time for zone in own if zone.still_time is not None]
            x, y = points[np.hypot(*(points - points.mean(axis=0)).T).argmin()].tolist()
            self.regions.append(
                Region(
                    zones=tuple(zone.name for zone in own),
                    seen=bool(seen[first]),
                    outside=bool(outside[first]),
                    still_time=times[0] if times else site.targets.still_time,
                    size=len(cells) * self._side**2,
                    middle=(x, y),
                    hideout=int(hideout[first]),
                    room=rooms.setdefault(tuple(numbers), ROOM_BASE ** len(rooms)),
                    lookouts=cells if seen[first] else lookout[hideout[behind] == hideout[first]],
                )
            )


def layout_of(site: Site, nodes: Collection[str] | None = None) -> Layout:
    """By default with all sensors."""
    return _layout(site, tuple(sorted(site.nodes if nodes is None else nodes)))


_layout = lru_cache(maxsize=8)(Layout)


def kept_zones(site: Site, nodes: Collection[str] | None = None) -> list[str]:
    """The zones whose count presence keeps with these sensors, by default all."""
    if not (holds_people(site) and site.zones):
        return []
    layout = layout_of(site, nodes)
    return [zone.name for zone in site.zones if layout.accounts_for(zone.name)]
