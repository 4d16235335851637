"""The Diffusion Particle PHD Filter (Leonard and Zoubir, table I), with the manual's repairs."""

from collections.abc import Mapping, Sequence

import numpy as np

from meshtrack.filters.exchange import phd_clouds, phd_of
from meshtrack.filters.mesh_linker import MeshLinker
from meshtrack.filters.motion import Motion, StepCounter
from meshtrack.filters.particles import NO_PARTICLES, Particles, merge, predict, resample
from meshtrack.filters.phd_renewal import give_birth, roughen
from meshtrack.filters.phd_update import weigh_in_turn
from meshtrack.filters.sensing import Look, sensors_of
from meshtrack.filters.vicinity import Vicinity
from meshtrack.messages import ParticleMessage
from meshtrack.records import Scan, Track
from meshtrack.site import Site

_INFLUENCE = 6.0  # standard deviations beyond which a particle no longer competes for a detection


class DiffusionPhd:
    _shares_overlaps = True

    def __init__(self, site: Site, node: str, rng: np.random.Generator) -> None:
        self._rng, self._sensors, self._counter = rng, sensors_of(site), StepCounter(site)
        self._vicinity = Vicinity(self._sensors, node)
        self._linker = MeshLinker(self._vicinity)
        self._collective = self._newborn = NO_PARTICLES
        self._candidates: list[Look] = []
        self._step, self._motion, self._sent = 0, Motion.of(site), ParticleMessage()

    def is_idle(self) -> bool:
        return not (self._collective or self._newborn) and self._linker.is_idle()

    def update(self, step: int, scans: Sequence[Scan]) -> ParticleMessage:
        sensors, rng = self._sensors, self._rng
        looks = sensors.looks(step, scans)
        self._step, self._motion = step, self._counter.motion_until(step)
        particles = predict(merge([self._collective, self._newborn]), self._motion, rng)
        particles, self._candidates = weigh_in_turn(particles, looks, sensors)
        particles = resample(self._own_share(particles), sensors.site.filter.particles, rng)
        clouds = phd_clouds(particles, self._vicinity, shared=self._shares_overlaps)
        self._sent = ParticleMessage((*clouds, *self._linker.clouds()))
        return self._sent

    def combine(self, messages: Mapping[str, ParticleMessage]) -> list[Track]:
        messages = {**self._vicinity.from_neighbours(messages), self._vicinity.node: self._sent}
        particles = self._union(messages)
        tracks = self._linker.step(self._step, self._motion, particles, messages)
        self._collective = roughen(self._nearby(particles), self._sensors, self._rng)
        self._newborn = give_birth(self._nearby_candidates(), self._sensors, self._motion, self._rng)
        return tracks

    def _own_share(self, particles: Particles) -> Particles:
        """The PHD in this node's footprint, shared equally where other footprints overlap it."""
        if not particles:
            return particles
        vicinity, states = self._vicinity, particles.states
        own = particles[vicinity.within(vicinity.margin, states) & self._sensors.in_area(states)]
        if not (own and self._shares_overlaps):
            return own
        return own.scaled(1 / vicinity.keepers(vicinity.near, own.states))

    def _received(self, messages: Mapping[str, ParticleMessage]) -> list[Particles]:
        return [phd_of(messages[name], name, self._sensors, self._rng) for name in sorted(messages)]

    def _union(self, messages: Mapping[str, ParticleMessage]) -> Particles:
        """The sum of all shares. Those that arrived make up for those of silent neighbours."""
        vicinity = self._vicinity
        particles = merge(self._received(messages))
        if not particles or len(live := vicinity.live(messages)) == len(vicinity.near):
            return particles
        expected, arrived = (vicinity.keepers(among, particles.states) for among in (vicinity.near, live))
        return particles.scaled(expected / arrived)

    def _nearby(self, particles: Particles) -> Particles:
        """The particles that can have a say in this node's next share, or in its next births."""
        if not particles:
            return particles
        reach = self._birth_reach + _INFLUENCE * self._vicinity.noise_std
        return particles[self._vicinity.within(reach, particles.states @ self._motion.transition.T)]

    def _nearby_candidates(self) -> list[Look]:
        """Any neighbour's candidate near the footprint: all who share a place must hold the same births."""
        return [
            Look(
                look.sensor,
                look.lag,
                look.detections[self._vicinity.within(self._birth_reach, look.detections)],
            )
            for look in self._candidates
            if len(look.detections)
        ]

    @property
    def _birth_reach(self) -> float:
        return self._motion.max_speed * self._sensors.site.step + self._vicinity.margin
