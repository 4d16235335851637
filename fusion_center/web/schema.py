"""The bodies of requests and answers, as OpenAPI describes them. See docs/reference/http.md."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from meshtrack.network.messages import Learnt
from meshtrack.presence.stage import MOST_CORRECTED

Point = Annotated[list[float], Field(min_length=2, max_length=2, description="East and north")]
Time = Annotated[float | None, Field(description="The end of the step in seconds; null before the first")]
Mode = Literal["live", "emulation", "replay"]


class Track(BaseModel):
    time: float
    source: Literal["mesh", "center"]
    id: str
    position: Point
    velocity: Point
    uncertainty: list[list[float]] = Field(description="The position's covariance, in square metres")
    existence: float
    at_rest: bool
    origin: Point | None = Field(description="Where its track began")
    last_detected: float | None = Field(description="Its latest detection's time; null from PHD filters")
    latitude: float | None = None
    longitude: float | None = None


class Tracks(BaseModel):
    version: int
    time: Time
    mesh: list[Track]
    center: list[Track]


class NodeState(BaseModel):
    id: str
    state: Literal["live", "late", "lost"]
    active: bool = Field(description="It detected something in this step, or owns a track")
    sensor: Literal["ok", "down"]
    sensor_reason: str
    step_time: float | None = Field(description="Seconds from the step's due time to its tracks")
    traffic: float | None = Field(description="Bytes a second, to its neighbours and the center")
    clock_offset: float | None = Field(description="Seconds by which its clock is ahead of the center's")
    stopped: bool = Field(description="It was stopped on purpose, in emulation")
    scan_delay: float | None = Field(description="Seconds in which its sensor's scans lately reach its agent")
    scan_rate: float | None = Field(description="Scans a second, lately")
    learnt: Learnt | None = Field(description="Null where the filters have found nothing to differ")


class Nodes(BaseModel):
    version: int
    time: Time
    nodes: list[NodeState]


class SiteNode(BaseModel):
    id: str
    position: Point
    heading: float = Field(description="Degrees, clockwise from north")
    range: float
    field_of_view: float
    noise_std: float
    detection_probability: float
    clutter_rate: float
    mirrored: bool
    neighbours: list[str]


class Zone(BaseModel):
    name: str
    polygon: list[Point]


class Line(BaseModel):
    name: str
    points: list[Point] = Field(description="In is from left to right, looking from the first to the second")


class Wall(BaseModel):
    points: list[Point] = Field(description="The ends of one straight piece")
    blocks: float


class Plan(BaseModel):
    image: str = Field(description="Its address, relative to the dashboard's")
    bounds: list[float] = Field(description="West, south, east and north")


class Origin(BaseModel):
    latitude: float
    longitude: float


class Filters(BaseModel):
    node: str
    center: str


class Site(BaseModel):
    version: int
    name: str
    step: float
    communication_radius: float
    area: list[Point] | None
    origin: Origin | None
    zones: list[Zone]
    lines: list[Line]
    walls: list[Wall]
    plan: Plan | None
    nodes: list[SiteNode]
    counted: Literal["mesh", "center"] = Field(description="The picture that is counted")
    history: bool = Field(description="Whether the center keeps one")
    correctable: list[str] = Field(description="The zones whose count can be corrected")
    filter: Filters
    mode: Mode
    view: Literal["overview", "diagnostics"] = Field(description="What the dashboard opens with")


class ZoneCount(BaseModel):
    count: int | None
    probability: float | None = Field(description="That someone is in it")
    visits: int | None
    mean_dwell: float | None = Field(description="Seconds")
    most: int | None


class Correction(BaseModel):
    count: int = Field(ge=0, le=MOST_CORRECTED, strict=True)


class LineCount(BaseModel):
    inward: int | None = Field(alias="in")
    out: int | None


class Figures(BaseModel):
    """Null stands for what is not watched."""

    total: int | None
    zones: dict[str, ZoneCount]
    lines: dict[str, LineCount]


class Counts(BaseModel):
    version: int
    time: Time
    counts: Figures | None


Series = Annotated[list[float | None], Field(description="For each interval; null where it was not watched")]


class ZoneSeries(BaseModel):
    watched: list[float] = Field(description="The share of each interval")
    mean: Series
    most: Series
    visits: Series
    mean_dwell: Series


class TotalSeries(BaseModel):
    watched: list[float]
    mean: Series
    most: Series


class LineSeries(BaseModel):
    watched: list[float]
    inward: Series = Field(alias="in")
    out: Series


class History(BaseModel):
    version: int
    interval: int
    times: list[int] = Field(description="The start of each interval, in Unix seconds")
    total: TotalSeries
    zones: dict[str, ZoneSeries]
    lines: dict[str, LineSeries]


class HeatMap(BaseModel):
    version: int
    start: int
    end: int
    watched: float = Field(description="The share of that time for which the whole site was watched")
    cell: float | None = Field(description="The side of a cell; null if there is none")
    cells: list[list[float]] = Field(
        description="West edge, south edge, and seconds that targets spent there"
    )


class Error(BaseModel):
    detail: str


class Playback(BaseModel):
    start: float
    end: float
    position: float
    paused: bool
    speed: float


class Activity(BaseModel):
    start: float
    interval: float
    read: float = Field(description="The share of the recording that has been read so far")
    most: list[int | None] = Field(description="Tracks at once in each interval; null if not watched or read")
    moving: list[int | None] = Field(description="The same, of the tracks that were not at rest")


class Trail(BaseModel):
    id: str
    steps: list[int]
    positions: list[Point]


class Trails(BaseModel):
    mesh: list[Trail]
    center: list[Trail]


class Particles(BaseModel):
    node: str
    time: Time
    particles: list[Point]


class Status(BaseModel):
    status: Literal["ok", "starting", "stalled"]
    time: Time


class Order(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class NodeOrder(Order):
    node: str
    action: Literal["stop", "start"]


class PlaybackOrder(Order):
    paused: bool | None = None
    position: float | None = None
    speed: float | None = Field(default=None, gt=0, le=1000)
