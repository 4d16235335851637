"""Many scans in a few arrays. A Scan object is made only when it is asked for."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import overload

import numpy as np

from meshtrack.formats.sources import detections_of
from meshtrack.formats.table import Rows
from meshtrack.records import Floats, Scan, trusted_scan


def all_or_none(scores: Floats) -> Floats | None:
    """A scan has a score for each detection, or none. NaN stands for a missing one."""
    return scores if len(scores) and not np.isnan(scores).any() else None


class ScanTable(Sequence[Scan]):
    """Measurement rows as scans, sorted by time and node. The order of the rows leaves no trace."""

    def __init__(self, rows: Rows, detections_only: bool | None = None) -> None:
        """``detections_only``: the rows list no empty scans. By default that is so if all have a position."""
        alphabetical = {name: rank for rank, name in enumerate(sorted(rows.names))}
        ranks = np.array([alphabetical[name] for name in rows.names], dtype=np.intp)[rows.codes]
        ties = () if rows.scores is None else (rows.scores,)
        rows = rows.select(np.lexsort((*ties, rows.points[:, 1], rows.points[:, 0], ranks, rows.times)))
        starts = np.flatnonzero(
            (np.diff(rows.times, prepend=np.nan) != 0) | (np.diff(rows.codes, prepend=-1) != 0)
        )
        placed = rows.placed
        self.detections_only = bool(placed.all()) if detections_only is None else detections_only
        self._names, self._codes, self._times = rows.names, rows.codes[starts], rows.times[starts]
        self._arrivals = None if rows.arrivals is None else np.fmax.reduceat(rows.arrivals, starts)
        self._points: Floats = rows.points[placed]
        self._scores = None if rows.scores is None else rows.scores[placed]
        self._bounds = np.concatenate([[0], np.cumsum(placed)])[np.append(starts, len(rows))]

    @classmethod
    def of(cls, scans: Iterable[Scan]) -> "ScanTable":
        if isinstance(scans, ScanTable):
            return scans
        codes: dict[str, int] = {}
        cells = [
            (scan.time, codes.setdefault(scan.node, len(codes)), *detection)
            for scan in scans
            for detection in detections_of(scan)
        ]
        table = np.array(cells, dtype=np.float64).reshape(-1, 5)
        return cls(
            Rows(table[:, 0], table[:, 1].astype(np.intp), table[:, 2:4], list(codes), scores=table[:, 4])
        )

    def of_node(self, name: str) -> Iterator[Scan]:
        if name in self._names:
            yield from map(self._scan, np.flatnonzero(self._codes == self._names.index(name)).tolist())

    def arrivals(self) -> dict[tuple[float, str], float] | None:
        """By a scan's time and node, when its last row came. None if the file has no such column."""
        if self._arrivals is None:
            return None
        rows = zip(self._times.tolist(), self._codes.tolist(), self._arrivals.tolist(), strict=True)
        return {(time, self._names[code]): arrival for time, code, arrival in rows if not math.isnan(arrival)}

    def next_detection(self, time: float) -> float | None:
        """The time of the first detection at or after a time."""
        passed = self._bounds[np.searchsorted(self._times, time)]
        index = int(np.searchsorted(self._bounds, passed, side="right")) - 1
        return float(self._times[index]) if index < len(self) else None

    def __len__(self) -> int:
        return len(self._times)

    @overload
    def __getitem__(self, index: int) -> Scan: ...
    @overload
    def __getitem__(self, index: slice) -> list[Scan]: ...
    def __getitem__(self, index: int | slice) -> Scan | list[Scan]:
        chosen = range(len(self))[index]
        return self._scan(chosen) if isinstance(chosen, int) else [self._scan(i) for i in chosen]

    def _scan(self, index: int) -> Scan:
        own = slice(self._bounds[index], self._bounds[index + 1])
        scores = None if self._scores is None else all_or_none(self._scores[own])
        time, node = float(self._times[index]), self._names[self._codes[index]]
        return trusted_scan(time, node, self._points[own].copy(), None if scores is None else scores.copy())
