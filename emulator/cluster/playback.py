"""Playing a data set through a cluster, in lockstep or on the wall clock."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from emulator.cluster.child import Child, Result
from emulator.cluster.injection import Injector
from emulator.cluster.processes import Cluster
from emulator.cluster.switching import switch_in_lockstep, switch_in_real_time
from emulator.faults.schedule import Schedule, Steps
from fusion_center.mesh_picture import mesh_picture
from meshtrack.data.data_set import DataSet
from meshtrack.presence import Presence
from meshtrack.records import Scan, Track
from meshtrack.runtime.emulator_link import LOCKSTEP_ALLOWANCE
from meshtrack.runtime.inbox import WINDOW

_HEAD_START = 0.3  # seconds for the order to start, and the first scans, to reach everyone
_NOTICE = 0.1  # of a step
_LAST_WORD = 10.0  # seconds that a process may be late with the last step


@dataclass(frozen=True)
class Pictures:
    """One step's tracks, at the data set's own time."""

    mesh: Sequence[Track]
    center: Sequence[Track]


def in_laps(data: DataSet, numbers: range) -> Iterator[tuple[int, list[Scan]]]:
    """A data set's steps again and again, with the time running on."""
    for shift in range(0, len(numbers), len(data.step_range)):
        delay = shift * data.site.step
        for step, scans in islice(data.steps(), len(numbers) - shift):
            yield (
                step + shift,
                [Scan(round(s.time + delay, 6), s.node, s.detections, s.scores) for s in scans],
            )


def bring_up(cluster: Cluster, first: int, show: Callable[[int], None]) -> None:
    """Wait until every link carries. ``show`` is told how many processes are up."""

    def count() -> None:
        show(sum("up" in child.said for child in cluster.running))

    patience = LOCKSTEP_ALLOWANCE + 2 * len(cluster.children)
    cluster.wait_for_all(lambda child: "up" in child.said, patience, count)
    count()
    cluster.link(first, patience)


def in_lockstep(cluster: Cluster, steps: Steps, numbers: range, schedule: Schedule) -> Iterator[Pictures]:
    injector, presence = Injector(cluster, schedule, lockstep=True), Presence(cluster.site)
    if schedule:
        for child in cluster.running:
            injector.brief(child, numbers.start)
        cluster.link(numbers.start, LOCKSTEP_ALLOWANCE)  # so that all have been briefed before any begins
    for step, scans in schedule.restamped(steps):
        switch_in_lockstep(cluster, injector, step)
        injector.advance(step)
        cluster.feed(scans)
        for child in cluster.running:
            child.line.send("step", step=step, scans_fed=cluster.scans_fed[child.node])
        _wait_for_step(cluster, step, 1.5 * LOCKSTEP_ALLOWANCE)
        yield _collect(cluster, presence, step, 0)


def in_real_time(
    cluster: Cluster, steps: Steps, numbers: range, schedule: Schedule | None = None
) -> Iterator[Pictures]:
    site, presence = cluster.site, Presence(cluster.site)
    injector = Injector(cluster, schedule or Schedule([], site, numbers, 0), lockstep=False)
    injector.shift = shift = site.step_at(time.time() + _HEAD_START) - numbers.start
    unwritten, last = numbers.start + shift, numbers[-1] + shift
    for child in cluster.running:
        injector.brief(child, numbers.start)
        child.run(unwritten, last, shift)

    def everyone_has_reported() -> bool:
        return all(child.has_passed(unwritten) for child in cluster.running)

    for step, scans in steps:
        due = time.monotonic() + site.time_of(step + shift) - time.time()
        if step > numbers.start:
            _let_finish(cluster, injector.affected(step), step + shift - 1, due - _NOTICE * site.step)
        switch_in_real_time(cluster, injector, step, numbers[-1])
        injector.advance(step)
        # Scans go out a step before they are due. The agent keeps them until then.
        cluster.feed(injector.schedule.stamped(step, scans), shift * site.step)
        if cluster.terminals:
            cluster.terminals.play(scans, shift * site.step)
        while unwritten <= step + shift and (
            cluster.loop.wait(everyone_has_reported, due) or unwritten < step + shift - 2 * WINDOW
        ):
            yield _collect(cluster, presence, unwritten, shift)
            unwritten += 1
        cluster.loop.wait(deadline=due)  # even if no process is left to wait for
    _wait_for_step(cluster, last, 2 * site.step + _LAST_WORD)
    for step in range(unwritten, last + 1):
        yield _collect(cluster, presence, step, shift)


def _let_finish(cluster: Cluster, children: Sequence[Child], step: int, deadline: float) -> None:
    """A fault begins between two steps, unless the process is still busy when the next is nearly due."""
    cluster.loop.wait(lambda: all(c.state != "running" or c.has_passed(step) for c in children), deadline)


def _wait_for_step(cluster: Cluster, step: int, patience: float) -> None:
    cluster.wait_for_all(lambda child: child.has_passed(step), patience)


def _collect(cluster: Cluster, presence: Presence, step: int, shift: int) -> Pictures:
    then, results = cluster.site.time_of(step - shift), {}
    for child in cluster.children:
        results[child.node] = child.results.get(step, Result())
        child.results = {later: kept for later, kept in child.results.items() if later > step}
    center, nodes = results.get(None, Result()), {n: each for n, each in results.items() if n is not None}
    mesh = mesh_picture(presence, step, nodes, [node for node, each in nodes.items() if each.looked])
    return Pictures(*([replace(track, time=then) for track in each] for each in (mesh, center.tracks)))
