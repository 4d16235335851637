"""One node's place among the others: which share of the ground is its own, and which targets."""

from collections.abc import Collection, Mapping

import numpy as np

from meshtrack.filters.sensing import Sensors
from meshtrack.network.clouds import ParticleMessage
from meshtrack.records import Floats, Indices, Mask


class Neighbourhood:
    """A node, its neighbours, and any other node whose footprint touches its own."""

    def __init__(self, sensors: Sensors, node: str) -> None:
        self.sensors, self.node = sensors, node
        self.me = sensors.index[sensors.site.node(node).id]
        self.neighbours = frozenset(sensors.site.neighbours(node))
        self.position: Floats = sensors.position[self.me]
        self.noise_std, self.margin = float(sensors.noise_std[self.me]), float(sensors.margin[self.me])
        reach = sensors.range + 2 * sensors.margin
        touching = np.hypot(*(sensors.position - self.position).T) <= reach + reach[self.me]
        names = {sensors.ids[number] for number in np.flatnonzero(touching)} | self.neighbours
        self.near = np.array(sorted(sensors.index[name] for name in names))

    def from_neighbours(self, messages: Mapping[str, ParticleMessage]) -> dict[str, ParticleMessage]:
        return {name: message for name, message in messages.items() if name in self.neighbours}

    def live(self, heard: Collection[str]) -> Indices:
        """The near sensors, less the silent neighbours. Nodes out of radio range are taken to be up."""
        silent = [self.sensors.index[name] for name in self.neighbours if name not in heard]
        return np.setdiff1d(self.near, silent, assume_unique=True) if silent else self.near

    def within(self, distance: float, points: Floats) -> Mask:
        """Which points are at most that far outside this node's footprint, whatever the walls."""
        return self.sensors.footprint_depth(self.me, points) >= -distance

    def keeps(self, points: Floats) -> Mask:
        """Which points this node sees, or misses by no more than its margin."""
        return self.sensors.depth(self.me, points) >= -self.margin

    def keepers(self, among: Indices, points: Floats) -> Indices:
        """For each point, how many of these sensors have it in their footprint or its margin. At least 1."""
        kept = self.sensors.depth(among[:, None], points) >= -self.sensors.margin[among, None]
        count: Indices = np.maximum(kept.sum(axis=0), 1)
        return count

    def owners(self, live: Indices, points: Floats) -> Indices:
        """For each point the nearest live sensor that sees it, or else the one that misses it by least."""
        outside = np.maximum(-self.sensors.depth(live[:, None], points), 0)
        offset = points[:, :2] - self.sensors.position[live, None]
        best: Indices = np.lexsort((np.hypot(offset[..., 0], offset[..., 1]), outside), axis=0)[0]
        return live[best]
