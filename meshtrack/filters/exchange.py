"""Turning particles and Gaussians into the clouds of a message, and back."""

import numpy as np

from meshtrack.filters.particles import Particles, merge
from meshtrack.filters.sensing import Sensors
from meshtrack.filters.vicinity import Vicinity
from meshtrack.messages import Cloud, Label, ParticleMessage
from meshtrack.records import Floats

_UPPER = np.triu_indices(4)


def _origin(sender: Floats) -> Floats:
    return np.array([sender[0], sender[1], 0.0, 0.0])


def particle_cloud(label: Label | None, weight: float, states: Floats, sender: Floats) -> Cloud:
    return Cloud(label, float(np.float32(weight)), (states - _origin(sender)).astype(np.float32))


def gaussian_cloud(
    label: Label | None, weight: float, mean: Floats, covariance: Floats, sender: Floats
) -> Cloud:
    values = np.concatenate([mean - _origin(sender), covariance[_UPPER]], dtype=np.float32)
    return Cloud(label, float(np.float32(weight)), values)


def states_of(cloud: Cloud, sender: Floats) -> Floats:
    return cloud.values + _origin(sender)


def gaussian_of(cloud: Cloud, sender: Floats) -> tuple[Floats, Floats]:
    """Mean and covariance. Whatever the sender wrote, the covariance is positive definite."""
    variances, axes = np.linalg.eigh(cloud.covariance)
    variances = np.maximum(variances, 1e-9 * max(variances[-1], 1.0))
    return cloud.values[:4] + _origin(sender), (axes * variances) @ axes.T


def phd_clouds(particles: Particles, vicinity: Vicinity) -> list[Cloud]:
    """A resampled PHD as a node sends it."""
    return [particle_cloud(None, particles.mass, particles.states, vicinity.position)] if particles else []


def phd_of(message: ParticleMessage, sender: str, sensors: Sensors, rng: np.random.Generator) -> Particles:
    """The PHD in a message."""
    parts = []
    for cloud in message.clouds:
        if cloud.label is None and cloud.weight > 0 and len(cloud.values) and not cloud.is_gaussian:
            states = states_of(cloud, sensors.position[sensors.index[sender]])
            parts.append(Particles(states, np.full(len(states), cloud.weight / len(states))))
    return merge(parts)
