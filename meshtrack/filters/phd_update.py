"""Pre-clustering and weighting: the PHD update in the forms of the paper's two tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from meshtrack.filters.motion import positions_before
from meshtrack.filters.particles import Particles
from meshtrack.filters.phd_load import affordable, in_a_flood, within_reason
from meshtrack.filters.sensing import Look, Sensors
from meshtrack.filters.spatial import close_pairs, distinct
from meshtrack.records import Floats, Indices

SAME_TARGET = 3.0  # detections this many standard deviations apart, or less, may be of one target
_MOST_TERMS = 250_000  # detections times particles held in memory at once


@dataclass(frozen=True, eq=False)
class _Sightings:
    """Each pair of a scan and a particle in its footprint, sorted by scan. For other pairs p_D is zero."""

    scan: Indices
    particle: Indices
    positions: Floats  # where the particle was at the scan's time
    spans: list[slice]  # the pairs of each scan

    @classmethod
    def find(cls, states: Floats, looks: Sequence[Look], sensors: Sensors) -> "_Sightings":
        used, lags = np.array([look.sensor for look in looks]), np.array([look.lag for look in looks])
        travel = 1.5 * np.abs(states[:, 2:]).max() * np.abs(lags) if (late := lags.any()) else 0.0
        scan, particle = close_pairs(sensors.position[used], sensors.range[used] + travel, states)
        near = states.take(particle, axis=0)
        positions = positions_before(near, lags[scan]) if late else near
        if late or not sensors.all_discs or sensors.site.ignored:
            seen = sensors.depth(used[scan], positions) >= 0
            if sensors.site.ignored:
                seen &= sensors.ignored_depth(used[scan], positions) < 0
            inside = np.flatnonzero(seen)
            scan, particle, positions = scan[inside], particle[inside], positions.take(inside, axis=0)
        bounds = np.searchsorted(scan, np.arange(len(looks) + 1)).tolist()
        return cls(scan, particle, positions, [slice(*pair) for pair in pairwise(bounds)])

    def mean(self, values: Floats, otherwise: Floats) -> Floats:
        """For each particle, the mean of a value over the scans that saw it."""
        scans = np.bincount(self.particle, minlength=len(otherwise))
        sums = np.bincount(self.particle, values, len(otherwise))
        return np.where(scans > 0, sums / np.maximum(scans, 1), otherwise)


def _update_terms(
    look: Look, positions: Floats, weights: Floats, sizes: Floats | None, sensors: Sensors
) -> tuple[Floats, Look]:
    """For each particle in a scan's footprint, the sum over z of p_D f(z|x) / ((lambda c + L(z)) C(z)).

    Also the candidates: the detections of whose mass the particles explain less than half.
    """
    sensor, detections = look.sensor, look.detections
    clutter = sensors.clutter_intensity[sensor] / sensors.detection_probability[sensor]
    total, explained = np.zeros(len(weights)), np.zeros(len(detections))
    batch = 1 + _MOST_TERMS // len(weights)
    for start in range(0, len(detections), batch):
        part = slice(start, start + batch)
        east, north = detections[part, :1] - positions[:, 0], detections[part, 1:] - positions[:, 1]
        likelihood = sensors.likelihood(sensor, east * east + north * north)
        expected = likelihood @ weights  # L(z) / p_D
        gain = 1 / (clutter + expected)
        explained[part] = expected * gain
        total += (gain if sizes is None else gain / sizes[part]) @ likelihood
    return total, Look(sensor, look.lag, detections[explained < 0.5])


def weigh_in_turn(
    particles: Particles, looks: Sequence[Look], sensors: Sensors
) -> tuple[Particles, list[Look]]:
    """Weighting in the D-PPHDF: the PHD update for one scan after another. Also gives the candidates.

    A particle ends with the mean of its weights after each scan that saw it. Its last weight alone would
    let one sensor's miss, or one false detection, overrule all the scans before.
    """
    if not particles or not looks:
        return within_reason(particles, sensors), list(looks)
    particles = affordable(particles, looks, sensors)
    sightings, candidates = _Sightings.find(particles.states, looks, sensors), list(looks)
    weights, after = particles.weights.copy(), np.empty(len(sightings.scan))
    for number, (look, span) in enumerate(zip(looks, sightings.spans, strict=True)):
        if len(seen := sightings.particle[span]):
            before, factor = weights[seen], 1 - sensors.detection_probability[look.sensor]
            if len(look.detections):
                terms, candidates[number] = _update_terms(
                    look, sightings.positions[span], before, None, sensors
                )
                factor = factor + terms
            weights[seen] = after[span] = before * factor
    return within_reason(Particles(particles.states, sightings.mean(after, weights)), sensors), candidates


def weigh_at_once(
    particles: Particles, looks: Sequence[Look], sizes: Sequence[Floats], sensors: Sensors
) -> tuple[Particles, list[Look]]:
    """Weighting in the MS-PPHDF: one PHD update with all detections, each divided by its C(z).

    A particle's p_D is the mean over the scans that saw it. Also gives the candidates.
    """
    if not particles or not looks:
        return within_reason(particles, sensors), list(looks)
    particles = affordable(particles, looks, sensors)
    sightings, candidates = _Sightings.find(particles.states, looks, sensors), list(looks)
    missed = 1 - sensors.detection_probability[[look.sensor for look in looks]]
    factors = sightings.mean(missed[sightings.scan], np.ones(len(particles)))
    for number, (look, span) in enumerate(zip(looks, sightings.spans, strict=True)):
        if len(look.detections) and len(seen := sightings.particle[span]):
            positions, weights = sightings.positions[span], particles.weights[seen]
            terms, candidates[number] = _update_terms(look, positions, weights, sizes[number], sensors)
            factors[seen] += terms
    return within_reason(particles.scaled(factors), sensors), candidates


def pre_cluster(looks: Sequence[Look], sensors: Sensors) -> list[Floats]:
    """Pre-clustering: C(z) for each look's detections.

    It counts the distinct scans that could have shown z's target: those with a detection linked to z, and
    those that looked at its place. So what only one of four sensors reports weighs a quarter.
    A flood's detections are linked to no others: on one spot that would take the square of their number.
    """
    if not looks:
        return []
    counts, used = [len(look.detections) for look in looks], np.array([look.sensor for look in looks])
    scan = np.repeat(np.arange(len(looks)), counts)
    points = np.concatenate([look.detections for look in looks])
    few = np.flatnonzero(~in_a_flood(looks)[scan])
    one, other = close_pairs(points[few], SAME_TARGET * sensors.noise_std[used[scan[few]]], points[few])
    detection, linked = (np.concatenate([np.arange(len(points)), few[side]]) for side in (one, other))
    looker, place = close_pairs(sensors.position[used], sensors.range[used], points)
    inside = sensors.depth(used[looker], points[place]) >= 0
    pairs = np.concatenate([detection * len(looks) + scan[linked], (place * len(looks) + looker)[inside]])
    sizes = np.bincount(distinct(pairs) // len(looks), minlength=len(points)).astype(np.float64)
    return [sizes[start:end] for start, end in pairwise(accumulate(counts, initial=0))]
