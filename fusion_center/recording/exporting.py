"""From a recording to a data set on which ``track`` repeats what the central filter did."""

import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from pathlib import Path
from tempfile import mkdtemp

from fusion_center.recording.timeline import Frame, Timeline
from meshtrack.data.center_log import CENTER_LOG_FILE, CenterLogBuilder
from meshtrack.data.track_files import TrackWriter, write_data_set
from meshtrack.errors import InputError
from meshtrack.filters.sensing import SCAN_ORDER, scan_lag
from meshtrack.records import Scan
from meshtrack.site import Site

CENTER_FILE, MESH_FILE = "center.csv", "mesh.csv"


@dataclass
class Run:
    """The recorded steps of the central filter from one of its starts."""

    id: str
    seed: int
    first: float
    last: float
    exact_steps: int = 0
    flaw: tuple[float, str] | None = None  # from which time it cannot be repeated, and why

    def spoil(self, time: float, reason: str) -> None:
        self.flaw = min(self.flaw or (time, reason), (time, reason))


@dataclass
class Export:
    runs: list[Run] = field(default_factory=list)
    steps: int = 0
    scans: int = 0
    late_scans: int = 0

    def note_step(self, frame: Frame) -> bool:
        """Count a step that the center ran. True if it is the first that is known of a run."""
        assert frame.file
        time = frame.snapshot.time
        if new := not self.runs or self.runs[-1].id != frame.file.run:
            self.runs.append(Run(frame.file.run, frame.file.seed, time, time))
        run = self.runs[-1]
        if frame.count != run.exact_steps:
            lost = "the beginning" if new else "earlier steps"
            run.spoil(time, f"the recording lacks {lost} of that run of the filter")
        run.last = time
        run.exact_steps += run.flaw is None
        return new


def export_timeline(timeline: Timeline, out: Path) -> Export:
    """Write a data set into a new or empty folder. If that fails, no file is left."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out}: already exists and is not an empty folder; choose a new one for --out")
    out.mkdir(parents=True, exist_ok=True)
    draft = Path(mkdtemp(prefix=".part-", dir=out))
    try:
        result = _write(timeline, draft)
        for file in draft.iterdir():
            file.rename(out / file.name)
    finally:
        shutil.rmtree(draft)
    return result


def _write(timeline: Timeline, folder: Path) -> Export:
    site, result, center_log = timeline.site, Export(), CenterLogBuilder(timeline.site.step)

    arrivals: dict[tuple[float, str], float] = {}
    known: dict[int, list[Scan]] = defaultdict(list)  # by their own step, while more of it may come
    seen: dict[Scan, float] = {}  # when the central filter was given them

    def settled(step: int) -> Iterator[Scan]:
        """A scan that the filter had may be in a late report too."""
        scans = known.pop(step)
        had = {(scan.time, scan.node) for scan in scans if scan in seen}
        scans = sorted((s for s in scans if s in seen or (s.time, s.node) not in had), key=SCAN_ORDER)
        placed, times_fit = _on_microseconds(site, step, scans)
        if not times_fit and result.runs:
            result.runs[-1].spoil(
                site.time_of(step), "too many scans share one time for a data set to tell them apart"
            )
        result.scans += len(scans)
        for scan, moved in zip(scans, placed, strict=True):
            if scan in seen:
                arrivals[moved.time, moved.node] = seen.pop(scan)
            else:
                result.late_scans += 1
        yield from placed

    def scans(center: TrackWriter, mesh: TrackWriter) -> Iterator[Scan]:
        for frame in timeline.frames():
            step = frame.snapshot.step
            if frame.file:
                center_log.add_step(step, afresh=result.note_step(frame))
            seen.update(dict.fromkeys(frame.snapshot.scans, site.time_of(step)))
            for scan in (*frame.snapshot.scans, *frame.late_scans):
                known[site.step_at(scan.time)].append(scan)
            center.write(frame.snapshot.center)
            mesh.write(frame.snapshot.mesh)
            result.steps += 1
            for old in sorted(own for own in known if own <= step - site.late_steps):
                yield from settled(old)
        for old in sorted(known):
            yield from settled(old)

    with TrackWriter(folder / CENTER_FILE) as center, TrackWriter(folder / MESH_FILE) as mesh:
        write_data_set(
            folder,
            site,
            scans(center, mesh),
            exact=True,
            arrival=lambda scan: arrivals.pop((scan.time, scan.node), None),
        )
    if not result.scans:
        raise InputError(f"{site.source.parent}: no node reported a scan, so there is no data set to write")
    (folder / CENTER_LOG_FILE).write_text(center_log.text(), encoding="utf-8")
    return result


def _on_microseconds(site: Site, step: int, scans: Sequence[Scan]) -> tuple[list[Scan], bool]:
    """The scans at times that a data set keeps, and whether a filter will take them exactly as before.

    A data set rounds times to microseconds and joins a node's scans of one time. A filter uses only the
    scans' order, and their lags, which are rounded more coarsely. That leaves room to part them.
    """
    placed: list[Scan] = []
    all_fit = True

    def lag(time: float) -> float | None:
        return scan_lag(site, step, time) if site.step_at(time) == step else None

    for wanted, members in groupby(sorted(scans, key=SCAN_ORDER), key=lambda scan: lag(scan.time)):
        group = list(members)
        times = [round(scan.time, 6) for scan in group]
        keys = [(time, scan.node) for time, scan in zip(times, group, strict=True)]
        if any(lag(time) != wanted for time in times) or keys != sorted(set(keys)):
            near = (round(times[0] + shift * 1e-6, 6) for shift in range(-11, 12))
            free = [time for time in near if lag(time) == wanted] or times[:1]
            slots = [0]
            for before, scan in pairwise(group):
                slots.append(slots[-1] + (scan.node <= before.node))
            all_fit &= slots[-1] < len(free) and lag(free[0]) == wanted
            times = [free[min(slot, len(free) - 1)] for slot in slots]
        placed += [replace(scan, time=time) for time, scan in zip(times, group, strict=True)]
    return placed, all_fit
