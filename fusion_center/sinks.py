"""The center's outputs. A sink is called with each step's snapshot, and must not block."""

import logging
from collections.abc import Callable
from typing import TypeAlias

from fusion_center.center import Snapshot
from meshtrack.published import Publisher

Sink: TypeAlias = Callable[[Snapshot], None]

log = logging.getLogger(__name__)


def publishing(publisher: Publisher) -> Sink:
    def publish(snapshot: Snapshot) -> None:
        publisher.publish("mesh", snapshot.time, snapshot.mesh)
        publisher.publish("center", snapshot.time, snapshot.center)

    return publish


def logging_sensor_changes() -> Sink:
    states: dict[str, str] = {}

    def note(snapshot: Snapshot) -> None:
        for name, report in snapshot.reports.items():
            state, reason = report.health.sensor, report.health.sensor_reason
            if state != states.get(name, "ok"):
                log.warning("the sensor of node %r is now %r%s", name, state, f": {reason!r}" * bool(reason))
            states[name] = state

    return note
