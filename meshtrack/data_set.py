"""A data set: a site, the scans of its nodes and, perhaps, the truth."""

import heapq
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count, takewhile
from pathlib import Path
from unicodedata import normalize

import numpy as np

from meshtrack.errors import InputError, suggestion
from meshtrack.records import Indices, Scan
from meshtrack.scan_table import ScanTable
from meshtrack.site import Site, load_site
from meshtrack.table import Rows, read_table

_log = logging.getLogger(__name__)

SITE_FILE, MEASUREMENTS_FILE, TRUTH_FILE = FILES = ("site.toml", "measurements.csv", "truth.csv")
MAX_STEPS = 10_000_000


@dataclass(frozen=True, eq=False)
class DataSet:
    site: Site
    scans: Sequence[Scan]  # those that the file lists, sorted by time and node
    truth_file: Path | None = None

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
        return self._in_steps(heapq.merge(*map(self._scans_of, names), key=lambda s: (s.time, s.node)))

    @cached_property
    def _table(self) -> ScanTable:
        return ScanTable.of(self.scans)

    def _in_steps(self, scans: Iterator[Scan]) -> Iterator[tuple[int, list[Scan]]]:
        waiting = None if not self.step_range else next(scans, None)
        for step in self.step_range:
            batch = []
            while waiting is not None and self.site.step_at(waiting.time) <= step:
                batch.append(waiting)
                waiting = next(scans, None)
            yield step, batch

    def _scans_of(self, name: str) -> Iterator[Scan]:
        listed = self._table.of_node(name)
        return self._with_silences(name, listed) if self._table.detections_only else listed

    def _with_silences(self, name: str, listed: Iterator[Scan]) -> Iterator[Scan]:
        """A node's scans, with an empty one for each period that it was silent during the run."""
        site, period, steps = self.site, self.site.nodes[name].period, self.step_range
        first = next(listed, None) or Scan(site.time_of(steps.start), name)
        earlier = math.ceil((first.time - site.time_of(steps.start - 1)) / period)
        before = (round(first.time - k * period, 6) for k in range(earlier, 0, -1))
        yield from (Scan(time, name) for time in before if site.step_at(time) >= steps.start)
        last = first.time
        for scan in chain([first], listed):
            # Spreading the silent scans evenly over the gap follows a clock that jitters or drifts.
            gap = scan.time - last
            periods = round(gap / period)
            yield from (Scan(round(last + gap * k / periods, 6), name) for k in range(1, periods))
            yield scan
            last = scan.time
        after = (round(last + k * period, 6) for k in count(1))
        yield from (Scan(time, name) for time in takewhile(lambda t: site.step_at(t) < steps.stop, after))


def load_data_set(
    folder: str | Path, *, site: str | Path | None = None, measurements: str | Path | None = None
) -> DataSet:
    """Read a data set's folder. ``site`` and ``measurements`` name files to use in place of its own."""
    folder = Path(folder)
    if not folder.is_dir():
        problem = "not a folder" if folder.exists() else "no such folder"
        raise InputError(
            f"{folder}: {problem}; a data set is a folder with {SITE_FILE} and {MEASUREMENTS_FILE}"
        )
    loaded = load_site(site or folder / SITE_FILE)
    scans = _read_scans(Path(measurements or folder / MEASUREMENTS_FILE), loaded)
    truth = folder / TRUTH_FILE
    return DataSet(loaded, scans, truth if truth.exists() else None)


def site_beside(file: Path) -> Path | None:
    """The site file of the data set that a file is part of."""
    site = file.parent / SITE_FILE
    return site if site.is_file() else None


def _read_scans(path: Path, site: Site) -> ScanTable:
    rows, lines = read_table(path, "node")
    if not rows:
        raise InputError(f"{path}: no rows below the header")
    _check_span(path, rows, lines, site.step)
    if len(rows) > 1 and rows.placed[:-1].all() and not rows.placed[-1]:
        _log.warning(
            "%s, line %d: only the last row has no position. If it was cut short, remove it: "
            "with it, a silent node did not report, rather than saw nothing",
            path,
            lines[-1],
        )
    return ScanTable(_with_site_ids(path, rows, lines, site))


def _with_site_ids(path: Path, rows: Rows, lines: Indices, site: Site) -> Rows:
    """The rows with the site's spelling of each id: some systems store an accent apart from its letter."""
    ids = list(site.nodes)
    numbers = {normalize("NFC", name): number for number, name in enumerate(ids)}
    numbers |= {name: number for number, name in enumerate(ids)}
    codes = []
    for code, name in enumerate(rows.names):
        number = numbers.get(name, numbers.get(normalize("NFC", name)))
        if number is None:
            where = f"{path}, line {lines[np.argmax(rows.codes == code)]}"
            raise InputError(f"{where}: {site.source} has no node {name[:80]!r}; {suggestion(name, ids)}")
        codes.append(number)
    return replace(rows, codes=np.array(codes, dtype=np.intp)[rows.codes], names=ids)


def _check_span(path: Path, rows: Rows, lines: Indices, step: float) -> None:
    """Refuse a file whose run would never end, as when one time is 0 and the rest are Unix times."""
    first, last = rows.times.argmin(), rows.times.argmax()
    if (steps := (rows.times[last] - rows.times[first]) / step) > MAX_STEPS:
        raise InputError(
            f"{path}: the times run from {rows.times[first]:.15g} (line {lines[first]}) to "
            f"{rows.times[last]:.15g} (line {lines[last]}), which is {steps:,.0f} steps of {step:g} s; "
            f"the limit is {MAX_STEPS:,}. Is one of them wrong, or not in seconds?"
        )
