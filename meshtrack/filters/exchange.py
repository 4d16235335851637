"""Turning particles and Gaussians into the clouds of a message, and back."""

import numpy as np

from meshtrack.filters.caps import ABSURD, MOST_TARGETS, credible_speed
from meshtrack.filters.clustering import split
from meshtrack.filters.particles import NO_PARTICLES, Particles, draw, merge, moments, root_of, thinned
from meshtrack.filters.sensing import Sensors
from meshtrack.filters.vicinity import Vicinity
from meshtrack.messages import Cloud, Label, ParticleMessage
from meshtrack.records import Floats
from meshtrack.wire_messages import MAX_COORDINATE

LIGHTEST_SUMMARY = 0.03  # of a target
_WEIGHTLESS = 1e-12
_VAGUE = 1e7  # a covariance's trace, from which rounding could swallow a sensor's noise beside it
_LOWER = np.tril_indices(4)
_LARGEST_HALF = float(np.finfo(np.float16).max)


def _origin(sender: Floats) -> Floats:
    return np.array([sender[0], sender[1], 0.0, 0.0])


def particle_cloud(label: Label | None, weight: float, states: Floats, sender: Floats) -> Cloud:
    return Cloud(label, float(np.float32(weight)), (states - _origin(sender)).astype(np.float32))


def gaussian_cloud(
    label: Label | None, weight: float, mean: Floats, covariance: Floats, sender: Floats
) -> Cloud:
    rest = np.concatenate([mean[2:], root_of(covariance)[_LOWER]]).clip(-_LARGEST_HALF, _LARGEST_HALF)
    place = (mean[:2] - sender).clip(-MAX_COORDINATE, MAX_COORDINATE)
    values = np.concatenate([place, rest.astype(np.float16)], dtype=np.float32)
    return Cloud(label, float(np.float32(weight)), values)


def states_of(cloud: Cloud, sender: Floats) -> Floats:
    return cloud.values + _origin(sender)


def gaussian_of(cloud: Cloud, sender: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of a cloud of either form."""
    if cloud.is_gaussian:
        root = np.zeros((4, 4))
        root[_LOWER] = cloud.values[4:]
        mean, covariance = cloud.values[:4] + _origin(sender), root @ root.T
    else:
        mean, covariance = moments(states_of(cloud, sender), np.ones(len(cloud.values)))
    if (size := covariance.trace()) > _VAGUE:
        covariance += 1e-9 * size * np.eye(4)
    return mean, covariance


def phd_clouds(particles: Particles, vicinity: Vicinity, *, shared: bool) -> list[Cloud]:
    """A resampled PHD as a node sends it: its particles, or a Gaussian for each of its clusters."""
    if not particles:
        return []
    if vicinity.sensors.site.filter.exchange == "particles":
        return [particle_cloud(None, particles.mass, particles.states, vicinity.position)]
    # A cluster is split by the number of its targets, not by this node's share of them.
    sharing = vicinity.keepers(vicinity.near, particles.states) if shared else np.ones(len(particles))
    parts = split(particles.scaled(sharing.astype(np.float64)), vicinity.noise_std, LIGHTEST_SUMMARY)
    each = particles.mass / len(particles)
    return [
        gaussian_cloud(None, each * len(part), *moments(part.states, np.ones(len(part))), vicinity.position)
        for part in parts
    ]


def phd_of(message: ParticleMessage, sender: str, sensors: Sensors, rng: np.random.Generator) -> Particles:
    """The PHD in a message. Particles are drawn afresh from Gaussians."""
    if not (clouds := [each for each in message.clouds if each.label is None and each.weight > _WEIGHTLESS]):
        return NO_PARTICLES
    there, parts, per_target = sensors.position[sensors.index[sender]], [], sensors.site.filter.particles
    scale = min(1.0, MOST_TARGETS / sum(cloud.weight for cloud in clouds))
    for cloud in clouds:
        if cloud.is_gaussian:
            count = int(np.ceil(min(scale * cloud.weight, 2) * per_target))
            states = draw(*gaussian_of(cloud, there), count, rng)
        else:
            states = states_of(cloud, there)
        parts.append(Particles(states, np.full(len(states), scale * cloud.weight / len(states))))
    return thinned(_credible(merge(parts), sensors.index[sender], sensors), MOST_TARGETS * per_target)


def _credible(particles: Particles, sender: int, sensors: Sensors) -> Particles:
    """Without the particles that the sender cannot know of, and those that no target is like."""
    states, reach = particles.states, ABSURD * (sensors.range[sender] + sensors.margin[sender])
    credible = credible_speed(states, sensors.site.targets.max_speed)
    for axis in (0, 1):
        credible &= np.abs(states[:, axis] - sensors.position[sender, axis]) <= reach
    return particles if credible.all() else particles[credible]
