"""The tables that a scenario file has besides those of a site."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from emulator.faults.script import Fault
from meshtrack.formats.documents import Table
from meshtrack.site.schema import Point

MAX_STEPS = 1_000_000

Waypoint = Annotated[list[Annotated[float, Field(ge=-1e8, le=1e8)]], Field(min_length=3, max_length=3)]


class ScenarioTable(Table):
    steps: int | None = Field(default=None, ge=1, le=MAX_STEPS)
    """The length of the run. Default: until the last path or the ``truth`` file ends; with neither, it is
    required."""
    site: str | None = None
    """A site file to use, in place of site tables and ``[grid]`` here."""
    truth: str | None = None
    """A truth file whose targets are played at their own times, in straight legs. A target is away at any
    listed time that lacks it."""
    lose_still_after: float | None = Field(default=None, ge=0, le=1e7)
    """[s] All sensors lose a target that has been slower than 0.1 m/s for this long, as radars do, until it
    moves again. Default: never."""
    stir_time: float | None = Field(default=None, ge=1, le=1e7)
    """[s] With ``lose_still_after``: the mean time between a still target's stirs, in which it is seen for 1
    to 3 s. After half an hour it sleeps, and stirs a tenth as often. Default: it never stirs."""
    merge_within: float = Field(default=0.0, ge=0, le=1e4)
    """[m] Targets that are closer than this give one detection."""
    ghost_rate: float = Field(default=0.0, ge=0, le=600)
    """The number of ghosts of each sensor in a minute: runs of false detections that last 1 to 3 s."""


class Echo(Table):
    position: Point
    """[m] Where it is, as ``[x, y]``."""
    detection_probability: float = Field(default=0.5, gt=0, le=1)
    """The chance that a scan detects it while it is on."""
    on: float = Field(default=900.0, gt=0, le=1e7)
    """[s] How long it is on at a time."""
    off: float = Field(default=0.0, ge=0, le=1e7)
    """[s] How long it is off before each such time."""


class Grid(Table):
    """Nodes on a hexagonal grid around the origin."""

    rows: int = Field(ge=1, le=100)
    """The number of rows, from south to north."""
    columns: int = Field(ge=1, le=100)
    """The number of nodes in a row."""
    spacing: float = Field(ge=0.1, le=1e5)
    """[m] The distance between neighbouring nodes."""


class ScriptedPath(Table):
    id: str = Field(min_length=1, max_length=64, pattern=r"^\S(.*\S)?$")
    """The target's name in the truth: unique, and with no space at either end."""
    waypoints: list[Waypoint] = Field(min_length=2)
    """[s, m] Rows of ``[time, x, y]``, with times that rise from 0, the start of the run. The target exists
    from the first to the last."""
    smooth: bool = False
    """Joins the waypoints with a cubic spline, which through three is a parabola, in place of
    straight legs."""

    @field_validator("waypoints")
    @classmethod
    def _in_order(cls, waypoints: list[list[float]]) -> list[list[float]]:
        if waypoints[0][0] < 0 or any(a[0] >= b[0] for a, b in pairwise(waypoints)):
            raise ValueError("expected rows of [time, x, y] with times that rise from 0 or later")
        return waypoints


class Walkers(Table):
    count: int = Field(ge=0, le=1000)
    """How many there are."""
    speed: float = Field(default=1.0, ge=0.001, le=1e3)
    """[m/s] Their mean speed."""
    sit: float = Field(default=0.0, ge=0, le=1)
    """The share of their walks that end in sitting down."""
    sit_time: float = Field(default=20.0, ge=0.1, le=1e7)
    """[s] With ``sit``: how long they sit."""
    seats: list[Point] = Field(default_factory=list, max_length=10_000)
    """[m] With ``sit``: the ``[x, y]`` points at which they sit, each 0.3 m or more from any wall. They are
    shared out among the walkers, and may lie where no sensor sees. Default: anywhere."""
    sleep: float = Field(default=0.0, ge=0, le=1)
    """With ``sit``: the share of their sittings that last for ``sleep_time``."""
    sleep_time: float = Field(default=7200.0, ge=0.1, le=1e7)
    """[s] With ``sleep``: how long they sleep."""
    company: int = Field(default=0, ge=0, le=1000)
    """So many of them have a companion besides, such as ``walker1+``, who follows a step behind."""
    pets: int = Field(default=0, ge=0, le=1000)
    """The number of animals, which walk and rest likewise, never go out, and are detected half as often.
    They are not in the truth."""
    stay: float | None = Field(default=None, ge=1, le=1e7)
    """[s] Makes them visitors, who come in from outside and leave after this long. They appear and vanish at
    the edge of the ``area`` or, with none, of the sensors' view. In the last 30 s of a run, or its last
    quarter if that is less, they all leave. Default: they stay for the whole run."""
    away: float = Field(default=10.0, ge=0, le=1e7)
    """[s] With ``stay``: how long a visitor is away before coming back under a new name, such as
    ``walker1#2``."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for key, needed in (
            ("sit_time", "sit"),
            ("seats", "sit"),
            ("sleep", "sit"),
            ("sleep_time", "sleep"),
            ("away", "stay"),
        ):
            if key in self.model_fields_set and needed not in self.model_fields_set:
                raise ValueError(f"{key} needs {needed}")
        return self


class ScenarioFile(Table):
    """A scenario is a TOML file from which detections are simulated: a site, and the targets that cross it.

    It holds the tables of a site file, or names one, and adds those below. File names are relative to the
    scenario. ``meshtrack track``, ``compare``, ``emulate`` and ``study`` take one; a study has no settings
    file besides its scenario.
    """

    scenario: ScenarioTable = ScenarioTable()
    """What holds for the whole run."""
    grid: Grid | None = None
    """Adds nodes on a hexagonal grid around x = y = 0. They are numbered row by row from the south-west."""
    path: list[ScriptedPath] = Field(default_factory=list)
    """A target that follows a script. A path through a wall gets a warning."""
    walkers: Walkers = Walkers(count=0)
    """Targets that walk from one random place to the next, in the sensors' view and inside the ``area``. They
    go round walls, through gaps of 0.6 m or more. ``sit_time``, ``stay`` and ``away`` are means: each time is
    drawn from half to one and a half times that."""
    echo: list[Echo] = Field(default_factory=list)
    """Something that moves on the spot, such as a fan or a curtain. Each sensor that sees it detects it."""
    fault: list[Fault] = Field(default_factory=list)
    """A failure of links, processes or clocks. These tables stand in a scenario, or alone in a fault script
    for ``--faults``. Those two and ``--loss`` add up; ``meshtrack compare`` and ``study`` refuse a scenario
    with faults.

    A fault that covers no step is refused. Where faults overlap, losses are independent, delays and offsets
    add, and ``kill`` outranks ``freeze``.

    | ``kind`` | What happens |
    |---|---|
    | ``loss`` | Messages to and from those named are lost at random; with nobody named, on all links. |
    | ``delay`` | Messages on those same links arrive late. |
    | ``partition`` | Nothing passes between those named and the rest, which includes an unnamed center. |
    | ``kill`` | The process is killed. At ``end`` a new one starts, with no memory. |
    | ``freeze`` | The process is stopped until ``end``. The scans of that time are lost. |
    | ``clock`` | The clock jumps at ``start`` and back at ``end``, and so do the times of its scans. |
    """
