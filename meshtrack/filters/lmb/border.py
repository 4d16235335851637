"""The edge of the ground that the sensors cover, across which most targets come and go.

A wall is no such edge, and neither is the way into an unseen corner from which walls let nobody further.
"""

import numpy as np

from meshtrack.filters.sensing import Sensors
from meshtrack.records import Floats, Mask

_POINTS = 48  # on each outline, at least
_SPACING, _MOST_POINTS = 0.25, 2000  # metres between them where there are walls, so that no door is missed
_DEAD_END = 1.6  # widths of the border


def edge_of(sensors: Sensors, width: float) -> list[list[float]]:
    """Rows of x and y on the edge, with the normal that points inwards. An exit's outline is an edge too."""
    site, walled = sensors.site, len(sensors.site.walls) > 0
    outlines = [site.nodes[name].footprint.outline() for name in sensors.ids]
    outlines += [] if site.area is None else [site.area.corners]
    parts = [_along(_closed(corners), _POINTS, _SPACING if walled else np.inf) for corners in outlines]
    parts += [_along(line, 1, _SPACING) for line in _shadows(sensors)]
    points, normals, steps = (np.concatenate(part) for part in zip(*parts, strict=True))
    # An outline is an edge where the ground is covered on just one side of it.
    left, right = (sensors.coverage_depth(points + side * steps * normals) >= 0 for side in (1, -1))
    edge = left != right
    points, normals, steps = points[edge], np.where(left[:, None], normals, -normals)[edge], steps[edge]
    if walled:
        points += steps * normals
        edge = _leads_out(sensors, points, -_DEAD_END * width * normals)
        points, normals = points[edge], normals[edge]
    exits = [_along(_closed(zone.polygon.corners), _POINTS, np.inf)[0] for zone in site.zones if zone.exit]
    rows: list[list[float]] = np.hstack([points, normals]).tolist()
    return rows + [[x, y, 0.0, 0.0] for outline in exits for x, y in outline.tolist()]


def _closed(corners: Floats) -> Floats:
    return np.vstack([corners, corners[:1]])


def _shadows(sensors: Sensors) -> list[Floats]:
    """The lines that part light from shadow: from the free ends of walls, away from each sensor."""
    if (sight := sensors.sight) is None:
        return []
    lines = []
    for eye, walls, reach in zip(sight.eyes, sight.walls, sensors.range, strict=True):
        ends = np.reshape(sorted(set(map(tuple, walls.segments.reshape(-1, 2).tolist()))), (-1, 2))
        distances = np.hypot(*(ends - eye).T)
        seen = (distances > 0) & (distances < reach)
        seen[seen] = ~walls.crossed(np.tile(eye, (seen.sum(), 1)), eye + 0.999 * (ends[seen] - eye))
        far = eye + (ends[seen] - eye) * (reach / distances[seen, None])
        lines += list(np.stack([ends[seen], far], axis=1))
    return lines


def _leads_out(sensors: Sensors, points: Floats, ways: Floats) -> Mask:
    """Whether one can walk on from each point, roughly that way and that far, unseen."""
    out = np.zeros(len(points), dtype=bool)
    for turn in np.radians([0, 30, -30, 60, -60, 80, -80]):
        way = ways @ np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
        free = ~sensors.site.walls.crossed(points, points + way)
        for share in (0.15, 0.3, 0.5, 0.75, 1.0):
            free &= sensors.coverage_depth(points + share * way) < 0
        out |= free
    return out


def _along(line: Floats, least: int, spacing: float) -> tuple[Floats, Floats, Floats]:
    """Evenly spaced points on a line, a normal at each, and a short distance to probe along it."""
    length = np.concatenate([[0], np.hypot(*np.diff(line, axis=0).T).cumsum()])
    count = max(least, min(int(length[-1] / spacing), _MOST_POINTS))
    places = (np.arange(count) + 0.5) * (length[-1] / count)
    points = np.column_stack([np.interp(places, length, axis) for axis in line.T])
    sides = np.diff(line, axis=0)[np.searchsorted(length, places) - 1]
    normals = sides[:, ::-1] * [-1, 1] / np.hypot(*sides.T)[:, None]
    probe = length[-1] / 1000 if spacing == np.inf else spacing / 2
    return points, normals, np.full((count, 1), probe)
