"""The Multi-Sensor Particle PHD Filter (Leonard and Zoubir, table II), with the manual's repairs."""

from collections.abc import Sequence

import numpy as np

from meshtrack.filters.interface import Tracker
from meshtrack.filters.motion import motion_over, steps_since
from meshtrack.filters.particles import NO_PARTICLES, Particles, merge, predict, resample
from meshtrack.filters.phd import linker
from meshtrack.filters.phd.clustering import cluster
from meshtrack.filters.phd.renewal import give_birth, roughen
from meshtrack.filters.phd.update import pre_cluster, weigh_at_once
from meshtrack.filters.sensing import sensors_of
from meshtrack.records import Scan, Track
from meshtrack.site import Site
from meshtrack.spatial import close_pairs


class MultiSensorPhd(Tracker):
    def __init__(self, site: Site, rng: np.random.Generator) -> None:
        self._rng, self._sensors = rng, sensors_of(site)
        self._last: int | None = None
        self._persistent = self._newborn = NO_PARTICLES
        self._links: list[linker.Link] = []

    def is_idle(self) -> bool:
        return not (self._persistent or self._newborn or self._links)

    def step(self, step: int, scans: Sequence[Scan]) -> list[Track]:
        sensors, rng = self._sensors, self._rng
        prepared = sensors.prepare(step, scans)
        motion = motion_over(sensors.site, steps_since(self._last, step))
        self._last = step
        particles = predict(merge([self._persistent, self._newborn]), motion, rng)
        particles, candidates = weigh_at_once(particles, prepared, pre_cluster(prepared, sensors), sensors)
        particles = self._covered(resample(particles, sensors.site.filter.particles, rng))
        estimates = cluster(particles, sensors.typical_noise)
        self._persistent = roughen(particles, sensors, rng)
        self._newborn = give_birth(candidates, sensors, motion, rng)
        links, fresh = linker.follow(linker.advance(self._links, motion, sensors), estimates, sensors)
        self._links = linker.remembered(links) + linker.start(fresh, step, "center")
        return linker.report(self._links, sensors, step)

    def _covered(self, particles: Particles) -> Particles:
        """Without the particles that have left the ground that sensors see: no scan could remove those."""
        sensors, states = self._sensors, particles.states
        sensor, point = close_pairs(sensors.position, sensors.range + sensors.margin, states)
        if not sensors.all_discs:
            point = point[sensors.depth(sensor, states[point]) >= -sensors.margin[sensor]]
        return particles[(np.bincount(point, minlength=len(states)) > 0) & sensors.in_area(states)]
