"""What a recording holds. See docs/reference/data.md.

Every later release must read what this one writes: a new field needs a default, and any other change
needs a new FORMAT with a reader for the old one.
"""

import json
from collections.abc import Iterable
from functools import cache
from typing import Any, Self

from pydantic import BaseModel, Field

from fusion_center.center import Snapshot
from meshtrack.network.messages import Health, Report
from meshtrack.records import Scan, Track

FORMAT = 1
NAME = "meshtrack"  # of the metadata record, and the first word of the header's library


class Point(BaseModel):
    x: float
    y: float


class ScanEntry(BaseModel):
    time: float
    node: str
    detections: list[Point]
    scores: list[float] | None = None

    @classmethod
    def of(cls, scans: Iterable[Scan]) -> list[Self]:
        return [
            cls(
                time=s.time,
                node=s.node,
                detections=[Point(x=x, y=y) for x, y in s.detections.tolist()],
                scores=None if s.scores is None else s.scores.tolist(),
            )
            for s in scans
        ]

    def scan(self) -> Scan:
        return Scan(self.time, self.node, [(point.x, point.y) for point in self.detections], self.scores)


class TrackEntry(BaseModel):
    id: str
    x: float
    y: float
    vx: float
    vy: float
    existence: float
    covariance: list[float] = Field(min_length=3, max_length=3, description="xx, xy, yy")
    at_rest: bool = False
    last_detected: float | None = None
    origin: tuple[float, float] | None = None

    @classmethod
    def of(cls, tracks: Iterable[Track]) -> list[Self]:
        return [cls.model_validate(track, from_attributes=True) for track in tracks]

    def track(self, time: float) -> Track:
        xx, xy, yy = self.covariance
        state = (self.x, self.y, self.vx, self.vy)
        return Track(
            time, self.id, *state, self.existence, (xx, xy, yy), self.at_rest, self.last_detected, self.origin
        )


class NodeEntry(BaseModel):
    node: str
    tracks: list[TrackEntry]
    health: Health

    @classmethod
    def of(cls, report: Report) -> Self:
        return cls(node=report.sender, tracks=TrackEntry.of(report.tracks), health=report.health)


class Message(BaseModel):
    step: int
    time: float


class Status(Message):
    """The center's own state. ``count`` is the number of steps that its filter ran before this one."""

    count: int
    live: list[str]
    health: Health
    last_health: dict[str, Health] = Field(default_factory=dict, description="Of nodes not heard in time.")
    clock_offsets: dict[str, float] = Field(default_factory=dict)
    warnings: list[str] = Field(default_factory=list)


class Scans(Message):
    """Exactly what the central filter was given."""

    scans: list[ScanEntry]


class Tracks(Message):
    """One picture. Metres and seconds; x is east, y is north."""

    tracks: list[TrackEntry]


class Nodes(Message):
    """The nodes heard in this step, with the tracks that each owns."""

    nodes: list[NodeEntry]


class LateReport(Message):
    """A node's report of an earlier step. The central filter did not see it then."""

    report: NodeEntry
    scans: list[ScanEntry]


STATUS = "/status"
SCANS = "/scans"
MESH = "/tracks/mesh"
CENTER = "/tracks/center"
NODES = "/nodes"
LATE = "/late"
TOPICS: dict[str, type[Message]] = {
    STATUS: Status,
    SCANS: Scans,
    MESH: Tracks,
    CENTER: Tracks,
    NODES: Nodes,
    LATE: LateReport,
}
CHANNELS = dict(enumerate(TOPICS, 1))  # fixed by the format, so that any chunk can be read alone


def step_messages(snapshot: Snapshot, count: int) -> dict[str, Message]:
    step, time = snapshot.step, snapshot.time
    status = Status(
        step=step,
        time=time,
        count=count,
        live=sorted(snapshot.live),
        health=snapshot.health,
        last_health={n: health for n, health in snapshot.last_health.items() if n not in snapshot.reports},
        clock_offsets=dict(snapshot.clock_offsets),
        warnings=list(snapshot.warnings),
    )
    return {
        STATUS: status,
        SCANS: Scans(step=step, time=time, scans=ScanEntry.of(snapshot.scans)),
        MESH: Tracks(step=step, time=time, tracks=TrackEntry.of(snapshot.mesh)),
        CENTER: Tracks(step=step, time=time, tracks=TrackEntry.of(snapshot.center)),
        NODES: Nodes(step=step, time=time, nodes=[NodeEntry.of(r) for r in snapshot.reports.values()]),
    }


def late_messages(report: Report, time: float) -> dict[str, Message]:
    scans = ScanEntry.of([*report.scans, *report.earlier.get(report.step, ())])
    return {LATE: LateReport(step=report.step, time=time, report=NodeEntry.of(report), scans=scans)}


def log_time(time: float) -> int:
    """MCAP's unsigned nanoseconds. A time beyond their range is clamped; the message keeps the true one."""
    return min(max(round(time * 1e6) * 1000, 0), 2**64 - 1)


@cache
def json_schema(kind: type[Message]) -> bytes:
    """With no references and no unions, which not every viewer follows. None is never written."""
    schema = kind.model_json_schema()
    definitions = schema.pop("$defs", {})

    def written_out(part: dict[str, Any]) -> dict[str, Any]:
        if "anyOf" in part:
            return dict(next(choice for choice in part["anyOf"] if choice != {"type": "null"}))
        if "$ref" not in part:
            return part
        whole: dict[str, Any] = copy(definitions[part["$ref"].rpartition("/")[2]])
        return whole

    def copy(part: object) -> Any:
        return json.loads(json.dumps(part), object_hook=written_out)

    return json.dumps(copy(schema), separators=(",", ":")).encode()
