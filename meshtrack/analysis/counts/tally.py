"""From each step's tracks, and its sensors' health, to all that is counted."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshtrack.analysis.counts.lines import Gate, LineCount
from meshtrack.analysis.counts.watch import Watch, points_in, points_in_view
from meshtrack.analysis.counts.zones import Occupancy, ZoneCount, ZoneEvent
from meshtrack.network.messages import Health
from meshtrack.presence.layout import kept_zones, layout_of
from meshtrack.records import Floats, Track
from meshtrack.site import Site

_PATIENCE, _WARM_UP = 1.0, 3.0  # seconds, and each at least two pictures
_IN_SIGHT = 0.5  # of a zone, that must be seen
_MOST_ABSENT = 1000  # ids whose last place is remembered
_SURE: Mapping[str, float] = {}
_LONGEST_SKIP = 5  # steps; a longer pause is a jump of the clock


@dataclass(frozen=True, eq=False)
class Counts:
    """One step's. None stands for what is not watched."""

    time: float
    total: int | None
    zones: Mapping[str, ZoneCount | None]
    lines: Mapping[str, LineCount | None]
    problems: Mapping[str, str | None]  # by node, once it is known: why its sensor does not work
    events: Sequence[ZoneEvent]  # of this step
    crossings: Mapping[str, LineCount]  # of this step
    points: Floats  # where the tracks are
    duration: float  # seconds since the step before

    def as_dict(self) -> dict[str, Any]:
        zones = {
            name: {"count": z and len(z.occupants), "probability": z and z.probability, **zone_figures(z)}
            for name, z in self.zones.items()
        }
        lines = {name: line_figures(line) for name, line in self.lines.items()}
        return {"total": self.total, "zones": zones, "lines": lines}


def zone_figures(zone: ZoneCount | None) -> dict[str, float | None]:
    return {key: getattr(zone, key, None) for key in ("visits", "mean_dwell", "most")}


def line_figures(line: LineCount | None) -> dict[str, int | None]:
    return {"in": line.inward, "out": line.outward} if line else {"in": None, "out": None}


class Tally:
    """Counts with the sensors of ``nodes``, by default all.

    ``settled`` tracks come from a filter that has been running, so the first picture can be believed. The
    ``resumed`` ids were there before a restart.
    """

    def __init__(
        self,
        site: Site,
        nodes: Collection[str] | None = None,
        *,
        settled: bool = False,
        resumed: Collection[str] = (),
    ) -> None:
        nodes, self._step = list(site.nodes if nodes is None else nodes), site.step
        self.patience, warm_up = (max(2, math.ceil(s / site.step - 1e-9)) for s in (_PATIENCE, _WARM_UP))

        def watch(points: Floats) -> Watch:
            return Watch(site, nodes, points, self.patience, 0 if settled else warm_up)

        self._whole = watch(points_in_view(site, nodes))
        self.zones, self._resumed, kept = [], resumed, kept_zones(site, nodes)
        for zone in site.zones:
            own = watch(
                layout_of(site, nodes).lookouts(zone.name) if zone.name in kept else points_in(zone.polygon)
            )
            in_sight = zone.name in kept or own.share_in_sight >= _IN_SIGHT
            self.zones.append(Occupancy(zone, own, in_sight, self.patience, site.step))
        gates = [Gate(line, site.walls) for line in site.lines]
        self._gates = [(gate, watch(gate.points())) for gate in gates]
        self._watches = [self._whole, *(zone.watch for zone in self.zones), *(w for _, w in self._gates)]
        self._unheard = dict.fromkeys(nodes, 0)
        self._problems: dict[str, str | None] = {}
        self._places: dict[str, Floats] = {}  # by track, the latest last: where it last was
        self._earlier: Collection[str] = ()
        self._total, self._time, self._elapsed = 0, math.inf, 0.0

    def update(
        self,
        time: float,
        tracks: Sequence[Track],
        heard: Mapping[str, Health],
        besides: Mapping[str, float] = _SURE,
    ) -> Counts:
        """``heard`` has the nodes that reported in this step, and ``besides`` is presence's."""
        unique = {track.id: track for track in tracks}
        points = np.array([(track.x, track.y) for track in unique.values()]).reshape(-1, 2)
        origins = [track.origin for track in unique.values()]
        existence = [track.existence for track in unique.values()]
        return self.update_places(time, list(unique), points, origins, heard, existence, besides)

    def update_places(
        self,
        time: float,
        names: Sequence[str],
        points: Floats,
        origins: Sequence[Sequence[float] | None],
        heard: Mapping[str, Health],
        existence: Sequence[float] = (),
        besides: Mapping[str, float] = _SURE,
    ) -> Counts:
        steps = (time - self._time) / self._step
        duration = self._step * (round(steps) if 1 <= steps <= _LONGEST_SKIP else 1)
        self._time, self._elapsed = time, self._elapsed + duration
        self._note_sensors(heard)
        rows = {name: row for row, name in enumerate(names)}
        events = []
        for zone in self.zones:
            resumed = self._resumed if zone.watch.regained else ()
            events += zone.update(self._elapsed, rows, points, self._earlier, resumed)
            if existence:
                zone.note_existence(rows, existence)
        if self._resumed and all(zone.watch.known for zone in self.zones):
            self._resumed = ()
        crossings = self._cross(rows, points, origins) if self._gates else {}
        self._earlier = rows
        if self._whole.covered:
            self._total = len(names)
        return Counts(
            time=time,
            total=self._total if self._whole.known else None,
            zones={
                zone.zone.name: _zone_count(zone, besides.get(zone.zone.name, 0.0)) for zone in self.zones
            },
            lines={gate.name: _line_count(gate, watch) for gate, watch in self._gates},
            problems=dict(self._problems),
            events=events,
            crossings=crossings,
            points=points,
            duration=duration,
        )

    def _note_sensors(self, heard: Mapping[str, Health]) -> None:
        for name in self._unheard:
            self._unheard[name] = 0 if name in heard else self._unheard[name] + 1
            if health := heard.get(name):
                self._problems[name] = None if health.sensor == "ok" else health.sensor_reason or "it is down"
            elif self._unheard[name] > self.patience:
                self._problems[name] = "the node does not report, or a clock is wrong"
        working = frozenset(name for name, health in heard.items() if health.sensor == "ok")
        for watch in self._watches:
            watch.update(working)

    def _cross(
        self, rows: Mapping[str, int], points: Floats, origins: Sequence[Sequence[float] | None]
    ) -> dict[str, LineCount]:
        """A move is from where an id last was, however long ago; a new one's from where its track began."""
        names, places = list(rows), self._places
        starts = [
            places.pop(name, points[row] if origins[row] is None else origins[row])
            for name, row in rows.items()
        ]
        before, ended = np.array(starts).reshape(-1, 2), [name for name in self._earlier if name not in rows]
        places |= zip(names, points, strict=True)
        while len(places) > len(names) + _MOST_ABSENT:
            del places[next(iter(places))]
        crossings = {}
        for gate, watch in self._gates:
            if watch.known:
                crossings[gate.name] = gate.update(names, before, points, ended)
            else:
                gate.forget()
        return crossings


# Tracks can be where none of these sensors sees, as when a neighbour does. What they show there is so, but
# their absence says nothing.


def _zone_count(zone: Occupancy, besides: float) -> ZoneCount | None:
    figures = zone.figures(besides)
    return figures if zone.watch.known and (zone.in_sight or figures.occupants) else None


def _line_count(gate: Gate, watch: Watch) -> LineCount | None:
    return gate.total if watch.known and (watch.share_in_sight or gate.total != LineCount()) else None


def unknown_zones(site: Site) -> list[str]:
    """Those whose count is unknown even while all sensors work."""
    return [each.zone.name for each in Tally(site).zones if not each.in_sight]
