"""A window's detections, and which cell each is of."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from meshtrack.filters.association import associate
from meshtrack.filters.sensing import OUTLIER_VARIANCE, sensors_of
from meshtrack.filters.smoothing.passes import Evidence, times
from meshtrack.filters.smoothing.paths import Moment, Paths
from meshtrack.network.messages import Learnt
from meshtrack.records import Floats, Indices
from meshtrack.site import Site
from meshtrack.spatial import close_pairs

GATE = 8.0  # standard deviations of a sensor's noise
MOST_DETECTION_PROBABILITY = 0.9  # misses come in runs, so one must not count for too much
CLUTTER_PLACE = 3.0  # standard deviations around a learnt place of clutter
_BEYOND_AREA = 3.0


class Verdict(NamedTuple):
    """For each cell."""

    evidence: Evidence
    support: Floats  # the logarithm of how much likelier its step's scans are with it than without
    detections: Floats  # their expected number
    latest: Floats  # the time of the last that is probably its own, or minus infinity


class Sightings:
    def __init__(self, site: Site, moments: Sequence[Moment]) -> None:
        self._sensors = sensors = sensors_of(site)
        parts = [
            sensors.gather(
                moment.step,
                [scan for scan in moment.scans if not moment.sensors[scan.node].fault],
                _BEYOND_AREA * sensors.typical_noise,
            )
            for moment in moments
        ]
        self._scans = np.cumsum([0, *(len(part.sensor) for part in parts)])  # each moment's first
        self._sensor = np.concatenate([part.sensor for part in parts])
        self._lag = np.concatenate([part.lag for part in parts])
        scan = np.concatenate([part.scan + first for part, first in zip(parts, self._scans, strict=False)])
        self._scan, self._detections = scan, scan.searchsorted(self._scans)
        self._points = np.concatenate([part.points for part in parts])
        self._allow_for([moments[-1].sensors[name].learnt for name in sensors.ids], self._sensor[scan])

    def _allow_for(self, learnt: Sequence[Learnt], source: Indices) -> None:
        """Take each sensor's bias off its detections, and give them its noise and its clutter."""
        sensors, stated = self._sensors, self._sensors.stated_noise
        offsets = self._points - sensors.position[source]
        bearing = np.arctan2(offsets[:, 0], offsets[:, 1])
        east, north = np.sin(bearing), np.cos(bearing)
        # Along the beam, and to its right.
        axes = np.array([[east, north], [north, -east]]).transpose(2, 0, 1)

        def figure(name: str, otherwise: Floats | float) -> Floats:
            known = np.array([getattr(each, name) for each in learnt], dtype=np.float64)
            return np.where(np.isnan(known), otherwise, known)

        bias = np.column_stack([figure("bias_along", 0), figure("bias_across", 0)])
        noise = np.column_stack([figure("noise_along", stated), figure("noise_across", stated)])
        self._noise_std = noise.max(axis=1)
        self._noise = axes @ (noise[source, :, None] ** 2 * axes)
        rate = figure("clutter_rate", sensors.clutter_intensity * sensors.size)
        self._clutter = (rate / sensors.size)[source]
        for number, each in enumerate(learnt):
            if each.clutter_places:
                own, radius = np.flatnonzero(source == number), CLUTTER_PLACE * stated[number]
                near = own[close_pairs(np.array(each.clutter_places), radius, self._points[own])[1]]
                self._clutter[near] += 1 / (np.pi * radius**2)
        self._points = self._points - times(axes, bias[source])
        stated_share = sensors.detection_probability
        self._share = np.minimum(figure("detection_probability", stated_share), MOST_DETECTION_PROBABILITY)

    def judge(self, paths: Paths, means: Floats, covariances: Floats, belief: Floats) -> Verdict:
        """Share out the detections. ``belief`` weakens the claims of cells that may not exist."""
        sensors, count = self._sensors, len(paths)
        doubt = np.sqrt(np.maximum(covariances[:, 0, 0] + covariances[:, 1, 1], 0) / 2)
        cell, scan, share = self._looks(paths, means, doubt)
        look, detection = self._pairs(paths, means, doubt, cell * len(self._sensor) + scan)
        own, source, lag = cell[look], self._sensor[scan[look]], self._lag[scan[look]]
        errors = self._points[detection] - (means[own, :2] - lag[:, None] * means[own, 2:])
        view = np.eye(2, 4) - lag[:, None, None] * np.eye(2, 4, k=2)  # H: a scan is used at its own time
        spread, noise = view @ covariances[own] @ view.mT, self._noise[detection]
        good = (1 - sensors.outlier_rate[source]) * _density(errors, spread + noise)
        likelihood = good + sensors.outlier_rate[source] * _density(errors, spread + OUTLIER_VARIANCE * noise)
        odds = (share / (1 - share))[look] * likelihood / self._clutter[detection]
        chance = associate(look, detection, odds * belief[own])[0] if len(look) else odds
        found = np.minimum(np.bincount(look, chance, len(cell)), 1 - 1e-12)
        support = np.log1p(-share) + np.log1p(found / (1 - found) / belief[cell])
        good /= likelihood + 1e-300
        weights = (chance * (good + (1 - good) / OUTLIER_VARIANCE))[:, None, None]
        weighed = weights * view.mT @ np.linalg.inv(noise)
        evidence = Evidence(np.zeros((count, 4, 4)), np.zeros((count, 4)))
        np.add.at(evidence.matrix, own, weighed @ view)
        np.add.at(evidence.vector, own, times(weighed, self._points[detection]))
        latest, sure = np.full(count, -np.inf), found > 0.5
        np.maximum.at(latest, cell[sure], paths.time[cell[sure]] - self._lag[scan[sure]])
        support, found = (np.bincount(cell, each, count).astype(float) for each in (support, found))
        return Verdict(evidence, support, found, latest)

    def _looks(self, paths: Paths, means: Floats, doubt: Floats) -> tuple[Indices, Indices, Floats]:
        """Each cell and scan that may have seen it, with the chance that it did."""
        sensors, cells, scans = self._sensors, [], []
        reach = sensors.range + 4 * self._noise_std
        for moment, present in enumerate(paths.by_moment):
            looking = self._sensor[self._scans[moment] : self._scans[moment + 1]]
            scan, cell = close_pairs(sensors.position[looking], reach[looking], means[present, :2])
            cells.append(present[cell])
            scans.append(scan + self._scans[moment])
        cell, scan = np.concatenate(cells), np.concatenate(scans)
        source, places = self._sensor[scan], means[cell, :2] - self._lag[scan, None] * means[cell, 2:]
        depth = np.minimum(sensors.depth(source, places), -sensors.ignored_depth(source, places))
        share = self._share[source] * (1 + np.tanh(0.85 * depth / (doubt[cell] + 1e-9))) / 2
        if sensors.sight is not None:
            share *= np.where(depth > 0, sensors.sight.passed(source, places), 1)
        seen = share > 1e-3
        order = np.flatnonzero(seen)[np.lexsort((scan[seen], cell[seen]))]
        return cell[order], scan[order], share[order]

    def _pairs(self, paths: Paths, means: Floats, doubt: Floats, looks: Indices) -> tuple[Indices, Indices]:
        """Each look and detection of its scan that are near. ``looks`` holds a rising key for each."""
        site, cells, detections = self._sensors.site, [], []
        reach = GATE * self._noise_std.max() + site.step * np.hypot(means[:, 2], means[:, 3])
        reach += np.minimum(3 * doubt, site.targets.max_speed * max(site.step, 1))
        for present, (start, stop) in zip(paths.by_moment, pairwise(self._detections), strict=False):
            cell, detection = close_pairs(means[present, :2], reach[present], self._points[start:stop])
            cells.append(present[cell])
            detections.append(detection + start)
        detection = np.concatenate(detections)
        keys = np.concatenate(cells) * len(self._sensor) + self._scan[detection]
        found = np.append(looks, -1)[look := looks.searchsorted(keys)] == keys
        return look[found], detection[found]


def _density(errors: Floats, covariances: Floats) -> Floats:
    (x, y), xx, xy, yy = errors.T, covariances[:, 0, 0], covariances[:, 0, 1], covariances[:, 1, 1]
    determinant = np.maximum(xx * yy - xy * xy, 1e-100)
    squared = np.abs(x * x * yy - 2 * x * y * xy + y * y * xx) / determinant
    density: Floats = np.exp(-np.minimum(squared, 200) / 2) / (2 * np.pi * np.sqrt(determinant))
    return density
