"""Which ground the sensors see, on a raster."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from meshtrack.analysis.bound import steady_bound
from meshtrack.analysis.information import information_at
from meshtrack.records import Floats, Indices, Mask
from meshtrack.site import Site

_CELLS_PER_NODE, _LEAST_CELLS, _MOST_CELLS, _LONGEST_SIDE = 2000, 90_000, 1_500_000, 20_000
_MOST_WORK = 6e7  # tests of a cell against a footprint, a wall near it, or an edge of the area
_LEAST_SHARE = 0.1  # of its detections that a sensor must get through the walls, to count as seeing
_NOOK, _GLIMPSE = 0.2, 2.0  # square metres: less than a person needs, and less than any room


@dataclass(frozen=True)
class Hole:
    size: float  # square metres
    place: tuple[float, float]  # a point within it


@dataclass(frozen=True, eq=False)
class _View:
    """The cells that one sensor sees, within a window of the raster."""

    start: tuple[int, int]
    end: tuple[int, int]
    seen: Mask
    in_range: int  # the cells that it would see without walls

    def part(self, start: tuple[int, int], end: tuple[int, int]) -> Mask:
        row, column = self.start
        return self.seen[start[0] - row : end[0] - row, start[1] - column : end[1] - column]


class Coverage:
    """The raster spans the area, or else the footprints. Rows run north and columns east."""

    def __init__(self, site: Site) -> None:
        self._site = site
        outlines = [node.footprint.outline() for node in site.nodes.values()]
        boxes = np.array([(outline.min(axis=0), outline.max(axis=0)) for outline in outlines])
        corners = boxes.reshape(-1, 2) if site.area is None else site.area.corners
        low, high = corners.min(axis=0), corners.max(axis=0)
        self.cell = _cell_size(site, high - low, boxes.clip(low, high))
        self.low: Floats = low - self.cell
        columns, rows = np.ceil((high - low) / self.cell).astype(int) + 2
        self.high: Floats = self.low + self.cell * np.array([columns, rows])
        axes = (
            self.low[0] + (np.arange(columns) + 0.5) * self.cell,
            self.low[1] + (np.arange(rows) + 0.5) * self.cell,
        )
        self._points = np.stack(np.meshgrid(*axes), axis=-1)
        self._within = (
            np.ones((rows, columns), bool) if site.area is None else site.area.contains(self._points)
        )
        self.counts = np.zeros((rows, columns), dtype=np.int32)  # of the sensors that see each cell
        self._information = np.zeros((rows, columns))  # that they give in a second
        self._views = {name: self._add(name, box) for name, box in zip(site.nodes, boxes, strict=True)}
        enclosed = (
            ndimage.binary_fill_holes(self.counts > 0, np.ones((3, 3), bool))
            if site.area is None
            else self._within
        )
        self.unseen: Mask = enclosed & (self.counts == 0)

    def holes(self) -> list[Hole]:
        """Largest first. Slivers under three cells wide are left out, as the raster itself makes such.

        So are nooks between walls that nobody fits in, such as the corner behind a sensor.
        """
        least = _NOOK / self.cell**2 if len(self._site.walls) else 0
        labels, _ = ndimage.label(self.unseen, np.ones((3, 3), bool))
        holes = []
        for number, window in enumerate(ndimage.find_objects(labels), 1):
            cells = labels[window] == number
            depth = ndimage.distance_transform_cdt(np.pad(cells, 1), "taxicab")[1:-1, 1:-1]
            if depth.max() > 1 and cells.sum() >= least:
                x, y = self._points[window][np.unravel_index(depth.argmax(), depth.shape)].tolist()
                holes.append(Hole(float(cells.sum()) * self.cell**2, (x, y)))
        return sorted(holes, key=lambda hole: -hole.size)

    def overlap(self, first: str, second: str) -> float:
        """The square metres that both nodes see."""
        a, b = self._views[first], self._views[second]
        start = max(a.start[0], b.start[0]), max(a.start[1], b.start[1])
        end = min(a.end[0], b.end[0]), min(a.end[1], b.end[1])
        if start[0] >= end[0] or start[1] >= end[1]:
            return 0.0
        return float(np.count_nonzero(a.part(start, end) & b.part(start, end))) * self.cell**2

    def blind_nodes(self) -> list[str]:
        return [name for name, view in self._views.items() if not view.in_range]

    def walled_in_nodes(self) -> list[str]:
        """Those that walls leave next to nothing. To see only one small room is no fault."""
        return [
            name
            for name, view in self._views.items()
            if view.in_range
            and view.seen.sum() * self.cell**2 < min(_GLIMPSE, self._site.nodes[name].footprint.size / 4)
        ]

    def error_bound(self) -> Floats:
        """Each cell's least root-mean-square position error, in metres. NaN where no sensor sees."""
        return np.sqrt(steady_bound(self._site, self._information))

    def levels(self) -> Indices:
        """For each cell the sensors that see it, up to three. 0 is a hole, and -1 ground of no concern."""
        return np.where((self.counts == 0) & ~self.unseen, -1, self.counts.clip(0, 3)).astype(np.intp)

    def _add(self, name: str, box: Floats) -> _View:
        cells = ((box - self.low) / self.cell + [[-1], [2]])[:, ::-1].clip(0, self.counts.shape)
        (bottom, left), (top, right) = cells.astype(int).tolist()
        window = np.s_[bottom:top, left:right]
        node, points = self._site.nodes[name], self._points[window]
        in_range = node.footprint.contains(points) & self._within[window]
        shares = np.zeros(in_range.shape)
        shares[in_range] = self._site.seen_share(name, points[in_range])
        seen = shares >= _LEAST_SHARE - 1e-9
        self.counts[window] += seen
        self._information[window] += information_at(node, shares * seen) / node.period
        return _View((bottom, left), (top, right), seen, int(in_range.sum()))


def _cell_size(site: Site, sides: Floats, boxes: Floats) -> float:
    cells = float(np.clip(_CELLS_PER_NODE * len(boxes), _LEAST_CELLS, _MOST_CELLS))
    edges = 0 if site.area is None else len(site.area.corners)
    shapes = [1 + len(site.walls.around(node.position, node.sensor.range)) for node in site.nodes.values()]
    tested = np.ptp(boxes, axis=1).prod(axis=1) @ shapes + edges * sides.prod()
    return max(
        math.sqrt(sides.prod() / cells), math.sqrt(tested / _MOST_WORK), float(sides.max()) / _LONGEST_SIDE
    )
