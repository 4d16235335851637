"""What walls leave of each sensor's view, as a table by bearing. A look-up costs the same for any walls."""

from typing import Final

import numpy as np

from meshtrack.geometry import Footprint
from meshtrack.records import Floats, Indices
from meshtrack.site.walls import Walls, meeting

OPAQUE: Final = 0.05  # where the walls let less than this through, a sensor does not see
BEARINGS: Final = 720
_LAYERS = 4  # walls on one line of sight; the last stands for all that are behind it too
_ANGLES = (np.arange(BEARINGS) + 0.5) * (2 * np.pi / BEARINGS) - np.pi
_RAYS = np.column_stack([np.sin(_ANGLES), np.cos(_ANGLES)])


class Sight:
    """For each sensor and bearing: the distance to each wall, and the share that is left behind it."""

    def __init__(self, walls: Walls, footprints: list[Footprint]) -> None:
        self.walls = [walls.around(each.apex, 1.1 * each.range) for each in footprints]
        self.eyes = np.array([near.eye(each) for near, each in zip(self.walls, footprints, strict=True)])
        layers = _LAYERS if (walls.blocks < 1 - OPAQUE).any() else 1
        walled = [number for number, near in enumerate(self.walls) if len(near)]
        self._row = np.zeros(len(footprints), dtype=np.intp)  # row 0 is a view with no walls
        self._row[walled] = BEARINGS * np.arange(1, len(walled) + 1)
        self._distance = np.full((layers, (len(walled) + 1) * BEARINGS), np.inf, dtype=np.float32)
        self._left = np.ones_like(self._distance)
        for number in walled:
            self._fill(number)
        self._horizon = np.where(self._left < OPAQUE, self._distance, np.inf).min(axis=0)

    def depth(self, sensor: Indices | int, points: Floats) -> Floats:
        """How far points lie in front of the wall that ends the line of sight. The two broadcast."""
        place, distance = self._look_up(sensor, points)
        depth: Floats = self._horizon.take(place) - distance
        return depth

    def passed(self, sensor: Indices | int, points: Floats) -> Floats:
        """The share of detections that the walls let through."""
        place, distance = self._look_up(sensor, points)
        shares = np.ones(distance.shape)
        for wall, left in zip(self._distance, self._left, strict=True):
            shares = np.where(distance > wall.take(place), left.take(place), shares)
        return shares

    def layers(self, sensor: int) -> list[tuple[list[float], list[float]]]:
        """For one sensor's first wall, its second and so on: the distances and the shares by bearing."""
        rows = slice(self._row[sensor], self._row[sensor] + BEARINGS)
        tables = zip(self._distance[:, rows], np.minimum.accumulate(self._left[:, rows]), strict=True)
        return [
            (distances.tolist(), left.tolist()) for distances, left in tables if np.isfinite(distances).any()
        ]

    def _look_up(self, sensor: Indices | int, points: Floats) -> tuple[Indices, Floats]:
        east, north = points[..., 0] - self.eyes[sensor, 0], points[..., 1] - self.eyes[sensor, 1]
        bearing = ((np.arctan2(east, north) + np.pi) * (BEARINGS / (2 * np.pi + 1e-9))).astype(np.intp)
        return self._row[sensor] + bearing, np.sqrt(east * east + north * north)

    def _fill(self, sensor: int) -> None:
        walls, rows = self.walls[sensor], slice(self._row[sensor], self._row[sensor] + BEARINGS)
        distances = meeting(self.eyes[sensor], _RAYS[:, None], walls.starts, walls.runs)
        distances[:, walls.blocks == 0] = np.inf
        order = np.argsort(distances, axis=1)
        distances = np.take_along_axis(distances, order, axis=1)
        left = np.where(np.isfinite(distances), 1 - walls.blocks[order], 1).cumprod(axis=1)
        layers = min(len(self._distance), len(walls))
        left[:, layers - 1] = left[:, -1]
        self._distance[:layers, rows], self._left[:layers, rows] = distances.T[:layers], left.T[:layers]
