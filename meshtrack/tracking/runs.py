"""A filter over recorded or simulated detections, in one process: what ``track`` and ``compare`` share."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Protocol

from meshtrack.analysis.plausibility import Announcer, Plausibility
from meshtrack.data.arrivals import as_arrived
from meshtrack.data.center_log import CENTER_LOG_FILE, CenterLog, load_center_log
from meshtrack.data.data_set import (
    FILES,
    MEASUREMENTS_FILE,
    TRUTH_FILE,
    DataSet,
    busy_steps,
    load_data_set,
    read_measurements,
    site_beside,
    table_in,
)
from meshtrack.errors import InputError
from meshtrack.filters import FilterLike, is_central, make_bare_filter
from meshtrack.filters.interface import Tracker
from meshtrack.filters.smoothing import Stepped, smoothed
from meshtrack.formats.documents import dump_document
from meshtrack.formats.sources import ENDINGS, Source, as_source
from meshtrack.formats.table import Rows
from meshtrack.formats.text import refuse_to_overwrite
from meshtrack.records import Scan, Track
from meshtrack.site import Site, SiteLike, load_site
from meshtrack.tracking.tracker import make_filter

Steps = Iterable[tuple[int, list[Scan]]]


@dataclass(frozen=True)
class Input:
    data: DataSet
    folder: Path | None = None  # if all its scans are a folder's own, which may have a center's log
    faults: Sequence[Any] = ()  # of a scenario
    drawn_truth: Rows | None = None  # likewise


class Emulation(Protocol):
    """What a run needs of the emulator: scenarios, and faults, which only it can read."""

    def draw(
        self,
        source: Any,
        site: SiteLike | None,
        seed: int,
        measurements: Path | None,
        save_data: Path | None,
        protect: Callable[..., None],
    ) -> Input: ...

    def script(self, faults: Path | None, loss: float) -> Sequence[Any]: ...

    def under_faults(
        self, script: Sequence[Any], site: Site, numbers: range, steps: Steps, name: str | None, seed: int
    ) -> Iterator[list[Track]]: ...


def emulation() -> Emulation:
    """Loaded by name, and only for the runs that need it."""
    found: Emulation = resolve_name("emulator.rehearsal")
    return found


def open_input(
    source: Any,
    site: SiteLike | None,
    seed: int,
    *,
    measurements: Path | None = None,
    save_data: Path | None = None,
    out: Path | None = None,
) -> Input:
    """A data set, its folder, a table of detections or a scenario. ``out`` must be none of their files."""

    def protect(*files: Path | None) -> None:
        if out is not None:
            refuse_to_overwrite(out, files)

    protect(measurements)
    table = None if isinstance(source, DataSet) else as_source(source, "data", "node")
    if table is None:
        found = Input(source if site is None else replace(source, site=load_site(site)))
        for name in {scan.node for scan in source.scans} if site is not None else ():
            found.data.site.node(name)  # raises if there is none
    elif isinstance(table, Path) and source != "paper" and table.is_dir():
        _refuse_saving(save_data, table)
        protect(*(table / file for file in (*FILES, CENTER_LOG_FILE)))
        protect(table_in(table, MEASUREMENTS_FILE), table_in(table, TRUTH_FILE))
        found = Input(
            load_data_set(table, site=site, measurements=measurements), None if measurements else table
        )
    elif not isinstance(table, Path) or table.name.lower().endswith(ENDINGS):
        _refuse_saving(save_data, table)
        if measurements is not None:
            raise InputError(f"--measurements is for a data set or scenario, and {table} holds measurements")
        protect(table if isinstance(table, Path) else None)
        found = Input(_bare(table, site))
    else:
        found = emulation().draw(source, site, seed, measurements, save_data, protect)
    protect(*found.data.site.files)
    return found


def _refuse_saving(save_data: Path | None, source: Source) -> None:
    if save_data is not None:
        raise InputError(f"--save-data is for scenarios, and {source} is a data set")


def _bare(table: Source, site: SiteLike | None) -> DataSet:
    if site is None and isinstance(table, Path) and (site := site_beside(table)):
        print(f"using {site}; --site names another", file=sys.stderr)
    data = read_measurements(table, None if site is None else load_site(site))
    if site is None:
        print(
            "# No site was given, so this one was inferred. To correct it, save it and give it as the site.",
            file=sys.stderr,
        )
        print(dump_document(data.site.document()), file=sys.stderr)
    return data


class Run:
    def __init__(
        self,
        given: Input,
        name: FilterLike | None,
        seed: int,
        exchange: str | None = None,
        *,
        smooth: bool = False,
        arrived: bool = False,
        all_scans: bool = False,
        script: Sequence[Any] = (),
    ) -> None:
        self._data, self._name, self._seed = given.data, name, seed
        self._smooth, self._arrived, self._script = smooth, arrived, [*given.faults, *script]
        self.site = given.data.site.with_filter(exchange=exchange)
        self.tracker: Tracker | None = None  # the latest
        as_recorded = is_central(name) and not (all_scans or arrived)
        self._log = _center_log(given.folder, given.data) if as_recorded and given.folder else None
        if self._script and self._log:
            raise InputError(
                f"{given.folder}: faults cannot be added to the recorded center's gaps; give --all-scans"
            )
        if self._script and smooth:
            raise InputError("smoothing uses every scan, so it cannot go with faults or loss")
        self.first_step = given.data.step_range.start
        self.steps = self._log.step_count if self._log else len(given.data.step_range)

    def pictures(self) -> Iterator[list[Track]]:
        """The tracks of each step that is taken."""
        if not self._script:
            run = self._stepped()
            return smoothed(self.site, run) if self._smooth else (list(tracks) for _, _, tracks, _ in run)
        if isinstance(self._name, type):
            raise InputError("to run under faults, a filter must be registered and given by its name")
        steps = as_arrived(self._data) if self._arrived else self._data.steps()
        return emulation().under_faults(
            self._script, self.site, self._data.step_range, steps, self._name, self._seed
        )

    def _stepped(self) -> Iterator[Stepped]:
        plausibility, announcer = Plausibility(self.site), Announcer(_warn)
        self.tracker = tracker = make_filter(self.site, self._name, seed=self._seed)

        def is_idle() -> bool:
            return tracker.is_idle() and plausibility.is_idle()

        steps: Iterator[tuple[int, list[Scan], bool]]
        if self._log:
            steps = self._log.follow(self._data)
        else:
            plain = as_arrived(self._data) if self._arrived else busy_steps(self._data, is_idle)
            steps = ((step, scans, False) for step, scans in plain)
        for step, scans, afresh in steps:
            if afresh:
                tracker.begin_afresh(make_bare_filter(self.site, self._name, self._seed))
            tracks = tracker.step(step, scans)
            announcer.tell(plausibility.note(scans, tracks, tracker))
            yield step, scans, tracks, tracker


def _warn(text: str) -> None:
    print("warning:", text, file=sys.stderr)


def _center_log(folder: Path, data: DataSet) -> CenterLog | None:
    """What the center did, if the data set is a recording's and still has the same steps."""
    center_log = load_center_log(folder)
    if center_log is None or not center_log.run or center_log.step != data.site.step:
        return None
    print(f"following {folder / CENTER_LOG_FILE}; --all-scans ignores it", file=sys.stderr)
    return center_log
