"""A filter under faults, in one process. It gives the tracks of a cluster in lockstep."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from emulator.faults.deliveries import Network
from emulator.faults.schedule import Conditions, Schedule, Steps
from fusion_center.mesh_picture import mesh_picture
from meshtrack.filters import is_central, make_node_filter
from meshtrack.filters.interface import RunningNode, Tracker
from meshtrack.network.messages import Particles, Report, Scans
from meshtrack.network.repeats import Collector, Repeater
from meshtrack.presence import Presence
from meshtrack.records import Scan, Track, by_node
from meshtrack.site import Site
from meshtrack.tracking.tracker import make_filter


class _Owned(NamedTuple):
    tracks: Sequence[Track]
    brief: Sequence[Track]


class _Senders:
    """Each running node's scans as its messages carry them."""

    def __init__(self, site: Site) -> None:
        self._site, self._repeaters = site, dict[str, Repeater]()

    def messages(self, now: Conditions, own: Mapping[str, Sequence[Scan]]) -> dict[str, Scans]:
        sent = {}
        for name in self._site.nodes:
            if (state := now.state(name)) == "killed":
                self._repeaters.pop(name, None)
            elif state == "running":
                repeater = self._repeaters.setdefault(name, Repeater(self._site))
                sent[name] = Scans(name, now.step, *repeater.pack(now.step, own[name]))
        return sent

    def again(self, name: str, step: int) -> Sequence[Scan]:
        return self._repeaters[name].again(step)


class FaultyMesh:
    """The joint picture of the nodes that run, whether or not a center would hear of it."""

    def __init__(self, schedule: Schedule, name: str, seed: int) -> None:
        self._schedule, self._site, self._seed = schedule, schedule.site.with_filter(node=name), seed
        self._network, self._senders = Network(self._site), _Senders(self._site)
        self._presence = Presence(self._site)
        self._nodes: dict[str, tuple[RunningNode, Collector]] = {}

    def step(self, step: int, scans: Sequence[Scan]) -> list[Track]:
        now, own, sent = self._schedule.corrected_at(step), by_node(scans), {}
        heard, first = self._network.heard(now), self._senders.messages(now, own)
        self._nodes = {name: node for name, node in self._nodes.items() if now.state(name) != "killed"}
        for name in first:
            if name not in self._nodes:
                self._nodes[name] = make_node_filter(self._site, name, self._seed), Collector(self._site)
            node, collector = self._nodes[name]
            theirs = collector.new_scans(step, [first[near] for near in heard[Scans.kind, name]])
            sent[name] = node.update(step, own[name] + theirs)
        reports = {}
        for name in sent:
            (node, collector), senders = self._nodes[name], heard[Particles.kind, name]
            second = [Particles(near, step, sent[near], self._senders.again(near, step)) for near in senders]
            node.amend(collector.new_scans(step, second))
            reports[name] = node.combine({near: sent[near] for near in senders})
        nodes = {name: self._nodes[name][0] for name in sent}
        owned = {name: _Owned(reports[name], node.brief_tracks()) for name, node in nodes.items()}
        looking = [name for name, node in nodes.items() if own[name] and name not in node.faulty()]
        return mesh_picture(self._presence, step, owned, looking)


class FaultyCenter:
    """A central filter in the center's place: it has only the scans of the reports that reach it in time."""

    def __init__(self, schedule: Schedule, name: str, seed: int) -> None:
        self._schedule, self._name, self._seed = schedule, name, seed
        self._network, self._senders = Network(schedule.site), _Senders(schedule.site)
        self._running: tuple[Tracker, Collector] | None = None

    def step(self, step: int, scans: Sequence[Scan]) -> list[Track]:
        now, site = self._schedule.corrected_at(step), self._schedule.site
        sent = self._senders.messages(now, by_node(scans))
        if now.state(None) == "killed":
            self._running = None
        if now.state(None) != "running":
            return []
        self._running = self._running or (make_filter(site, self._name, seed=self._seed), Collector(site))
        (tracker, collector), heard = self._running, self._network.heard(now)[Report.kind, None]
        return tracker.step(step, collector.new_scans(step, [sent[name] for name in heard]))


def track_under(schedule: Schedule, steps: Steps, name: str | None, seed: int) -> Iterator[list[Track]]:
    """The tracks of each step."""
    schedule.require_virtual_time()
    name = name or schedule.site.filter.node
    make_filter(schedule.site, name)  # for its message about an unknown name
    tracker = (FaultyCenter if is_central(name) else FaultyMesh)(schedule, name, seed)
    return (tracker.step(step, scans) for step, scans in schedule.restamped(steps))
