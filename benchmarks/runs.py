"""Running a filter with a CPU clock around its calls, and nothing else inside that clock."""

import gc
import sys
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import process_time
from types import FunctionType, ModuleType

import numpy as np

from meshtrack.filters import NODE_FILTERS, make_node_filter
from meshtrack.filters.mesh import Mesh
from meshtrack.network.messages import Particles, Scans
from meshtrack.network.repeats import Repeater
from meshtrack.network.wire import encode, trimmed
from meshtrack.records import by_node
from meshtrack.tracking.tracker import Publishing, make_filter


@dataclass(frozen=True, eq=False)
class Run:
    """Each list has an entry for each step. For a mesh, each array has steps by nodes."""

    pictures: list  # the tracks' ids, and their positions
    milliseconds: np.ndarray
    node_milliseconds: np.ndarray | None = None
    first_bytes: np.ndarray | None = None  # a broadcast counts once, however many hear it
    second_bytes: np.ndarray | None = None
    filters: list | None = None  # the nodes', as the last step left them


@dataclass
class _TimedNode:
    inner: object
    seconds: list = field(default_factory=list)
    sent: object = None

    def update(self, step, scans):
        started = process_time()
        self.sent = self.inner.update(step, scans)
        self.seconds.append(process_time() - started)
        return self.sent

    def combine(self, messages):
        started = process_time()
        tracks = self.inner.combine(messages)
        self.seconds[-1] += process_time() - started
        return tracks

    def brief_tracks(self):
        return self.inner.brief_tracks()

    def faulty(self):
        return self.inner.faulty()


@contextmanager
def own_garbage_only():
    """Keep the collector off what exists already, so that no tracker pays for the size of its input."""
    gc.collect()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def held_memory(filters):
    """The bytes of all data that they refer to. Tracing 10,000 nodes would take half an hour."""
    seen, waiting, total = set(), [filters], 0
    while waiting:
        if id(each := waiting.pop()) not in seen and not isinstance(each, type | ModuleType | FunctionType):
            seen.add(id(each))
            total += sys.getsizeof(each)
            waiting += [each.base] if isinstance(each, np.ndarray) else gc.get_referents(each)
    return total


def _picture(tracks):
    return [track.id for track in tracks], [(track.x, track.y) for track in tracks]


def run_filter(site, steps, name, seed):
    with own_garbage_only():
        if name in NODE_FILTERS:
            return _run_mesh(site.with_filter(node=name), steps, seed)
        return time_steps(make_filter(site, name, seed=seed).step, steps, _picture)


def time_steps(advance, inputs, picture_of):
    """Call ``advance`` with each input's parts. Reading its result is not timed."""
    pictures, seconds = [], []
    for arguments in inputs:
        started = process_time()
        result = advance(*arguments)
        seconds.append(process_time() - started)
        pictures.append(picture_of(result))
    return Run(pictures, 1000 * np.array(seconds))


def _run_mesh(site, steps, seed):
    nodes = {name: _TimedNode(make_node_filter(site, name, seed)) for name in site.nodes}
    mesh, pictures, first, second = Mesh(site, nodes), [], [], []
    published = Publishing(site, mesh)
    repeaters = {name: Repeater(site) for name in nodes}
    for step, scans in steps:
        pictures.append(_picture(published.step(step, scans)))
        own = by_node(scans)
        first.append(
            [len(encode(Scans(name, step, *repeaters[name].pack(step, own[name])))) for name in nodes]
        )
        second.append(
            [
                len(encode(Particles(name, step, trimmed(nodes[name].sent), repeaters[name].again(step))))
                for name in nodes
            ]
        )
    milliseconds = 1000 * np.array([node.seconds for node in nodes.values()]).T
    filters = [node.inner for node in nodes.values()]
    return Run(pictures, milliseconds.sum(axis=1), milliseconds, np.array(first), np.array(second), filters)
