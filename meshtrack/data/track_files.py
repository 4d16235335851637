"""Track and truth files, and writing a whole data set."""

import csv
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from unicodedata import normalize

import numpy as np

from meshtrack.data.data_set import MEASUREMENTS_FILE, SITE_FILE, TRUTH_FILE, site_beside
from meshtrack.data.detector import Detector, place_boxes
from meshtrack.data.json_lines import read_pictures
from meshtrack.data.track_writer import TRACK_COLUMNS, TrackWriter
from meshtrack.errors import InputError
from meshtrack.formats.cells import decimal, protect_name
from meshtrack.formats.documents import dump_document
from meshtrack.formats.header import BOXES, GLOBE, PLANE, SIZED_BOX, Header
from meshtrack.formats.sources import MAX_BYTES, MAX_LINES, Source, as_source, detections_of, open_lines
from meshtrack.formats.table import Rows, table_of
from meshtrack.formats.text import open_text, replace_file, write_text
from meshtrack.records import Indices, Scan
from meshtrack.site import Site, load_site
from meshtrack.site.globe import degrees_to_site
from meshtrack.site.plan import carry_plan

__all__ = ["TRACK_COLUMNS", "TrackWriter", "read_tracks", "read_truth", "write_data_set"]

_log = logging.getLogger(__name__)


@contextmanager
def _table_writer(path: Path, columns: Sequence[str]) -> Iterator[Callable[[Iterable[object]], object]]:
    with write_text(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        yield writer.writerow


def read_tracks(table: object, site: Site | Path | None = None) -> Rows:
    return _read_positions(as_source(table, "tracks", "track"), "track", site)


def read_truth(table: object, site: Site | Path | None = None) -> Rows:
    source = as_source(table, "truth", "target")
    if not (rows := _read_positions(source, "target", site)):
        raise InputError(f"{source}: no rows below the header")
    return rows


def _read_positions(path: Source, name_column: str, site: Site | Path | None) -> Rows:
    """The rows sorted by time and name. Nothing can be in two places at once.

    Only frames, boxes, and latitude and longitude need the site, which by default is the one beside the file.
    """
    if name_column == "track" and _is_empty(path):
        return Rows(np.empty(0), np.empty(0, dtype=np.intp), np.empty((0, 2)), [])
    with open_lines(path, name_column) as opened:
        if opened.nested and opened.nested[0] == "tracks":
            rows, lines = read_pictures(opened.nested[1], path, _site_of(path, site))
        else:
            rows, lines, header = table_of(opened, path, name_column)
            if header.form != PLANE or header.in_frames:
                rows = _on_the_site(rows, lines, header, path, _site_of(path, site))
    rows = _with_one_spelling(rows, name_column, path)
    ranks = np.argsort(np.argsort(np.array(rows.names, dtype=object)))
    order = np.lexsort((rows.placed, ranks[rows.codes], rows.times))
    rows, lines = rows.select(order), lines[order]
    repeats = np.flatnonzero((np.diff(rows.times) == 0) & (np.diff(rows.codes) == 0) & rows.placed[:-1])
    if len(repeats):
        row = repeats[0]
        raise InputError(
            f"{path}, line {lines[row + 1]}: {name_column} {rows.names[rows.codes[row]]!r} already has "
            f"a position at time {decimal(rows.times[row])}, on line {lines[row]}"
        )
    return rows


def _site_of(path: Source, site: Site | Path | None) -> Site | None:
    site = site or (site_beside(path) if isinstance(path, Path) else None)
    return None if site is None else load_site(site)


def _on_the_site(rows: Rows, lines: Indices, header: Header, path: Source, site: Site | None) -> Rows:
    if header.in_frames and site is not None:
        rows = rows.counted_in(site.step)
    if header.is_mot:
        rows = replace(rows, frame=site.step if site else 1.0)
    if header.form == GLOBE:
        origin = None if site is None else site.origin
        return replace(rows, points=degrees_to_site(rows.points, origin, f"{path}, line {header.line}"))
    if header.form in BOXES:
        cameras = [each for each in map(Detector, site.nodes.values() if site else ()) if each.camera]
        if len(cameras) != 1:
            raise InputError(
                f"{path}: has boxes in pixels and no world coordinates, so it needs a site in which one "
                'node has frame = "image" and marks'
            )
        points, own, sized = np.full((len(rows), 2), np.nan), rows.placed, header.form == SIZED_BOX
        points[own] = place_boxes(rows.select(own), lines[own], cameras[0], path, sized=sized)
        return replace(rows, points=points)
    return rows


def _is_empty(path: Source) -> bool:
    """Whether it is a run with no tracks, in a format that has no header."""
    if not isinstance(path, Path) or not {".jsonl", ".ndjson", ".mot"} & {*map(str.lower, path.suffixes)}:
        return False
    with open_text(path, MAX_BYTES, MAX_LINES) if path.is_file() else nullcontext() as file:
        return file is not None and not file.read(1)


def _with_one_spelling(rows: Rows, name_column: str, path: Source) -> Rows:
    """Some systems store an accent apart from its letter. That is the same name; another case may not be."""
    numbers: dict[str, int] = {}
    codes = [numbers.setdefault(normalize("NFC", name), len(numbers)) for name in rows.names]
    folded: dict[str, str] = {}
    for name in numbers:
        if (other := folded.setdefault(name.casefold(), name)) != name:
            _log.warning(
                "%s: %r and %r differ only in case, and count as two %ss", path, other, name, name_column
            )
            break
    return replace(rows, codes=np.array(codes, dtype=np.intp)[rows.codes], names=list(numbers))


def write_data_set(
    folder: str | Path,
    site: Site,
    scans: Iterable[Scan],
    truth: Rows | None = None,
    *,
    exact: bool = False,
    arrival: Callable[[Scan], float | None] | None = None,
) -> None:
    """Write a data set that ``load_data_set`` reads back, to the micrometre and microsecond.

    With ``exact``, detections keep all their digits, and the file lists every scan even if none is empty.
    """
    folder = Path(folder)
    with ExitStack() as files:
        draft = files.enter_context(replace_file(folder / SITE_FILE))
        draft.write_text(dump_document(carry_plan(site, folder).document()), encoding="utf-8")
        # Only the last scan tells whether there is a column of scores, so the rows wait in a file.
        waiting = files.enter_context(TemporaryFile("w+", encoding="utf-8", newline="", dir=folder))
        keep, number, scored = csv.writer(waiting).writerow, repr if exact else decimal, False
        for scan in _with_an_empty_scan(scans) if exact else scans:
            came = [] if arrival is None else ["" if (time := arrival(scan)) is None else decimal(time)]
            scored |= scan.scores is not None and bool(len(scan.scores))
            for x, y, score in detections_of(scan):
                position = _position_row(scan.time, scan.node, x, y, number)
                keep([*position, *came, "" if math.isnan(score) else number(score)])
        waiting.seek(0)
        columns = ("time", "node", "x", "y", *["arrival"] * bool(arrival), *["score"] * scored)
        write = files.enter_context(_table_writer(folder / MEASUREMENTS_FILE, columns))
        for row in csv.reader(waiting):
            write(row[: len(columns)])
        if truth is not None:
            write = files.enter_context(_table_writer(folder / TRUTH_FILE, ("time", "target", "x", "y")))
            for time, code, (x, y) in zip(truth.times, truth.codes, truth.points, strict=True):
                write(_position_row(time, truth.names[code], x, y))


def _with_an_empty_scan(scans: Iterable[Scan]) -> Iterator[Scan]:
    """An empty row marks a file as listing every scan. Beside a scan's detections it changes nothing else."""
    last, any_empty = None, False
    for scan in scans:
        if last is not None:
            any_empty |= not len(last.detections)
            yield last
        last = scan
    if last is not None:
        if not any_empty:  # not as the last row, which a reader would take for a file cut short
            yield Scan(last.time, last.node)
        yield last


def _position_row(
    time: float, name: str, x: float, y: float, number: Callable[[float], str] = decimal
) -> list[str]:
    return [decimal(time), protect_name(name), *(("", "") if np.isnan(x) else (number(x), number(y)))]
