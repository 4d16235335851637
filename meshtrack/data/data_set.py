"""A data set: a site, the scans of its nodes and, perhaps, the truth."""

import heapq
import logging
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, takewhile
from pathlib import Path
from typing import Any

from meshtrack.data.measurements import read_scan_table
from meshtrack.data.scan_table import ScanTable
from meshtrack.errors import InputError
from meshtrack.formats.arguments import as_path
from meshtrack.formats.sources import ENDINGS, Source, as_source
from meshtrack.records import Scan
from meshtrack.site import Site, SiteLike, load_site

_log = logging.getLogger(__name__)

SITE_FILE, MEASUREMENTS_FILE, TRUTH_FILE = FILES = ("site.toml", "measurements.csv", "truth.csv")


@dataclass
class _Cursor:
    """The time before which a run has no more use for scans."""

    time: float = -math.inf

    def ticks(self, start: float, length: float, parts: int, counts: range) -> Iterator[float]:
        """The times start + length * k / parts, for k in ``counts``, but for those that are left behind."""
        k = counts.start
        while k < counts.stop:
            if (time := round(start + length * k / parts, 6)) < self.time:
                k = max(k + 1, math.floor((self.time - start) * parts / length))
            else:
                yield time
                k += 1


@dataclass(frozen=True, eq=False)
class DataSet:
    """A site, the scans of its nodes and, perhaps, the truth."""

    site: Site
    """The site at which the scans were taken."""
    scans: Sequence[Scan]
    """Those that the file lists, sorted by time and node."""
    truth_file: Path | None = None

    @property
    def truth(self) -> Any:
        """A table for ``score`` and ``plot``, or None."""
        return self.truth_file

    @cached_property
    def step_range(self) -> range:
        """From the first scan's step to the last one's."""
        if not self._table:
            return range(0)
        return range(self.site.step_at(self._table[0].time), self.site.step_at(self._table[-1].time) + 1)

    def steps(self, node: str | None = None) -> Iterator[tuple[int, list[Scan]]]:
        """Each step's number and scans, of all nodes or of one, sorted by time and node.

        They include the empty scans that a detections-only file implies.
        """
        names = list(self.site.nodes) if node is None else [self.site.node(node).id]
        return self._in_steps(names, lambda: False)

    @cached_property
    def _table(self) -> ScanTable:
        return ScanTable.of(self.scans)

    def _in_steps(self, names: list[str], is_idle: Callable[[], bool]) -> Iterator[tuple[int, list[Scan]]]:
        cursor, step, stop = _Cursor(), self.step_range.start, self.step_range.stop
        scans = heapq.merge(*(self._scans_of(n, cursor) for n in names), key=lambda s: (s.time, s.node))
        waiting = None if not self.step_range else next(scans, None)
        while step < stop:
            batch = []
            while waiting is not None and (its_step := self.site.step_at(waiting.time)) <= step:
                if its_step == step:
                    batch.append(waiting)
                waiting = next(scans, None)
            yield step, batch
            step += 1
            if is_idle():
                # The step before a detection is run, so that the filter meets it after the usual interval.
                time = self._table.next_detection(self.site.time_of(step - 1))
                step = stop if time is None else max(step, self.site.step_at(time) - 1)
                cursor.time = self.site.time_of(step - 2)

    def _scans_of(self, name: str, cursor: _Cursor) -> Iterator[Scan]:
        listed = self._table.of_node(name)
        return self._with_silences(name, listed, cursor) if self._table.detections_only else listed

    def _with_silences(self, name: str, listed: Iterator[Scan], cursor: _Cursor) -> Iterator[Scan]:
        """A node's scans, with an empty one for each period that it was silent during the run."""
        site, period, steps = self.site, self.site.nodes[name].period, self.step_range
        first = next(listed, None) or Scan(site.time_of(steps.start), name)
        earlier = math.ceil((first.time - site.time_of(steps.start - 1)) / period)
        before = cursor.ticks(first.time, period, 1, range(-earlier, 0))
        yield from (Scan(time, name) for time in before if site.step_at(time) >= steps.start)
        last = first.time
        for scan in chain([first], listed):
            # Spreading the silent scans evenly over the gap follows a clock that jitters or drifts.
            gap = scan.time - last
            periods = round(gap / period)
            yield from (Scan(time, name) for time in cursor.ticks(last, gap, periods, range(1, periods)))
            yield scan
            last = scan.time
        after = cursor.ticks(last, period, 1, range(1, sys.maxsize))
        yield from (Scan(time, name) for time in takewhile(lambda t: site.step_at(t) < steps.stop, after))


def busy_steps(data: DataSet, is_idle: Callable[[], bool]) -> Iterator[tuple[int, list[Scan]]]:
    """As ``data.steps()``, but leaping to the next detection whenever the filter says that it is idle."""
    return data._in_steps(list(data.site.nodes), is_idle)


def load_data_set(folder: str | Path, *, site: SiteLike | None = None, measurements: Any = None) -> DataSet:
    """Read a data set: a folder with ``site.toml``, ``measurements.csv`` and perhaps ``truth.csv``.

    ``site``, and the table ``measurements``, are used in place of the folder's own.
    """
    folder = as_path(folder, "folder", "the path of a data set's folder; meshtrack.track takes tables")
    if not folder.is_dir():
        problem = "not a folder" if folder.exists() else "no such folder"
        raise InputError(
            f"{folder}: {problem}; a data set is a folder with {SITE_FILE} and {MEASUREMENTS_FILE}"
        )
    loaded = load_site(folder / SITE_FILE if site is None else site)
    table = table_in(folder, MEASUREMENTS_FILE) if measurements is None else measurements
    data = read_measurements(as_source(table, "measurements", "node"), loaded)
    truth = table_in(folder, TRUTH_FILE)
    return replace(data, truth_file=truth if truth.exists() else None)


def table_in(folder: Path, name: str) -> Path:
    """A data set's file: the CSV file of that name, or else the same in another format or another case."""
    names = [Path(name).stem + ending for ending in ENDINGS]
    folded = {file.name.lower(): file for file in sorted(folder.glob("*.*"))}
    files = chain((folder / each for each in names), (folded[each] for each in names if each in folded))
    return next(filter(Path.exists, files), folder / name)


def site_beside(file: Path) -> Path | None:
    """The site file of the data set that a file is part of."""
    site = file.parent / SITE_FILE
    return site if site.is_file() else None


def read_measurements(path: Source, site: Site | None) -> DataSet:
    """With no site, one is inferred. The only node of a site need not be named."""
    return DataSet(*read_scan_table(path, site))
