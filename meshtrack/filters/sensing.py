"""What the filters know of the sensors: where each looks, how it errs, and what a scan is worth."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from operator import attrgetter
from typing import Final, NamedTuple

import numpy as np

from meshtrack.errors import InputError
from meshtrack.filters.bodies import one_for_each_body
from meshtrack.filters.sight import Sight
from meshtrack.records import Floats, Indices, Mask, Scan
from meshtrack.site import Site
from meshtrack.spatial import close_pairs

OUTLIER_VARIANCE: Final = 10.0  # an outlier's variance, over a good detection's
LEAST_OUTLIER_RATE = 0.05  # real errors have heavier tails than their stated figure
LEAST_CLUTTER_RATE = 1e-3  # keeps the update finite when a site claims no clutter at all
MOST_DETECTION_PROBABILITY = 0.999
MOST_BIRTHS: Final = 64  # for each scan: a flood of detections must not become a flood of particles
FLOOD: Final = 500  # detections of one sensor at once
STRAY: Final = 10.0  # a detection this many standard deviations outside its footprint is of no target in it
MARGIN = 2.0  # standard deviations outside its footprint to which a node still keeps a target
_FEW = 2000  # pairs of a sensor and a point
SCAN_ORDER = attrgetter("time", "node")


class PreparedScan(NamedTuple):
    """A scan, ready for use."""

    sensor: int
    lag: float  # seconds from the scan to the end of its step
    detections: Floats


class StepScans(NamedTuple):
    """Several scans as arrays: the sensor and lag of each, and the place and scan of each detection."""

    sensor: Indices
    lag: Floats
    points: Floats
    scan: Indices  # sorted


class Sensors:
    """The figures of a site's sensors as arrays, in the order of the node ids."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.ids = sorted(site.nodes)
        self.index = {name: number for number, name in enumerate(self.ids)}
        nodes = [site.nodes[name] for name in self.ids]
        self.position = np.array([node.position for node in nodes])
        self.range = np.array([node.sensor.range for node in nodes])
        self.period = np.array([node.period for node in nodes])
        # Newborn particles spread as far as a target moves between scans. A likelihood narrower than the
        # gaps between them would find none, so a very precise sensor counts as one of that resolution.
        gaps = site.targets.max_speed * np.maximum(self.period, site.step) / np.sqrt(site.filter.particles)
        self.stated_noise = np.array([node.sensor.noise_std for node in nodes])
        self.noise_std = np.maximum(self.stated_noise, gaps)
        self.outlier_rate = np.maximum([node.sensor.outlier_rate for node in nodes], LEAST_OUTLIER_RATE)
        self.detection_probability = np.minimum(
            [node.sensor.detection_probability for node in nodes], MOST_DETECTION_PROBABILITY
        )
        self.size = np.array([node.footprint.size for node in nodes])
        clutter_rate = np.maximum([node.sensor.clutter_rate for node in nodes], LEAST_CLUTTER_RATE)
        self.clutter_intensity = clutter_rate / self.size
        self.margin = MARGIN * self.noise_std
        self.typical_noise = median(self.noise_std)
        self.typical_period = median(self.period)
        self._whole = all(node.sensor.field_of_view == 360 for node in nodes)
        self.sight = Sight(site.walls, [node.footprint for node in nodes]) if len(site.walls) else None
        self.all_discs = self._whole and self.sight is None  # what each sees, that is
        self._ignoring = {n: shapes for n, name in enumerate(self.ids) if (shapes := site.ignored_by(name))}
        heading, half = np.array([(node.heading, node.footprint.half_angle) for node in nodes]).T
        # A sector's straight sides, by their inward normals; a wide one is what a narrow one leaves out.
        sides = [
            np.cos(heading - half),
            -np.sin(heading - half),
            -np.cos(heading + half),
            np.sin(heading + half),
        ]
        wide, whole = np.where(half > np.pi / 2, -1.0, 1.0), np.where(half >= np.pi, np.inf, 0)
        self._shapes = np.array([*self.position.T, self.range, *(wide * sides), wide, whole])

    def depth(self, sensor: Indices | int, points: Floats) -> Floats:
        """How deep points lie inside what sensors see. The two broadcast against each other."""
        depth = self.footprint_depth(sensor, points)
        return depth if self.sight is None else np.minimum(depth, self.sight.depth(sensor, points))

    def footprint_depth(self, sensor: Indices | int, points: Floats) -> Floats:
        """The same, as if there were no walls."""
        shape = self._shapes[: 3 if self._whole else None].take(sensor, axis=1)
        east, north = points[..., 0] - shape[0], points[..., 1] - shape[1]
        depth: Floats = shape[2] - np.sqrt(east * east + north * north)
        if not self._whole:
            side = np.minimum(east * shape[3] + north * shape[4], east * shape[5] + north * shape[6])
            depth = np.minimum(depth, side * shape[7] + shape[8])
        return depth

    def area_depth(self, points: Floats) -> Floats:
        return (
            np.full(points.shape[:-1], np.inf)
            if self.site.area is None
            else self.site.area.quick_depth(points)
        )

    def coverage_depth(self, points: Floats, among: Indices | None = None) -> Floats:
        """How deep points lie in the footprint that holds them best, within the area. Far out may be -inf.

        A node passes the sensors near it, so that its work does not grow with the site.
        """
        if among is None and len(points) * len(self.ids) <= _FEW:
            among = np.arange(len(self.ids))
        if among is not None:
            deepest = self.depth(among[:, None], points).max(axis=0)
        else:
            sensor, point = close_pairs(self.position, self.range + STRAY * self.noise_std, points)
            deepest = np.full(len(points), -np.inf)
            np.maximum.at(deepest, point, self.depth(sensor, points[point]))
        depth: Floats = deepest if self.site.area is None else np.minimum(deepest, self.area_depth(points))
        return depth

    def ignored_depth(self, sensor: Indices, points: Floats) -> Floats:
        """For each sensor and its points, along the first axis, how deep they lie in what it ignores."""
        depth = np.full(points.shape[:-1], -np.inf)
        for number in self._ignoring.keys() & set(sensor.tolist()):
            rows = np.flatnonzero(sensor == number)
            depth[rows] = np.max([shape.depth(points[rows]) for shape in self._ignoring[number]], axis=0)
        return depth

    def in_area(self, points: Floats) -> Mask:
        return np.ones(len(points), bool) if self.site.area is None else self.area_depth(points) >= -1e-9

    def likelihood(self, sensor: Indices | int, squared_distance: Floats) -> Floats:
        """f(z | x): a Gaussian, with a share of outliers at ten times the variance."""
        variance, outliers = self.noise_std[sensor] ** 2, self.outlier_rate[sensor]
        # Far tails are cut off, as underflow makes exp and what follows many times slower.
        wide = np.exp(np.maximum(squared_distance * (-0.5 / OUTLIER_VARIANCE / variance), -60.0))
        narrow = np.square(np.square(np.square(wide)) * wide)  # wide ** 10, as OUTLIER_VARIANCE is 10
        scale = 1 / (2 * np.pi * variance)
        density: Floats = narrow * (scale * (1 - outliers)) + wide * (scale * outliers / OUTLIER_VARIANCE)
        return density

    def gather(self, step: int, scans: Sequence[Scan], margin: float = 0.0) -> StepScans:
        """A step's scans in a fixed order, without the detections that no target in the area can explain."""
        site, ordered = self.site, sorted(scans, key=SCAN_ORDER)
        for each in ordered[:1] + ordered[-1:]:
            if site.step_at(each.time) != step:
                raise InputError(f"the scan of node {each.node!r} at time {each.time} is not in step {step}")
        try:
            sensor = np.array([self.index[each.node] for each in ordered], dtype=np.intp)
        except KeyError:  # another spelling, or a clear error
            sensor = np.array([self.index[site.node(each.node).id] for each in ordered], dtype=np.intp)
        times = [each.time for each in ordered]
        lags = {time: scan_lag(site, step, time) for time in set(times)}
        lag = np.array([lags[time] for time in times])
        scan = np.arange(len(ordered)).repeat([len(each.detections) for each in ordered])
        if not len(scan):
            return StepScans(sensor, lag, np.empty((0, 2)), scan)
        points, source = np.concatenate([each.detections for each in ordered]), sensor[scan]
        points = points.take(np.lexsort((points[:, 0], points[:, 1], scan)), axis=0)
        wanted = self.footprint_depth(source, points) >= -STRAY * self.noise_std[source]
        if site.area is not None:
            wanted &= site.area.quick_depth(points) >= -margin - 1e-9
        if self._ignoring:
            wanted &= self.ignored_depth(source, points) <= 1e-9
        if not wanted.all():
            points, scan = points[wanted], scan[wanted]
        if site.targets.size:
            points, scan = one_for_each_body(points, scan, site.targets.size, FLOOD)
        return StepScans(sensor, lag, points, scan)

    def prepare(self, step: int, scans: Sequence[Scan]) -> list[PreparedScan]:
        """The same, scan by scan."""
        sensor, lag, points, scan = self.gather(step, scans)
        spans = pairwise(scan.searchsorted(np.arange(len(sensor) + 1)).tolist())
        rows = zip(sensor.tolist(), lag.tolist(), spans, strict=True)
        return [PreparedScan(number, seconds, points[start:end]) for number, seconds, (start, end) in rows]


def median(values: Floats) -> float:
    """As ``np.median``, which loads a megabyte of masked arrays into every agent."""
    ordered, middle = np.sort(values), len(values) // 2
    return float(ordered[middle] + ordered[~middle]) / 2


def scan_lag(site: Site, step: int, time: float) -> float:
    """Seconds from a scan to the end of its step, to the ten microseconds that filters tell apart."""
    return round(step * site.step - time, 5)


@lru_cache(maxsize=16)
def sensors_of(site: Site) -> Sensors:
    """Shared by all filters of a site, so that a mesh in one process needs memory linear in its size."""
    return Sensors(site)
