"""The linker on a mesh: a target's id travels with it from owner to owner.

Each node broadcasts the links that it owns. So all nodes around a target start a step with the same link,
and they pick the same next owner, because they pick it by the link's predicted position.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from meshtrack.filters import linker
from meshtrack.filters.clustering import cluster
from meshtrack.filters.exchange import gaussian_cloud, gaussian_of
from meshtrack.filters.linker import Link, means_of
from meshtrack.filters.motion import Motion
from meshtrack.filters.particles import Particles
from meshtrack.filters.vicinity import Vicinity
from meshtrack.messages import Cloud, ParticleMessage
from meshtrack.records import Indices, Track

_WORTH_A_LOOK = 0.05  # with less mass in its footprint, a node can own no new target


class MeshLinker:
    def __init__(self, vicinity: Vicinity) -> None:
        self._vicinity, self._sensors = vicinity, vicinity.sensors
        self._owned: list[Link] = []
        self._watched: list[tuple[str, Link]] = []  # others' links, to carry on if their owner falls silent

    def is_idle(self) -> bool:
        return not (self._owned or self._watched)

    def clouds(self) -> list[Cloud]:
        here = self._vicinity.position
        return [gaussian_cloud(k.label, k.confidence, k.mean, k.covariance, here) for k in self._owned]

    def step(
        self, step: int, motion: Motion, particles: Particles, messages: Mapping[str, ParticleMessage]
    ) -> list[Track]:
        """The tracks that this node owns, from its PHD and all the step's messages, its own among them."""
        vicinity, sensors = self._vicinity, self._sensors
        links = linker.advance(self._known_links(messages), motion)
        self._owned, self._watched = [], []
        if not links and particles.mass < linker.STARTING_MASS:
            return []
        live, predicted = vicinity.live(messages), means_of(links)
        owners = vicinity.owners(live, predicted)
        concerned = (owners == vicinity.me) | vicinity.within(vicinity.margin, predicted)
        if (
            not concerned.any()
            and particles.weights @ vicinity.within(vicinity.margin, particles.states) < _WORTH_A_LOOK
        ):
            self._watched = self._by_owner(links, owners)
            return []
        links, fresh = linker.follow(links, cluster(particles, sensors.typical_noise), sensors)
        mine = np.flatnonzero(vicinity.owners(live, means_of(fresh)) == vicinity.me)
        self._owned = linker.remembered(
            [k for k, owner in zip(links, owners, strict=True) if owner == vicinity.me]
        )
        self._owned += linker.start([fresh[number] for number in mine], step, vicinity.node)
        self._watched = self._by_owner(links, owners)
        return linker.report(self._owned, sensors, step, vicinity.near)

    def _by_owner(self, links: Sequence[Link], owners: Indices) -> list[tuple[str, Link]]:
        pairs = zip(owners, links, strict=True)
        return [
            (self._sensors.ids[owner], link) for owner, link in pairs if link.confidence > linker.FORGOTTEN
        ]

    def _known_links(self, messages: Mapping[str, ParticleMessage]) -> list[Link]:
        sensors, neighbours = self._sensors, self._vicinity.neighbours
        known = {k.label: k for owner, k in self._watched if owner in neighbours and owner not in messages}
        sent = [
            Link(cloud.label, cloud.weight, *gaussian_of(cloud, sensors.position[sensors.index[name]]))
            for name in sorted(messages)
            for cloud in messages[name].clouds
            if cloud.label is not None and cloud.is_gaussian
        ]
        known |= {link.label: link for link in sorted(sent, key=lambda link: link.confidence)}
        return [known[label] for label in sorted(known)]
