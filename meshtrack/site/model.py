"""A whole installation: its nodes, who can talk to whom, and the time steps."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from meshtrack.errors import InputError, suggestion
from meshtrack.formats.arguments import as_number, as_seconds
from meshtrack.formats.documents import Table, validate
from meshtrack.geometry import Footprint, Polygon
from meshtrack.records import Floats
from meshtrack.site.schema import (
    Center,
    CursorOnTarget,
    Deploy,
    FilterSettings,
    LineTable,
    Mqtt,
    Origin,
    Plan,
    Sensor,
    SiteFile,
    Targets,
)
from meshtrack.site.walls import Walls


@dataclass(frozen=True, eq=False)
class Node:
    """A node with the site's defaults filled in. ``heading`` is in radians, clockwise from north."""

    id: str
    position: tuple[float, float]
    heading: float
    address: str | None
    sensor: Sensor
    period: float
    publish: str | None = None
    options: Table | None = None  # the driver's own keys; None if it is not installed here
    ssh: str | None = None
    install_root: str | None = None

    @cached_property
    def footprint(self) -> Footprint:
        half_angle = math.radians(self.sensor.field_of_view) / 2
        return Footprint(self.position, self.sensor.range, self.heading, half_angle)


@dataclass(frozen=True, eq=False)
class Zone:
    """A named part of the site. A target has left it once it is ``margin`` outside the polygon."""

    name: str
    polygon: Polygon
    margin: float
    still_time: float | None = None  # if it differs from the site's
    exit: bool = False


@dataclass(frozen=True, eq=False)
class IgnoredArea:
    """A place of fixed false returns. The nodes' scans say nothing of it, neither way."""

    shape: Footprint | Polygon
    nodes: frozenset[str] | None  # None is all


@dataclass(frozen=True, eq=False)
class Site:
    """A checked site file. Make one with ``load_site``."""

    name: str
    """The site's name."""
    step: float
    """Seconds between filter steps."""
    communication_radius: float
    area: Polygon | None
    origin: Origin | None
    insecure: bool
    targets: Targets
    """The keys of ``[targets]``, as attributes."""
    filter: FilterSettings
    center: Center | None
    zones: tuple[Zone, ...]
    lines: tuple[LineTable, ...]
    walls: Walls = field(repr=False)
    plan: Plan | None
    ignored: tuple[IgnoredArea, ...]
    mqtt: Mqtt | None
    cot: CursorOnTarget | None
    deploy: Deploy
    nodes: Mapping[str, Node] = field(repr=False)
    """By id. Each has its ``id`` and ``position``, its ``heading`` in radians, and as ``sensor`` the keys of
    ``[sensor]`` with the defaults filled in."""
    source: Path  # names the site in messages; relative paths in it start from this file's folder
    _file: SiteFile = field(repr=False)
    node_file: Path | None = None

    @property
    def files(self) -> list[Path]:
        """What the site was read from."""
        return [self.source, *filter(None, [self.node_file])]

    def node(self, name: str) -> Node:
        """The node of that id, or an ``InputError`` that suggests the nearest."""
        if not isinstance(name, str) or name not in self.nodes:
            raise InputError(f"{self.source} has no node {name!r}; {suggestion(str(name), self.nodes)}")
        return self.nodes[name]

    def neighbours(self, name: str) -> tuple[str, ...]:
        """The other nodes within the communication radius, sorted by id."""
        here = self.node(name).position
        column, row = self._cell(here)
        cells = product((column - 1, column, column + 1), (row - 1, row, row + 1))
        near = (node for cell in cells for node in self._grid.get(cell, ()) if node.id != name)
        return tuple(sorted(node.id for node in near if math.dist(here, node.position) <= self._reach))

    def ignored_by(self, name: str) -> list[Footprint | Polygon]:
        return [area.shape for area in self.ignored if area.nodes is None or name in area.nodes]

    def seen_share(self, name: str, points: Floats) -> Floats:
        """For rows of x, y: 1 in a node's plain view, 0 outside its footprint, and less behind walls."""
        footprint = self.nodes[name].footprint
        shares = (inside := footprint.contains(points)).astype(float)
        shares[inside] = self.walls.passed(footprint, points[inside])
        return shares

    def step_at(self, time: float) -> int:
        """The first step that ends at or after a time. Times rounded up to milliseconds are forgiven."""
        if not (isinstance(time, float) and math.isfinite(time)):
            time = as_seconds(time, "time")
        return math.ceil((time - min(0.0005, self.step / 100)) / self.step)

    def time_of(self, step: int) -> float:
        """The time at which a step ends, in seconds. Its tracks carry this time."""
        return round((step if isinstance(step, int) else as_number(step, "step")) * self.step, 6)

    @cached_property
    def late_steps(self) -> int:
        """A scan may be used this many steps after its own."""
        return math.ceil(self.filter.max_delay / self.step - 1e-9)

    def too_late(self, delay: float) -> str:
        limit = self.filter.max_delay
        return f"a scan came {delay:.1f} s late, and the limit is {limit:g} s; raise max_delay under [filter]"

    def document(self) -> dict[str, Any]:
        """A copy of what the file says, to change and pass to ``site_from_document``."""
        return self._file.model_dump(exclude_unset=True)

    def with_filter(self, **settings: object) -> "Site":
        """This site with other ``[filter]`` keys. None leaves a key as it is."""
        document = self.document()
        document.setdefault("filter", {}).update({k: v for k, v in settings.items() if v is not None})
        file = validate(SiteFile, document, "the chosen settings")
        return replace(self, filter=file.filter, _file=file)

    @property
    def _reach(self) -> float:
        return self.communication_radius + 1e-6  # nodes exactly one radius apart are neighbours

    def _cell(self, position: tuple[float, float]) -> tuple[int, int]:
        return int(position[0] // self._reach), int(position[1] // self._reach)

    @cached_property
    def _grid(self) -> dict[tuple[int, int], list[Node]]:
        grid = defaultdict(list)
        for node in self.nodes.values():
            grid[self._cell(node.position)].append(node)
        return dict(grid)
