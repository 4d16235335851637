"""The center's outputs. A sink is called with each step's snapshot, and must not block."""

import logging
import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import TypeAlias

from fusion_center.center import Snapshot
from meshtrack.analysis.counts import Counts, Tally
from meshtrack.feeds.published import Publisher, counted_source
from meshtrack.site import Site

Sink: TypeAlias = Callable[[Snapshot], None]

log = logging.getLogger(__name__)


def publishing(publisher: Publisher) -> Sink:
    def publish(snapshot: Snapshot) -> None:
        if snapshot.counts:
            publisher.publish_counts(snapshot.counts)
        if snapshot.trusted:
            publisher.publish("mesh", snapshot.time, snapshot.mesh)
            publisher.publish("center", snapshot.time, snapshot.center)

    return publish


def counting(site: Site, resumed: Collection[str] = ()) -> Callable[[Snapshot], Snapshot]:
    """Gives each snapshot its counts. The ``resumed`` ids were there before a restart."""
    tally = Tally(site, resumed=resumed)
    return lambda snapshot: replace(snapshot, counts=_count(site, tally, snapshot))


def counting_replay(site: Site, sink: Sink) -> Sink:
    """The counts begin anew at each seek. A step that is shown again is not counted again."""
    tally, counts, last = Tally(site, settled=True), None, -math.inf

    def count(snapshot: Snapshot) -> None:
        nonlocal tally, counts, last
        if not 0 <= snapshot.step - last <= tally.patience:
            tally = Tally(site, settled=True)
            # Whoever is there already has not just come in.
            mesh, center = (
                [replace(t, origin=None) for t in each] for each in (snapshot.mesh, snapshot.center)
            )
            snapshot = replace(snapshot, mesh=mesh, center=center)
        if snapshot.step != last:
            counts, last = _count(site, tally, snapshot), snapshot.step
        sink(replace(snapshot, counts=counts))

    return count


def _count(site: Site, tally: Tally, snapshot: Snapshot) -> Counts:
    tracks = snapshot.mesh if counted_source(site) == "mesh" else snapshot.center
    return tally.update(
        snapshot.time,
        tracks,
        {name: each.health for name, each in snapshot.reports.items()},
        snapshot.besides,
    )


def logging_sensor_changes() -> Sink:
    states: dict[str, str] = {}

    def note(snapshot: Snapshot) -> None:
        for name, report in snapshot.reports.items():
            state, reason = report.health.sensor, report.health.sensor_reason
            if state != states.get(name, "ok"):
                log.warning("the sensor of node %r is now %r%s", name, state, f": {reason!r}" * bool(reason))
            states[name] = state

    return note
