"""A data set's scans as arrays, and the poses that move them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from meshtrack.data.data_set import DataSet
from meshtrack.records import Floats, Indices, Mask, Scan
from meshtrack.site import Site

MOST_ROWS = 150_000  # scans and detections that are fitted to; a longer recording gives its beginning


@dataclass(frozen=True, eq=False)
class Poses:
    """A row for each node, in the site's order. ``flipped`` is relative to what the site states."""

    position: Floats
    heading: Floats
    flipped: Mask

    @classmethod
    def of(cls, site: Site) -> "Poses":
        nodes = site.nodes.values()
        position = np.array([node.position for node in nodes])
        heading = np.array([node.heading for node in nodes])
        return cls(position, heading, np.zeros(len(nodes), dtype=bool))

    def moved(self, shift: Floats) -> "Poses":
        """By rows of east, north and heading."""
        return replace(self, position=self.position + shift[:, :2], heading=self.heading + shift[:, 2])

    def to_site(self, node: Indices | int, local: Floats) -> Floats:
        """From right and forward, as the stated mounting has them."""
        right, forward = np.where(self.flipped[node], -local[..., 0], local[..., 0]), local[..., 1]
        sine, cosine = np.sin(self.heading[node]), np.cos(self.heading[node])
        offsets = np.stack([right * cosine + forward * sine, forward * cosine - right * sine], axis=-1)
        points: Floats = self.position[node] + offsets
        return points

    def to_local(self, node: Indices | int, points: Floats) -> Floats:
        east, north = (points - self.position[node]).T
        sine, cosine = np.sin(self.heading[node]), np.cos(self.heading[node])
        right = east * cosine - north * sine
        return np.column_stack([np.where(self.flipped[node], -right, right), east * sine + north * cosine])


@dataclass(frozen=True, eq=False)
class Recording:
    scan_node: Indices
    scan_time: Floats
    scan: Indices  # of each detection, rising
    local: Floats  # each detection in its sensor's frame
    is_whole: bool

    @classmethod
    def of(cls, data: DataSet) -> "Recording":
        number = {name: index for index, name in enumerate(data.site.nodes)}
        scans: list[Scan] = []
        rows = 0
        for _, batch in data.steps():
            if rows > MOST_ROWS:
                break
            scans += batch
            rows += sum(1 + len(scan.detections) for scan in batch)
        node = np.array([number[scan.node] for scan in scans])
        scan = np.repeat(np.arange(len(scans)), [len(scan.detections) for scan in scans])
        local = Poses.of(data.site).to_local(node[scan], np.concatenate([scan.detections for scan in scans]))
        return cls(node, np.array([scan.time for scan in scans]), scan, local, rows <= MOST_ROWS)

    @property
    def node(self) -> Indices:
        return self.scan_node[self.scan]

    @property
    def time(self) -> Floats:
        return self.scan_time[self.scan]

    @property
    def duration(self) -> float:
        return float(np.ptp(self.scan_time))

    def where(self, kept: Mask) -> "Recording":
        return replace(self, scan=self.scan[kept], local=self.local[kept])

    def during(self, chosen: Mask) -> "Recording":
        """Only these scans."""
        kept = chosen[self.scan]
        scan = (chosen.cumsum() - 1)[self.scan[kept]]
        return Recording(
            self.scan_node[chosen], self.scan_time[chosen], scan, self.local[kept], self.is_whole
        )

    def halves(self, turns: int = 1) -> tuple["Recording", "Recording"]:
        """Two parts that take turns, each with about half of the detections."""
        ends = np.quantile(self.time if len(self.scan) else self.scan_time, np.linspace(0, 1, 2 * turns + 1))
        second = ends[1:-1].searchsorted(self.scan_time) % 2 == 1
        return self.during(~second), self.during(second)

    def points(self, poses: Poses) -> Floats:
        return poses.to_site(self.node, self.local)

    def scans(self, site: Site, poses: Poses) -> Iterator[Scan]:
        names = list(site.nodes)
        parts = np.split(self.points(poses), np.searchsorted(self.scan, np.arange(1, len(self.scan_time))))
        for time, node, points in zip(self.scan_time.tolist(), self.scan_node.tolist(), parts, strict=False):
            yield Scan(time, names[node], points)


def figure_of(site: Site, key: str) -> Floats:
    """One of the sensors' figures, for each node."""
    return np.array([getattr(node.sensor, key) for node in site.nodes.values()], dtype=np.float64)
