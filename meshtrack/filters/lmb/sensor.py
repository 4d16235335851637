"""A sensor as the site file states it: where it looks, and how it errs. ``learning`` corrects the figures."""

import math
from typing import Final

from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.shapes import Outline, inside, length
from meshtrack.filters.sensing import STRAY, Sensors
from meshtrack.filters.sight import BEARINGS, OPAQUE

_SPREAD: Final = 1.5  # standard deviations to either side, at which walls' shadows are sampled


class Layer:
    """By bearing: the distance to a wall, and the share of detections that is left behind it."""

    def __init__(self, distances: list[float], shares: list[float]) -> None:
        self.distances, self.shares = distances, shares


class Sensor:
    def __init__(self, sensors: Sensors, number: int) -> None:
        site, node = sensors.site, sensors.site.nodes[sensors.ids[number]]
        self.number = number
        self.id: str = node.id
        self.x, self.y = float(node.position[0]), float(node.position[1])
        self.range, self.heading = float(node.sensor.range), float(node.heading)
        self.half_angle = float(node.footprint.half_angle)
        self.size = float(node.footprint.size)  # square metres
        self.sigma, self.period = float(node.sensor.noise_std), float(node.period)
        self.outlier_rate = float(sensors.outlier_rate[number])
        self.detection_probability = float(sensors.detection_probability[number])
        self.clutter_rate = float(sensors.clutter_intensity[number]) * self.size
        self.slots: int = node.sensor.slots or 0  # 0 for no limit
        # Half the width of a target's shadow.
        self.body = max(float(site.targets.size) / 2, PARAMS.shadow_width * self.sigma)
        self.second_spread = max(float(site.targets.size) / 2, PARAMS.second_spread * self.sigma)
        self.top_speed = top_speed = float(site.targets.max_speed)
        self.crossing_time = 10 * self.sigma / top_speed
        # Beyond this distance, no component can have a detection of this sensor's within a step.
        self.reach = self.range + STRAY * self.sigma + top_speed * max(float(site.step), 1.0)
        self.ignored = [Outline(shape.outline().tolist()) for shape in site.ignored_by(node.id)]
        self._ahead_x, self._ahead_y = math.sin(self.heading), math.cos(self.heading)
        self._sine, self._cosine = math.sin(self.half_angle), math.cos(self.half_angle)
        self._eye_x, self._eye_y = self.x, self.y
        self._layers: list[Layer] = []
        if sensors.sight is not None:
            self._eye_x, self._eye_y = sensors.sight.eyes[number].tolist()
            self._layers = [Layer(distances, shares) for distances, shares in sensors.sight.layers(number)]

    def footprint_depth(self, x: float, y: float) -> float:
        """As if there were no walls."""
        x, y = x - self.x, y - self.y
        depth = self.range - math.sqrt(x * x + y * y)
        if self.half_angle >= math.pi:
            return depth
        ahead, aside = x * self._ahead_x + y * self._ahead_y, abs(x * self._ahead_y - y * self._ahead_x)
        return min(depth, ahead * self._sine - aside * self._cosine)

    def depth(self, x: float, y: float) -> float:
        """In what it sees."""
        depth = self.footprint_depth(x, y)
        if self._layers:
            x, y = x - self._eye_x, y - self._eye_y
            bearing = _bearing(x, y)
            for layer in self._layers:
                if layer.shares[bearing] < OPAQUE:
                    return min(depth, layer.distances[bearing] - length(x, y))
        return depth

    def ignored_depth(self, x: float, y: float) -> float:
        depth = -1e300
        for shape in self.ignored:
            depth = max(depth, shape.depth(x, y))
        return depth

    def passed(self, x: float, y: float, blur: float) -> float:
        """The share of detections that walls let through, of a target that is about there."""
        if not self._layers:
            return 1.0
        x, y = x - self._eye_x, y - self._eye_y
        distance, bearing, total = length(x, y), _bearing(x, y), 0.0
        aside = int(min(_SPREAD * blur / (distance + 1e-9), 1.0) * BEARINGS / (2 * math.pi))
        for ray in range(-1, 2):
            row, share, before = (bearing + ray * aside) % BEARINGS, 1.0, 1.0
            for layer in self._layers:
                left = layer.shares[row]
                share -= (before - left) * inside(distance - layer.distances[row], blur)
                before = left
            total += share
        return max(total / 3, 0.0)


def _bearing(east: float, north: float) -> int:
    return int((math.atan2(east, north) + math.pi) * (BEARINGS / (2 * math.pi + 1e-9)))
