"""Pre-clustering and weighting: the PHD update in the forms of the paper's two tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from meshtrack.filters.motion import positions_before
from meshtrack.filters.particles import Particles
from meshtrack.filters.sensing import Look, Sensors
from meshtrack.filters.spatial import close_pairs
from meshtrack.records import Floats, Indices

SAME_TARGET = 3.0  # detections this many standard deviations apart, or less, may be of one target
_MOST_TERMS = 250_000  # detections times particles held in memory at once


@dataclass(frozen=True, eq=False)
class _View:
    """The particles in a scan's footprint, where they were at its time. For the others p_D is zero."""

    look: Look
    seen: Indices
    positions: Floats

    def update_terms(self, weights: Floats, sensors: Sensors, sizes: Floats | None) -> tuple[Floats, Look]:
        """For each seen particle the sum over z of p_D f(z|x) / ((lambda c + L(z)) C(z)).

        Also the candidates: the detections of whose mass the particles explain less than half.
        """
        sensor, detections = self.look.sensor, self.look.detections
        clutter = sensors.clutter_intensity[sensor] / sensors.detection_probability[sensor]
        total, explained = np.zeros(len(self.seen)), np.zeros(len(detections))
        weights, batch = weights[self.seen], 1 + _MOST_TERMS // len(self.seen)
        for start in range(0, len(detections), batch):
            part = slice(start, start + batch)
            east, north = (detections[part, axis, None] - self.positions[:, axis] for axis in (0, 1))
            likelihood = sensors.likelihood(sensor, east * east + north * north)
            expected = likelihood @ weights  # L(z) / p_D
            gain = 1 / (clutter + expected)
            explained[part] = expected * gain
            total += (gain if sizes is None else gain / sizes[part]) @ likelihood
        return total, Look(sensor, self.look.lag, detections[explained < 0.5])


def _views(states: Floats, looks: Sequence[Look], sensors: Sensors) -> Iterator[_View]:
    used = np.array([look.sensor for look in looks])
    lags = np.abs([look.lag for look in looks])
    travel = 1.5 * np.abs(states[:, 2:]).max() * lags if lags.any() else 0.0
    scan, near = close_pairs(sensors.position[used], sensors.range[used] + travel, states)
    bounds = np.searchsorted(scan, np.arange(len(looks) + 1)).tolist()
    for look, (start, end) in zip(looks, pairwise(bounds), strict=True):
        seen = near[start:end]
        positions = positions_before(states.take(seen, axis=0), look.lag)
        if end > start and not (inside := sensors.depth(look.sensor, positions) >= 0).all():
            seen, positions = seen[inside], positions[inside]
        yield _View(look, seen, positions)


def _weigh(
    particles: Particles, looks: Sequence[Look], sensors: Sensors, sizes: Sequence[Floats] | None
) -> tuple[Particles, list[Look]]:
    if not particles or not looks:
        return particles, list(looks)
    weights, candidates = particles.weights.copy(), []
    scans, averaged, summed = np.zeros((3, len(weights)))
    for number, view in enumerate(_views(particles.states, looks, sensors)):
        if not len(seen := view.seen):
            candidates.append(view.look)
            continue
        missed = 1 - sensors.detection_probability[view.look.sensor]
        detected, unexplained = view.update_terms(weights, sensors, None if sizes is None else sizes[number])
        candidates.append(unexplained)
        scans[seen] += 1
        if sizes is None:
            weights[seen] *= missed + detected
            averaged[seen] += weights[seen]
        else:
            averaged[seen] += missed * weights[seen]
            summed[seen] += detected * weights[seen]
    weights = np.where(scans > 0, averaged / np.maximum(scans, 1) + summed, weights)
    return Particles(particles.states, weights), candidates


def weigh_in_turn(
    particles: Particles, looks: Sequence[Look], sensors: Sensors
) -> tuple[Particles, list[Look]]:
    """Weighting in the D-PPHDF: the PHD update for one scan after another. Also gives the candidates.

    A particle ends with the mean of its weights after each scan that saw it. Its last weight alone would
    let one sensor's miss, or one false detection, overrule all the scans before.
    """
    return _weigh(particles, looks, sensors, None)


def weigh_at_once(
    particles: Particles, looks: Sequence[Look], sizes: Sequence[Floats], sensors: Sensors
) -> tuple[Particles, list[Look]]:
    """Weighting in the MS-PPHDF: one PHD update with all detections, each divided by its C(z).

    A particle's p_D is the mean over the scans that saw it. Also gives the candidates.
    """
    return _weigh(particles, looks, sensors, sizes)


def pre_cluster(looks: Sequence[Look], sensors: Sensors) -> list[Floats]:
    """Pre-clustering: C(z) for each look's detections.

    It counts the distinct scans that could have shown z's target: those with a detection linked to z, and
    those that looked at its place. So what only one of four sensors reports weighs a quarter.
    """
    if not looks:
        return []
    counts, used = [len(look.detections) for look in looks], np.array([look.sensor for look in looks])
    scan = np.repeat(np.arange(len(looks)), counts)
    points = np.concatenate([look.detections for look in looks])
    detection, linked = close_pairs(points, SAME_TARGET * sensors.noise_std[used[scan]], points)
    looker, place = close_pairs(sensors.position[used], sensors.range[used], points)
    inside = sensors.depth(used[looker], points[place]) >= 0
    pairs = np.concatenate([detection * len(looks) + scan[linked], (place * len(looks) + looker)[inside]])
    sizes = np.bincount(np.unique(pairs) // len(looks), minlength=len(points))
    return np.split(sizes.astype(np.float64), np.cumsum(counts)[:-1])
