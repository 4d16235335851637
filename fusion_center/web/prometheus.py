"""The latest step as Prometheus metrics."""

from collections.abc import Iterator, Mapping

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from fusion_center.web.frames import Object
from fusion_center.web.latest import Latest

_NODE_GAUGES = {
    "step_time": ("step_seconds", "From the step's due time to the node's tracks"),
    "traffic": ("traffic_bytes_per_second", "Sent to the neighbours and the center"),
    "clock_offset": ("clock_offset_seconds", "How far the node's clock is ahead of the center's"),
    "scan_delay": ("scan_delay_seconds", "From a scan to its arrival at the agent, lately"),
}
_ZONE_GAUGES = {
    "count": ("zone_targets", "Targets in the zone"),
    "probability": ("zone_probability", "The chance that someone is in the zone"),
    "mean_dwell": ("zone_mean_dwell_seconds", "The mean length of the visits that have ended"),
}


class StepCollector(Collector):
    def __init__(self, latest: Latest) -> None:
        self._latest = latest

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("meshtrack_stream_clients", "Open WebSockets", self._latest.clients)
        if (snapshot := self._latest.snapshot) is None:
            return
        health = snapshot.health
        yield GaugeMetricFamily("meshtrack_step_timestamp_seconds", "The latest step's end", snapshot.time)
        yield GaugeMetricFamily("meshtrack_step_seconds", "From due time to tracks", health.latency)
        yield CounterMetricFamily("meshtrack_skipped_steps", "Steps left out", health.skipped_steps)
        yield CounterMetricFamily("meshtrack_missed_reports", "Reports not in time", health.missed_messages)
        dropped = CounterMetricFamily("meshtrack_dropped_messages", "Refused messages", labels=["reason"])
        for reason, count in health.dropped.items():
            dropped.add_metric([reason], count)
        yield dropped
        tracks = {"mesh": len(snapshot.mesh), "center": len(snapshot.center)}
        blind = snapshot.counts is not None and snapshot.counts.total is None
        yield _gauge("tracks", "Tracks in the latest step", "source", {} if blind else tracks)
        yield from self._of_nodes()
        if counts := self._latest.frame["counts"]:
            yield GaugeMetricFamily("meshtrack_watched", "0 if sensors are missing", int(not blind))
            yield from _of_places(counts["zones"], counts["lines"])

    def _of_nodes(self) -> Iterator[Metric]:
        nodes = self._latest.frame["nodes"]
        counts = {state: sum(n["state"] == state for n in nodes) for state in ("live", "late", "lost")}
        yield _gauge("nodes", "Nodes in each state", "state", counts)
        yield _gauge("node_up", "0 if lost", "node", {n["id"]: int(n["state"] != "lost") for n in nodes})
        sensors = {n["id"]: int(n["sensor"] == "ok") for n in nodes if n["state"] != "lost"}
        yield _gauge("node_sensor_up", "0 if down", "node", sensors)
        for key, (name, meaning) in _NODE_GAUGES.items():
            known = {n["id"]: n[key] for n in nodes if n[key] is not None}
            yield _gauge(f"node_{name}", meaning, "node", known)


def _of_places(zones: Mapping[str, Object], lines: Mapping[str, Object]) -> Iterator[Metric]:
    """What is unknown has no sample."""
    for kind, places, key in (("zone", zones, "count"), ("line", lines, "in")):
        watched = {name: int(figures[key] is not None) for name, figures in places.items()}
        yield _gauge(f"{kind}_watched", "0 if the working sensors do not cover it", kind, watched)
    for key, (name, meaning) in _ZONE_GAUGES.items():
        yield _gauge(name, meaning, "zone", {zone: z[key] for zone, z in zones.items() if z[key] is not None})
    visits = CounterMetricFamily("meshtrack_zone_visits", "Entries into the zone", labels=["zone"])
    for name, zone in zones.items():
        if zone["visits"] is not None:
            visits.add_metric([name], zone["visits"])
    crossings = CounterMetricFamily("meshtrack_line_crossings", "Crossings", labels=["line", "direction"])
    for name, line in lines.items():
        for direction, count in line.items():
            if count is not None:
                crossings.add_metric([name, direction], count)
    yield from (visits, crossings)


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"meshtrack_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
