"""Weighted particles, and the operations on them that every filter shares."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from meshtrack.filters.motion import Motion
from meshtrack.records import Floats, Indices, Mask

NEGLIGIBLE_MASS = 0.01
_IDENTITY = np.eye(4)


@dataclass(frozen=True, eq=False)
class Particles:
    """A PHD: rows of (x, y, vx, vy) whose weights sum to the expected number of targets."""

    states: Floats = field(default_factory=lambda: np.empty((0, 4)))
    weights: Floats = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, chosen: Indices | Mask) -> "Particles":
        rows = np.flatnonzero(chosen) if chosen.dtype == bool else chosen.astype(np.intp, copy=False)
        return Particles(self.states.take(rows, axis=0), self.weights.take(rows))  # far quicker than [rows]

    @property
    def mass(self) -> float:
        return float(self.weights.sum())

    def scaled(self, factors: Floats | Mask | float) -> "Particles":
        return Particles(self.states, self.weights * factors)


NO_PARTICLES = Particles()


def merge(parts: Sequence[Particles]) -> Particles:
    """Merging: the union of particle sets, which is the sum of their PHDs."""
    parts = [part for part in parts if len(part)]
    if len(parts) < 2:
        return parts[0] if parts else NO_PARTICLES
    return Particles(np.concatenate([p.states for p in parts]), np.concatenate([p.weights for p in parts]))


def predict(particles: Particles, motion: Motion, rng: np.random.Generator) -> Particles:
    """Predicting: move each particle, and weigh it by the probability of survival."""
    if not particles:
        return particles
    return Particles(motion.advance(particles.states, rng), motion.survival * particles.weights)


def systematic_draw(weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Flat indices of ``count`` draws from each row of weights, with one random number for each row."""
    ladder = np.cumsum(weights, axis=-1)
    ladder *= count / ladder[..., -1:]
    rungs = np.minimum((ladder + rng.random((*weights.shape[:-1], 1))).astype(np.intp), count)
    rungs[..., -1] = count
    return np.repeat(np.arange(weights.size), np.diff(rungs, axis=-1, prepend=0).ravel())


def resample(particles: Particles, per_target: int, rng: np.random.Generator) -> Particles:
    """Resampling: ``per_target`` particles of equal weight for each unit of mass, which is not rounded."""
    mass = particles.mass
    if mass < NEGLIGIBLE_MASS:
        return NO_PARTICLES
    count = int(np.ceil(mass * per_target))
    return Particles(
        particles.states.take(systematic_draw(particles.weights, count, rng), axis=0),
        np.full(count, mass / count),
    )


def thinned(particles: Particles, most: int) -> Particles:
    """The same PHD in at most so many particles. Every node that thins it keeps the same ones."""
    if len(particles) <= most:
        return particles
    ladder = np.cumsum(particles.weights)
    each = ladder[-1] / most
    kept = np.searchsorted(ladder, (np.arange(most) + 0.5) * each)
    return Particles(particles.states.take(kept, axis=0), np.full(most, each))


def moments(states: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Mean and covariance of weighted particles. Leading axes are separate clouds."""
    shares = (weights / weights.sum(axis=-1, keepdims=True))[..., None, :]
    mean = shares @ states
    offsets = states - mean
    return mean[..., 0, :], (offsets.swapaxes(-1, -2) * shares) @ offsets


def root_of(covariances: Floats) -> Floats:
    """Cholesky factors, of covariances that rounding may have left singular too."""
    jitter = 1e-9 * np.abs(covariances).max(axis=(-2, -1), keepdims=True, initial=1e-3)
    root: Floats = np.linalg.cholesky(covariances + jitter * _IDENTITY).astype(np.float64, copy=False)
    return root


def draw(means: Floats, covariances: Floats, count: int, rng: np.random.Generator) -> Floats:
    """``count`` particles of each Gaussian, in mirrored pairs so that their mean is true."""
    offsets = rng.standard_normal((*means.shape[:-1], (count + 1) // 2, 4)) @ root_of(covariances).swapaxes(
        -1, -2
    )
    states: Floats = means[..., None, :] + np.concatenate([offsets, -offsets], axis=-2)[..., :count, :]
    return states
