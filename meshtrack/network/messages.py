"""The messages that cross a link, and the limits that they keep to. See docs/reference/protocol.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from meshtrack.network.clouds import ParticleMessage
from meshtrack.records import Floats, Scan, Track

VERSION = 1

MAX_BYTES = 8 * 2**20
MAX_SCANS = 256  # of one node in one step
MAX_DETECTIONS = 2000  # in those scans together
MAX_EARLIER = 8  # steps whose scans one message repeats
MAX_CLOUDS = 1000
MAX_PARTICLES = 400_000  # in a message's clouds together
MAX_TRACKS = 2000
MAX_SAMPLE = 2000  # points in a report
MAX_WEIGHT = 4000.0
MAX_COORDINATE = 1e9
MAX_SPEED = 1e6
MAX_VARIANCE = 1e18
MAX_TEXT = 200
MAX_STEP = 2**53
WATCH_STEPS = 3  # reports that answer one watch
MAX_RECEIPTS = 1024  # steps in one receipt
MAX_CLOCKS = 256  # peers that one clock message tells of
MAX_PLACES = 8  # of clutter, in a sensor's health
MAX_TIME = 1e12
KEPT_SECONDS = 600.0  # for which a node keeps a report that has no receipt

# Scans of earlier steps, by the step in which they were first sent: late ones, and repeated ones.
Earlier: TypeAlias = Mapping[int, Sequence[Scan]]
Count = Annotated[int, Field(ge=0)]
Place = Annotated[list[float], Field(min_length=2, max_length=2)]
Text = Annotated[str, Field(max_length=MAX_TEXT)]


class Learnt(BaseModel):
    """A sensor's figures, where a labelled filter has found them to differ from the site file's."""

    model_config = ConfigDict(extra="ignore", frozen=True, strict=True, allow_inf_nan=False)

    noise_along: float | None = None  # standard deviations along the beam and across it, in metres
    noise_across: float | None = None
    bias_along: float | None = None  # metres too far, and too far to the right
    bias_across: float | None = None
    detection_probability: float | None = None
    detection_in_shadow: float | None = None  # of a target behind another
    clutter_rate: float | None = None  # without that of the places below
    second_detections: float | None = None  # for each detection of a target
    blind_share: float | None = None  # of its footprint
    clutter_places: list[Place] = Field(default_factory=list, max_length=MAX_PLACES)
    ghosts: bool = False  # its false detections come in runs, which pass for tracks
    period: float | None = None  # seconds between scans


NOTHING_LEARNT = Learnt()


class Health(BaseModel):
    """How a process is doing. Counts run from its start. Every key is optional, and unknown ones pass."""

    model_config = ConfigDict(extra="ignore", frozen=True, strict=True, allow_inf_nan=False)

    sensor: Text = "ok"
    sensor_reason: Text = ""
    learnt: Learnt = NOTHING_LEARNT
    scan_delay: float | None = Field(default=None, ge=0, le=MAX_TIME)  # lately, from a scan to its agent
    latency: float = Field(default=0.0, ge=0)
    clock: float | None = Field(default=None, ge=-1e12, le=1e12)
    clock_offset: float = Field(default=0.0, ge=-2 * MAX_TIME, le=2 * MAX_TIME)
    clock_fault: Text = ""
    too_slow: bool = False
    compiled: bool = False  # its labelled filter is
    buffered_reports: Count = 0
    live_peers: Count = 0
    skipped_steps: Count = 0
    missed_messages: Count = 0
    late_scans: Count = 0
    bytes_sent: Count = 0
    uplink_bytes: Count = 0
    peak_memory: Count = 0
    dropped: dict[Text, Count] = Field(default_factory=dict, max_length=64)
    mismatches: dict[Text, Annotated[list[Text], Field(max_length=64)]] = Field(
        default_factory=dict, max_length=64
    )


@dataclass(frozen=True, eq=False)
class Hello:
    """Proves that a link carries, and shows the sender's settings."""

    kind: ClassVar[int] = 0
    sender: str
    step: int
    fingerprint: bytes = b""


@dataclass(frozen=True, eq=False)
class Scans:
    """The first broadcast."""

    kind: ClassVar[int] = 1
    sender: str
    step: int
    scans: Sequence[Scan]
    earlier: Earlier = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Particles:
    """The second broadcast."""

    kind: ClassVar[int] = 2
    sender: str
    step: int
    content: ParticleMessage
    scans: Sequence[Scan] = ()  # the new ones of the first broadcast again, unless the receiver had them


@dataclass(frozen=True, eq=False)
class Report:
    """What a node tells the center after a step: its own scans, and the tracks that it owns."""

    kind: ClassVar[int] = 3
    sender: str
    step: int
    scans: Sequence[Scan]
    tracks: Sequence[Track]
    health: Health
    sample: Floats | None = None  # if the center asked: particles, as x, y from the sender's position
    earlier: Earlier = field(default_factory=dict)
    brief: Sequence[Track] = ()  # what its filter holds back as likely ghosts, for presence


@dataclass(frozen=True, eq=False)
class Watch:
    """The center's request for a sample of particles. ``sender`` names the node that is asked."""

    kind: ClassVar[int] = 4
    sender: str
    step: int


@dataclass(frozen=True, eq=False)
class Receipt:
    """The center's word that it needs these steps' reports no more. ``sender`` names the node."""

    kind: ClassVar[int] = 5
    sender: str
    step: int
    steps: Sequence[int]


@dataclass(frozen=True, eq=False)
class Resent:
    """An earlier report that got no receipt, as it was encoded then."""

    kind: ClassVar[int] = 6
    sender: str
    step: int
    report: bytes


@dataclass(frozen=True, eq=False)
class Clock:
    """The sender's time, and what it knows of how that compares. From the center, ``sender`` is the node."""

    kind: ClassVar[int] = 7
    sender: str
    step: int
    time: float
    jumped: float | None  # seconds since its clock last jumped
    support: int  # peers whose clocks agree with it
    wrong: bool  # it holds its own clock to be wrong
    leads: Mapping[str, float]  # by peer: the least by which that peer's clock is ahead of the sender's


Message: TypeAlias = Hello | Scans | Particles | Report | Watch | Receipt | Resent | Clock


def within_scan_limits(scans: Sequence[Scan]) -> bool:
    """Whether one node may send these scans in one step."""
    return (
        len(scans) <= MAX_SCANS
        and sum(len(scan.detections) for scan in scans) <= MAX_DETECTIONS
        and all((abs(scan.detections) <= MAX_COORDINATE).all() for scan in scans)
    )
