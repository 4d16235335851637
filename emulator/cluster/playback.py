"""Playing a data set through a cluster, in lockstep or on the wall clock."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from emulator.cluster.child import Child
from emulator.cluster.processes import Cluster
from emulator.cluster.switching import switch_in_lockstep, switch_in_real_time
from meshtrack.conductor import LOCKSTEP_ALLOWANCE
from meshtrack.filters.mesh import joint_picture
from meshtrack.inbox import WINDOW
from meshtrack.records import Scan, Track

Steps = Iterable[tuple[int, Sequence[Scan]]]

_HEAD_START = 0.3  # seconds for the order to start, and the first scans, to reach everyone
_LAST_WORD = 10.0  # seconds that a process may be late with the last step


@dataclass(frozen=True)
class Pictures:
    """One step's tracks, at the data set's own time."""

    mesh: Sequence[Track]
    center: Sequence[Track]


def bring_up(cluster: Cluster, first: int, show: Callable[[int], None]) -> None:
    """Wait until every link carries. ``show`` is told how many processes are up."""

    def count() -> None:
        show(sum("up" in child.said for child in cluster.running))

    patience = LOCKSTEP_ALLOWANCE + 2 * len(cluster.children)
    cluster.wait_for_all(lambda child: "up" in child.said, patience, count)
    count()
    cluster.link(first, patience)


def in_lockstep(cluster: Cluster, steps: Steps) -> Iterator[Pictures]:
    for step, scans in steps:
        switch_in_lockstep(cluster, step)
        cluster.feed(scans)
        for child in cluster.running:
            child.line.send("step", step=step, scans_fed=cluster.scans_fed[child.node])
        _wait_for_step(cluster, step, 1.5 * LOCKSTEP_ALLOWANCE)
        yield _collect(cluster, step, 0)


def in_real_time(cluster: Cluster, steps: Steps, numbers: range) -> Iterator[Pictures]:
    site = cluster.site
    shift = site.step_at(time.time() + _HEAD_START) - numbers.start
    unwritten, last = numbers.start + shift, numbers[-1] + shift
    cluster.tell_all("run", first=unwritten, last=last, shift=shift)

    def everyone_has_reported() -> bool:
        return all(child.has_passed(unwritten) for child in cluster.running)

    for step, scans in steps:
        switch_in_real_time(cluster, step + shift, last, shift)
        # Scans go out a step before they are due. The agent keeps them until then.
        cluster.feed(scans, shift * site.step)
        if cluster.terminals:
            cluster.terminals.play(scans, shift * site.step)
        due = time.monotonic() + site.time_of(step + shift) - time.time()
        while unwritten <= step + shift and (
            cluster.loop.wait(everyone_has_reported, due) or unwritten < step + shift - 2 * WINDOW
        ):
            yield _collect(cluster, unwritten, shift)
            unwritten += 1
    _wait_for_step(cluster, last, 2 * site.step + _LAST_WORD)
    for step in range(unwritten, last + 1):
        yield _collect(cluster, step, shift)


def _wait_for_step(cluster: Cluster, step: int, patience: float) -> None:
    cluster.wait_for_all(lambda child: child.has_passed(step), patience)


def _collect(cluster: Cluster, step: int, shift: int) -> Pictures:
    then = cluster.site.time_of(step - shift)

    def taken_from(child: Child) -> list[Track]:
        tracks = child.tracks.get(step, [])
        child.tracks = {later: kept for later, kept in child.tracks.items() if later > step}
        return [replace(track, time=then) for track in tracks]

    reports = {child.node: taken_from(child) for child in cluster.children}
    owned = {node: tracks for node, tracks in reports.items() if node is not None}
    return Pictures(joint_picture(owned), reports.get(None, []))
