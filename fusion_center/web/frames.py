"""From the site and a snapshot to the objects that clients get."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from fusion_center.center import Snapshot
from fusion_center.web.controls import Playback, Stage
from fusion_center.web.schema import Mode
from meshtrack.analysis.metrics import compare, default_cutoff
from meshtrack.feeds.published import SCHEMA_VERSION, counted_source, track_object
from meshtrack.network.messages import Health
from meshtrack.presence import kept_zones
from meshtrack.records import Track
from meshtrack.site import Site

Object = dict[str, Any]

PLAN_ROUTE = "/api/plan"

_STATED = ("range", "field_of_view", "noise_std", "detection_probability", "clutter_rate", "mirrored")
_PAPER = "paper"  # the name of the paper's scenario, whose point is to compare the two filters
_RATE_SECONDS = 5.0
_CLOCK_TOLERANCE = 0.25  # of a step: at twice that, a node's scans miss its neighbours' deadline


def site_object(site: Site, mode: Mode, history: bool, correctable: bool = False) -> Object:
    nodes = [
        {
            "id": node.id,
            "position": node.position,
            "heading": round(math.degrees(node.heading), 9),
            **{key: getattr(node.sensor, key) for key in _STATED},
            "neighbours": site.neighbours(node.id),
        }
        for node in site.nodes.values()
    ]
    walls = zip(site.walls.segments.round(6).tolist(), site.walls.blocks.tolist(), strict=True)
    return {
        "version": SCHEMA_VERSION,
        "name": site.name,
        "step": site.step,
        "communication_radius": site.communication_radius,
        "area": site.area and site.area.corners.tolist(),
        "origin": site.origin and {"latitude": site.origin.latitude, "longitude": site.origin.longitude},
        "zones": [{"name": zone.name, "polygon": zone.polygon.corners.tolist()} for zone in site.zones],
        "lines": [{"name": line.name, "points": line.points} for line in site.lines],
        "walls": [{"points": ends, "blocks": blocks} for ends, blocks in walls],
        "plan": site.plan and {"image": PLAN_ROUTE.lstrip("/"), "bounds": site.plan.bounds},
        "nodes": nodes,
        "counted": counted_source(site),
        "history": history,
        "correctable": kept_zones(site) if correctable else [],
        "filter": {"node": site.filter.node, "center": site.filter.center},
        "mode": mode,
        "view": "diagnostics" if mode == "emulation" and site.name == _PAPER else "overview",
    }


class Framer:
    """Makes a frame of each snapshot. It may be shown only some of them, and in any order."""

    def __init__(self, site: Site, stage: Stage | None, playback: Playback | None) -> None:
        self._site, self._stage, self._playback = site, stage, playback
        self._cutoff = default_cutoff(site)
        self._sent: dict[str, tuple[float, int, float | None]] = {}  # by node: time, bytes so far, rate
        self._scans: dict[int, Counter[str]] = {}  # by step, of the last few that were shown
        self._recent_scans: Counter[str] = Counter()
        self._counting_since = -math.inf

    def frame(self, snapshot: Snapshot) -> Object:
        stopped = self._stage.stopped if self._stage else ()
        truth = self._stage.truth(snapshot.step) if self._stage else None
        self._count_scans(snapshot)
        nodes = [self._node(name, snapshot, stopped) for name in self._site.nodes]
        return {
            "version": SCHEMA_VERSION,
            "step": snapshot.step,
            "time": snapshot.time,
            "mesh": [track_object(track, "mesh", self._site) for track in snapshot.mesh],
            "center": [track_object(track, "center", self._site) for track in snapshot.center],
            "nodes": nodes,
            "counts": snapshot.counts and snapshot.counts.as_dict(),
            "detections": [point for scan in snapshot.scans for point in scan.detections.round(3).tolist()],
            "detected_by": [scan.node for scan in snapshot.scans for _ in range(len(scan.detections))],
            **self._judged(snapshot, truth),
            "warnings": [*snapshot.warnings, *self._clock_warnings(snapshot)],
            "playback": self._playback.state() if self._playback else None,
        }

    def _count_scans(self, snapshot: Snapshot) -> None:
        longest = max(node.period for node in self._site.nodes.values())
        first = snapshot.step - max(_RATE_SECONDS, 4 * longest) / self._site.step
        for step in [step for step in self._scans if not first < step < snapshot.step]:
            self._recent_scans.subtract(self._scans.pop(step))
        if not self._scans:  # scans from before this step would count, but not their time
            self._counting_since = snapshot.time - self._site.step
        self._scans[snapshot.step] = Counter(s.node for s in snapshot.scans if s.time > self._counting_since)
        self._recent_scans.update(self._scans[snapshot.step])

    def _judged(self, snapshot: Snapshot, truth: Mapping[str, Sequence[float]] | None) -> Object:
        if truth is None:
            return {"truth": None, "ospa": None}

        def ospa(tracks: Sequence[Track]) -> float:
            return compare(list(truth.values()), [(t.x, t.y) for t in tracks], self._cutoff).ospa

        return {
            "truth": [{"id": name, "position": position} for name, position in truth.items()],
            "ospa": {"mesh": ospa(snapshot.mesh), "center": ospa(snapshot.center), "cutoff": self._cutoff},
        }

    def _node(self, name: str, snapshot: Snapshot, stopped: Collection[str]) -> Object:
        report = snapshot.reports.get(name)
        state = "live" if report else "late" if name in snapshot.live else "lost"
        last = report.health if report else snapshot.last_health.get(name)
        health, learnt = None if state == "lost" else last, snapshot.learnt.get(name)
        return {
            "id": name,
            "state": state,
            "active": bool(report and (report.tracks or any(len(s.detections) for s in report.scans))),
            "sensor": "down" if last and last.sensor != "ok" else "ok",
            "sensor_reason": last.sensor_reason if last else "",
            "step_time": health and round(health.latency, 6),
            "traffic": self._traffic(name, snapshot.time, health),
            "clock_offset": snapshot.clock_offsets.get(name),
            "stopped": name in stopped,
            "scan_delay": health and health.scan_delay,
            "scan_rate": health and round(self._recent_scans[name] / (len(self._scans) * self._site.step), 2),
            "learnt": learnt and learnt.model_dump(),
        }

    def _traffic(self, name: str, now: float, health: Health | None) -> float | None:
        if health is None:
            self._sent.pop(name, None)
            return None
        total = health.bytes_sent + health.uplink_bytes
        then, before, rate = self._sent.get(name, (math.inf, -1, None))
        if total != before:  # or else this is no new report
            # The count falls when a node restarts, and the time when a recording is wound back.
            rate = round((total - before) / (now - then), 1) if now > then and total > before else None
            self._sent[name] = (now, total, rate)
        return rate

    def _clock_warnings(self, snapshot: Snapshot) -> list[str]:
        offsets = snapshot.clock_offsets
        tolerance = max(_CLOCK_TOLERANCE * self._site.step, 0.05)
        wrong = [name for name, offset in offsets.items() if abs(offset) > tolerance]
        if not wrong or not snapshot.trusted:
            return []
        worst = max(wrong, key=lambda name: abs(offsets[name]))
        others = f", and {len(wrong) - 1} more are off too" if len(wrong) > 1 else ""
        return [f"The clock of node {worst} is {offsets[worst]:+.2f} s from the center's{others}."]
