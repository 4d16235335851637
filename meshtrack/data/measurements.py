"""From a table of measurements, in any of its forms, to scans on the site."""

import logging
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

import numpy as np

from meshtrack.data.detector import Detector, beyond_one, place_boxes
from meshtrack.data.inferred_site import infer_site
from meshtrack.data.json_lines import read_scans
from meshtrack.data.scan_table import ScanTable
from meshtrack.errors import InputError, suggestion
from meshtrack.formats.header import BOXES, GLOBE, PLANE, POLAR, SIZED_BOX, Header, Naming
from meshtrack.formats.sources import Source, open_lines
from meshtrack.formats.table import Rows, table_of
from meshtrack.records import Floats, Indices
from meshtrack.site import Site, site_from_document
from meshtrack.site.camera import AMBIGUOUS
from meshtrack.site.globe import degrees_to_site

_log = logging.getLogger(__name__)

MAX_STEPS = 10_000_000


def read_scan_table(path: Source, site: Site | None) -> tuple[Site, ScanTable]:
    naming: Naming = "doubtful" if site is None else "optional" if len(site.nodes) == 1 else "required"
    with open_lines(path, "node") as opened:
        if opened.nested and opened.nested[0] == "detections":
            rows, lines = read_scans(opened.nested[1], path, site)
            site = site or _inferred(rows, in_frames=False)
            _check_span(path, rows, lines, site.step)
            return site, ScanTable(rows, detections_only=False)  # a feed that sends nothing has not looked
        if opened.is_mot and naming == "required":
            raise InputError(f"{path}: MOTChallenge's rows name no node, so they need a site with only one")
        rows, lines, header = table_of(opened, path, "node", naming)
    if not rows:
        raise InputError(f"{path}: no rows below the header")
    if site is None:
        if header.form != PLANE:
            raise InputError(f"{path}: {' and '.join(header.form[:2])} need a site file; only x and y do not")
        site = _inferred(rows, in_frames=header.in_frames)
    elif header.in_frames:
        rows = rows.counted_in(site.step)
    boxed = all(map(header.names, SIZED_BOX)) or header.form in BOXES
    if boxed and header.form == PLANE and (rows.points == -1).all():
        raise InputError(f"{path}: x and y are -1 in every row; to use the boxes, remove those two columns")
    # Beside boxes, a plain id is a tracker's, unless it is the node's.
    foreign = boxed and header.names("node") == ["id"] and not site.nodes.keys() & rows.names
    if header.is_unnamed or (foreign and len(site.nodes) == 1):
        rows = replace(rows, names=list(site.nodes), codes=np.zeros_like(rows.codes))
    return site, _scans(path, rows, lines, header, site)


def _inferred(rows: Rows, *, in_frames: bool) -> Site:
    return site_from_document(infer_site(rows, in_frames=in_frames), Path("the inferred site"))


def _scans(path: Source, rows: Rows, lines: Indices, header: Header, site: Site) -> ScanTable:
    _check_span(path, rows, lines, site.step)
    if len(rows) > 1 and rows.placed[:-1].all() and not rows.placed[-1]:
        _log.warning(
            "%s, line %d: only the last row has no position. If it was cut short, remove it: "
            "with it, a silent node did not report, rather than saw nothing",
            path,
            lines[-1],
        )
    rows, detections_only = _with_site_ids(path, rows, lines, site), bool(rows.placed.all())
    if header.form == GLOBE:
        rows = replace(rows, points=degrees_to_site(rows.points, site.origin, f"{path}, line {header.line}"))
    elif header.form == POLAR:
        rows = replace(rows, points=_from_polar(rows, site, header.from_north))
    if rows.scores is not None or header.form in BOXES or _is_sized(header):
        rows = _as_detected(path, rows, lines, header, site)
    return ScanTable(rows, detections_only)


def _is_sized(header: Header) -> bool:
    """Whether its x and y may be a box's."""
    has = {column for column in SIZED_BOX if header.names(column)}
    return header.form == PLANE and has == {"width", "height"}


def _as_detected(path: Source, rows: Rows, lines: Indices, header: Header, site: Site) -> Rows:
    """With each node's boxes on the floor, and no position where it leaves a detection out."""
    points, placed = np.full((len(rows), 2), np.nan), rows.placed
    scores = np.full(len(rows), np.nan) if rows.scores is None else rows.scores.copy()
    if header.is_mot and (scores[placed] == 1).all():  # which is what a detector with no confidence writes
        scores[:] = np.nan
    for code in np.unique(rows.codes[placed]):
        name, own = rows.names[code], np.flatnonzero((rows.codes == code) & placed)
        detector = Detector(site.nodes[name])
        if header.form in BOXES and detector.camera is None:
            raise InputError(
                f"{path}, line {lines[own[0]]}: this is a box in pixels, so node {name!r} needs "
                f'frame = "image" and marks in {site.source}'
            )
        if detector.camera and _is_sized(header):
            raise InputError(f"{path}, line {header.line}: node {name!r} is a camera, and {AMBIGUOUS}")
        wrong = own[beyond_one(scores[own])]
        if len(wrong) and "score" in header.names("score") and detector.options.min_score is None:
            raise InputError(
                f"{path}, line {lines[wrong[0]]}: score is {scores[wrong[0]]:g}; expected a confidence from "
                "0 to 1. Call the column 'score [%]' if it is in percent, or rename it to leave it out"
            )
        kept = own[detector.wanted(scores[own], rows.select(own).class_list)]
        scores[own] = detector.confidences(scores[own])
        if header.form in BOXES:
            sized = header.form == SIZED_BOX
            points[kept] = place_boxes(rows.select(kept), lines[kept], detector, path, sized=sized)
        else:
            points[kept] = rows.points[kept]
    return replace(rows, points=points, scores=scores)


def _from_polar(rows: Rows, site: Site, from_north: bool) -> Floats:
    """Range and bearing, as seen from each row's node, as x and y."""
    nodes = [site.nodes[name] for name in rows.names]
    distance, bearing = rows.points[:, 0], np.radians(rows.points[:, 1])
    if not from_north:
        bearing *= np.array([-1 if node.sensor.mirrored else 1 for node in nodes])[rows.codes]
        bearing += np.array([node.heading for node in nodes])[rows.codes]
    offsets = distance[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])
    points: Floats = np.array([node.position for node in nodes])[rows.codes] + offsets
    return points.round(6)


def _with_site_ids(path: Source, rows: Rows, lines: Indices, site: Site) -> Rows:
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


def _check_span(path: Source, rows: Rows, lines: Indices, step: float) -> None:
    """Refuse a file whose run would never end, as when one time is 0 and the rest are Unix times."""
    first, last = rows.times.argmin(), rows.times.argmax()
    if (steps := (rows.times[last] - rows.times[first]) / step) > MAX_STEPS:
        raise InputError(
            f"{path}: the times run from {rows.times[first]:.15g} (line {lines[first]}) to "
            f"{rows.times[last]:.15g} (line {lines[last]}), which is {steps:,.0f} steps of {step:g} s; "
            f"the limit is {MAX_STEPS:,}. Is one of them wrong, or not in seconds?"
        )
