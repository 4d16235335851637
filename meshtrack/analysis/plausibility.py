"""Noticing when the data contradicts the site file. It only looks: no track depends on it.

Each node's detections are counted in blocks of steps, and the latest few blocks are judged together.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from meshtrack.analysis.learnt import surprises
from meshtrack.filters.interface import Filter
from meshtrack.filters.sensing import sensors_of
from meshtrack.records import Floats, Indices, Mask, Scan, Track
from meshtrack.site import Node, Site

_BLOCK_SECONDS, _BLOCK_STEPS, _BLOCK_SCANS = 5.0, 5, 3  # a block has at least each of these
_BLOCKS, _LEAST_BLOCKS = 6, 4
_MARGIN, _GATE = 3.0, 4.0  # standard deviations of the noise: beyond a footprint, and around a track
_SETTLED = 3  # steps; younger tracks may themselves be made of clutter
_LEAST_DETECTIONS = 20  # in a window, for any finding
_OUTSIDE_SHARE = 0.2
_MOST_TOLD = 12
_AT_ONCE = 500  # scans and detections that are counted together, which is quicker than step by step


class _Counts(NamedTuple):
    scans: float
    detections: float
    outside: float  # of the footprint; this and the rest leave out what the area and [[ignore]] exclude
    inside: float
    tracked: float  # inside, and near any track
    stray: float  # inside, and not the one detection that each settled track accounts for


@dataclass(frozen=True)
class Finding:
    node: str
    kind: str
    text: str


class Plausibility:
    """Call ``note`` for every step. ``findings`` are those of the latest window."""

    def __init__(self, site: Site) -> None:
        self._site, self._sensors = site, sensors_of(site)
        self._numbers = {name: number for number, name in enumerate(self._sensors.ids)}
        seconds = max(_BLOCK_SECONDS, _BLOCK_SCANS * max(node.period for node in site.nodes.values()))
        self._block_steps = max(_BLOCK_STEPS, math.ceil(seconds / site.step))
        self._block, self._steps = np.zeros((len(_Counts._fields), len(site.nodes))), 0
        self._window: deque[Floats] = deque(maxlen=_BLOCKS)
        self._ages: dict[str, int] = {}
        self._scans: list[tuple[int, int, Floats]] = []  # not yet counted: moment, sensor and detections
        self._tracks: list[tuple[float, float, int, bool]] = []  # x, y, moment, and whether it has settled
        self._detections = 0
        self.findings: Sequence[Finding] = ()

    def note(
        self, scans: Sequence[Scan], tracks: Sequence[Track], tracker: Filter | None = None
    ) -> list[Finding]:
        """Count a step. Gives the findings that the previous window did not have.

        Among them is what ``tracker`` has learnt of a sensor, where that is far from the site file.
        """
        self._ages = {track.id: self._ages.get(track.id, 0) + 1 for track in tracks}
        if scans:
            self._keep(scans, tracks)
        self._steps += 1
        unfinished = self._steps % self._block_steps
        if self._scans and (not unfinished or len(self._scans) + self._detections > _AT_ONCE):
            self._count()
        if unfinished:
            return []
        self._window.append(self._block)
        self._block = np.zeros_like(self._block)
        before = {(old.node, old.kind) for old in self.findings}
        states = {name: tracker.sensor_state(name) for name in self._site.nodes} if tracker else {}
        learnt = [
            Finding(n, *each) for n, state in states.items() for each in surprises(self._site.nodes[n], state)
        ]
        explained = {(found.node, found.kind) for found in learnt}
        self.findings = learnt + [
            found for found in self._judge() if (found.node, found.kind) not in explained
        ]
        return [found for found in self.findings if (found.node, found.kind) not in before]

    def is_idle(self) -> bool:
        """Whether no detection is left to judge. Until then, empty scans count towards the rates."""
        return not (self._detections or any(block[1].any() for block in (self._block, *self._window)))

    def lines(self, most: int) -> list[str]:
        more = len(self.findings) - most
        rest = [f"And {more} more where the data contradicts the site file."] * (more > 0)
        return [found.text for found in self.findings[:most]] + rest

    def _keep(self, scans: Sequence[Scan], tracks: Sequence[Track]) -> None:
        """A late scan is compared with where the tracks were in its step."""
        site, moments = self._site, dict[int, int]()
        steps = {time: site.step_at(time) for time in {scan.time for scan in scans}}
        for step in set(steps.values()):
            moments[step] = moment = len(self._scans) + len(moments)
            lag = tracks[0].time - site.time_of(step) if tracks else 0.0
            self._tracks += [
                (t.x - lag * t.vx, t.y - lag * t.vy, moment, self._ages[t.id] >= _SETTLED) for t in tracks
            ]
        self._scans += [(moments[steps[s.time]], self._numbers[s.node], s.detections) for s in scans]
        self._detections += sum([len(scan.detections) for scan in scans])

    def _count(self) -> None:
        moments, numbers, detections = zip(*self._scans, strict=True)
        sensors, tracks = self._sensors, np.array(self._tracks).reshape(-1, 4)
        self._scans, self._tracks, self._detections = [], [], 0
        self._block[0] += np.bincount(numbers, minlength=len(sensors.ids))
        scan_of = np.repeat(np.arange(len(moments)), [len(each) for each in detections])
        if not len(scan_of):
            return
        points, sensor = np.concatenate(detections), np.take(numbers, scan_of)
        placed = np.column_stack([points, np.take(moments, scan_of)])
        heeded = sensors.in_area(points) & (sensors.ignored_depth(sensor, points) < 0)
        outside = sensors.footprint_depth(sensor, points) < -_MARGIN * sensors.noise_std[sensor]
        inside = heeded & ~outside
        gates = _GATE * sensors.noise_std[sensor] + self._site.targets.max_speed * self._site.step / 2
        tracked, settled = _nearest(tracks[:, :3], placed, gates) >= 0, tracks[tracks[:, 3] > 0, :3]
        explained = _first_of_each(scan_of, np.where(inside, _nearest(settled, placed, gates), -1))
        counted = (np.ones_like(inside), heeded & outside, inside, inside & tracked, inside & ~explained)
        for row, chosen in zip(self._block[1:], counted, strict=True):
            np.add.at(row, sensor[chosen], 1)

    def _judge(self) -> Iterator[Finding]:
        if len(self._window) < _LEAST_BLOCKS:
            return
        blocks = np.array(self._window)
        totals = blocks.sum(axis=0)
        # A crowd that has just come in is not tracked yet. The median is deaf to such a moment.
        usual = np.median(blocks, axis=0) * len(blocks)
        for number in np.flatnonzero(totals[1] >= _LEAST_DETECTIONS).tolist():
            node = self._site.nodes[self._sensors.ids[number]]
            total, typical = _Counts(*totals[:, number]), _Counts(*usual[:, number])
            yield from _outside(node, total)
            yield from _untracked(node, total, typical) or _cluttered(node, typical)


def _nearest(tracks: Floats, points: Floats, gates: Floats) -> Indices:
    """For rows of x, y and moment: the number of the nearest track in each point's gate, or -1."""
    if not len(tracks):
        return np.full(len(points), -1)
    apart = [1, 1, 2 * gates.max()]
    distances, numbers = KDTree(tracks * apart).query(points * apart)
    return np.where(distances <= gates, numbers, -1)


def _first_of_each(scans: Indices, tracks: Indices) -> Mask:
    first = np.zeros(len(scans), dtype=bool)
    first[np.unique(scans * (tracks.max() + 2) + tracks, return_index=True)[1]] = True
    return first & (tracks >= 0)


def _outside(node: Node, total: _Counts) -> list[Finding]:
    heeded, sensor = total.outside + total.inside, node.sensor
    if total.outside < max(_LEAST_DETECTIONS, _OUTSIDE_SHARE * heeded):
        return []
    text = (
        f"Node {node.id!r}: {total.outside:.0f} of {heeded:.0f} detections lie outside its footprint "
        f"(range {sensor.range:g} m, field of view {sensor.field_of_view:g} degrees). Check those two, its "
        "position and its heading; 'meshtrack calibrate' fits the pose to a recording."
    )
    return [Finding(node.id, "outside", text)]


def _untracked(node: Node, total: _Counts, usual: _Counts) -> list[Finding]:
    """Clutter at the stated rate and no tracks is just an empty site."""
    stated = node.sensor.clutter_rate * usual.scans
    slack = 4 * math.sqrt(stated)
    unlike_clutter = usual.inside > 1.5 * stated + slack or usual.detections < min(stated / 2, stated - slack)
    plenty = usual.inside >= max(_LEAST_DETECTIONS, 0.4 * usual.scans)
    if total.tracked or not (plenty and unlike_clutter):
        return []
    text = (
        f"Node {node.id!r}: {total.inside:.0f} detections in {total.scans:.0f} scans, and no track. Its "
        f"clutter_rate ({node.sensor.clutter_rate:g}), noise_std ({node.sensor.noise_std:g}) or pose may be "
        "wrong; 'meshtrack calibrate' fits them to a recording."
    )
    return [Finding(node.id, "untracked", text)]


def _cluttered(node: Node, usual: _Counts) -> list[Finding]:
    # In a crowd some detections go to a neighbour's track, or to one that is too young.
    allowed = (3 * node.sensor.clutter_rate + 0.5) * usual.scans + (usual.inside - usual.stray) / 2
    if usual.stray < allowed + _LEAST_DETECTIONS:
        return []
    text = (
        f"Node {node.id!r}: about {usual.stray / usual.scans:.1f} detections a scan belong to no lasting "
        f"track, but its clutter_rate is {node.sensor.clutter_rate:g}. 'meshtrack calibrate' fits the rate "
        "and the pose to a recording."
    )
    return [Finding(node.id, "clutter", text)]


class Announcer:
    """Tells of each kind of finding once for each node, and of only a few in all."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._told: set[tuple[str, str]] = set()

    def tell(self, findings: Sequence[Finding]) -> None:
        for found in findings:
            if len(self._told) <= _MOST_TOLD and (found.node, found.kind) not in self._told:
                self._told.add((found.node, found.kind))
                enough = len(self._told) > _MOST_TOLD
                self._say("More nodes' data contradicts the site file." if enough else found.text)
