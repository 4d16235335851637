"""A whole mesh in one process, and the picture that a mesh makes together."""

from collections.abc import Callable, Mapping, Sequence

from meshtrack.filters.interface import NodeFilter, SensorState, Tracker
from meshtrack.network.clouds import ParticleMessage
from meshtrack.records import Scan, Track, by_node
from meshtrack.site import Site


def joint_picture(reports: Mapping[str, Sequence[Track]]) -> list[Track]:
    """The union of the tracks that each node owns, sorted by id.

    After a lost message two nodes may both claim a target. The more precise report stands.
    """
    claims = [track for node in sorted(reports) for track in reports[node]]
    best = {
        track.id: track
        for track in sorted(claims, key=lambda track: -track.covariance[0] - track.covariance[2])
    }
    return [best[name] for name in sorted(best)]


class Mesh(Tracker):
    """Every node's filter, with both broadcasts passed by hand and none lost."""

    def __init__(self, site: Site, filters: Mapping[str, NodeFilter]) -> None:
        self._site, self._filters = site, filters
        self._neighbours = {name: site.neighbours(name) for name in filters}
        # If set, it is shown each step's second broadcasts, by sender.
        self.on_messages: Callable[[int, Mapping[str, ParticleMessage]], None] | None = None

    def is_idle(self) -> bool:
        return all(node.is_idle() for node in self._filters.values())

    def sensor_state(self, node: str) -> SensorState:
        return self._filters[node].sensor_state(node)

    def faulty(self) -> set[str]:
        return {name for name, node in self._filters.items() if name in node.faulty()}

    def brief_tracks(self) -> list[Track]:
        return joint_picture({name: node.brief_tracks() for name, node in self._filters.items()})

    def step(self, step: int, scans: Sequence[Scan]) -> list[Track]:
        scans_of = by_node(scans)
        for name in scans_of:
            self._site.node(name)  # raises if there is none
        sent = {
            name: node.update(step, [s for near in (name, *self._neighbours[name]) for s in scans_of[near]])
            for name, node in self._filters.items()
        }
        if self.on_messages is not None:
            self.on_messages(step, sent)
        return joint_picture(
            {
                name: node.combine({near: sent[near] for near in self._neighbours[name]})
                for name, node in self._filters.items()
            }
        )
