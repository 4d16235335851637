"""Summing each step's counts, and writing the sums from a thread, so that no disk holds up a step."""

import logging
import math
import sqlite3
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fusion_center.history import store
from fusion_center.history.store import HOUR, MINUTE, Batch
from meshtrack.analysis.counts import Counts
from meshtrack.analysis.counts.zones import ZoneCount
from meshtrack.errors import InputError
from meshtrack.site import Site

FLUSH = 5.0  # seconds between writes, and so the most that a crash loses
_MOST_BATCHES = 720  # that wait for a disk with room: an hour's
_CELLS_ACROSS, _SMALLEST_CELL = 64, 0.25

log = logging.getLogger(__name__)


def cell_side(site: Site) -> float:
    """A power of two, so that the cells of a site that has grown still nest."""
    shapes = [site.area] if site.area else [node.footprint for node in site.nodes.values()]
    extent = float(np.ptp(np.vstack([shape.outline() for shape in shapes]), axis=0).max())
    return float(2.0 ** math.ceil(math.log2(max(extent / _CELLS_ACROSS, _SMALLEST_CELL))))


class Keeper:
    def __init__(self, site: Site, file: Path, days: int) -> None:
        self.failure: str | None = None
        self._file, self._days, self._side = file, days, cell_side(site)
        self._batch, self._lock = Batch(), threading.Lock()
        self._unwritten: deque[Batch] = deque(maxlen=_MOST_BATCHES)
        self._zones = {zone.name: zone for zone in site.zones}
        self._unswept = math.inf  # the seconds that were added since the old was last deleted
        self._connection: sqlite3.Connection | None = None
        if file.is_dir() or not file.parent.is_dir():
            raise InputError(f"--history {file}: expected a file in a folder that exists")
        self._attempt()

    def add(self, counts: Counts) -> None:
        middle, duration = counts.time - counts.duration / 2, counts.duration
        minute = int(middle // MINUTE) * MINUTE
        present = {("zone", name): self._present(name, z, counts) for name, z in counts.zones.items() if z}
        present |= {("line", name): 0 for name, line in counts.lines.items() if line}
        present |= {} if counts.total is None else {("total", ""): counts.total}
        with self._lock:
            sums, hour = self._batch.sums, minute - minute % HOUR
            self._batch.ran += duration
            self._batch.hours.add(hour)
            for (kind, name), number in present.items():
                each = sums[minute, kind, name]
                each.watched += duration
                each.presence += number * duration
                each.most = max(each.most, number)
            for event in counts.events:
                each = sums[minute, "zone", event.zone]
                each.entered += event.kind == "enter"
                each.gone += event.dwell is not None
                each.dwell += event.dwell or 0
            for name, crossed in counts.crossings.items():
                sums[minute, "line", name].entered += crossed.inward
                sums[minute, "line", name].gone += crossed.outward
            for column, row in np.floor(counts.points / self._side).clip(-1e9, 1e9).astype(int).tolist():
                self._batch.heat[hour, self._side][column, row] += duration

    def _present(self, name: str, count: ZoneCount, counts: Counts) -> int:
        """A zone waits a moment for a track that has gone, which is no second target beside its successor."""
        if not count.occupants:
            return 0
        zone, points = self._zones[name], counts.points
        there = int((zone.polygon.depth(points) >= -zone.margin).sum()) if len(points) else 0
        unreported = 0 if counts.total is None else counts.total - len(points)  # the total waits for nodes
        return min(len(count.occupants), there + max(unreported, 0))

    def flush(self) -> None:
        with self._lock:
            batch, self._batch = self._batch, Batch()
        if batch.hours:
            self._unwritten.append(batch)
        try:
            self._attempt()
        except InputError as error:  # the file could not be looked at when the center started
            self._note(str(error))

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def _attempt(self) -> None:
        try:
            self._connection = connection = self._connection or store.open_for_writing(self._file)
            while self._unwritten:
                store.add(connection, self._unwritten[0])
                self._unswept += self._unwritten.popleft().ran
            if self._unswept >= HOUR:
                store.forget(connection, self._days)
                self._unswept = 0.0
        except sqlite3.Error as error:
            self._note(str(error))
        else:
            self._note(None)

    def _note(self, failure: str | None) -> None:
        if failure and not self.failure:
            log.warning(
                "cannot write %s: %s; tracking goes on, and the history keeps trying", self._file, failure
            )
        elif self.failure and not failure:
            log.info("the history is being written again")
        self.failure = failure


@contextmanager
def keeping(site: Site, file: Path, days: int) -> Iterator[Keeper]:
    keeper, ended = Keeper(site, file, days), threading.Event()

    def write() -> None:
        while not ended.wait(FLUSH):
            keeper.flush()
        keeper.flush()
        keeper.close()

    thread = threading.Thread(target=write, name="history", daemon=True)
    thread.start()
    try:
        yield keeper
    finally:
        ended.set()
        thread.join(FLUSH)
