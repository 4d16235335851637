"""Telling the product's files and folders apart, for a user who gives one to the wrong command.

It is asked only after a command has failed, so it cannot refuse anything that works.
"""

import logging
import re
import shlex
from contextlib import suppress
from enum import Enum
from itertools import islice
from pathlib import Path

from meshtrack.data.data_set import MEASUREMENTS_FILE, SITE_FILE, table_in
from meshtrack.errors import InputError
from meshtrack.formats.documents import read_document
from meshtrack.formats.header import MAX_TITLE_LINES, Naming, find_header
from meshtrack.formats.sources import open_lines
from meshtrack.site.schema import SiteFile

SCENARIO_TABLES = frozenset({"scenario", "grid", "path", "walkers", "echo", "fault"})
_KEY_ENDINGS = (".key", ".key_secret", ".revoked")
_STUDY_FILE = "study.sqlite"
_MOST_BYTES = 10_000_000  # of a file that is tried as TOML


class Kind(Enum):
    """What each is called, and what to do with the one at ``{path}``, which lies in ``{folder}``."""

    SITE = "a site file", "to check it: meshtrack site check {path}"
    SITE_FOLDER = "a site's folder", "to check the site: meshtrack site check {path}"
    SCENARIO = "a scenario", "to simulate it: meshtrack emulate {path} --out run"
    FAULTS = "a fault script", "to apply it: meshtrack emulate paper --faults {path} --out run"
    DATA_SET = "a data set", "to track it: meshtrack track {path} --out tracks.csv"
    DETECTIONS = "a table of detections", "to track them: meshtrack track {path} --out tracks.csv"
    TRUTH = "a truth file", "to score tracks against it: meshtrack score tracks.csv {path}"
    TRACKS = "a track file", "to draw it: meshtrack plot {path} --out tracks.png"
    RECORDING = "a recording", "to make a data set of it: meshtrack export {path} --out data"
    RUN = (
        "the folder of an emulation's results",
        "to draw its tracks: meshtrack plot {path}/mesh.csv --out tracks.png",
    )
    STUDY = "a study's folder", "to resume the study: meshtrack study SCENARIO --out {path}"
    STUDY_FILE = "a study's file of results", "to resume the study: meshtrack study SCENARIO --out {folder}"
    KEYS = "a folder of keys", "to use them: meshtrack run SITE --keys {path}"
    KEY = "a key", "to use its folder: meshtrack run SITE --keys {folder}"
    CAPTURE = "a sensor's raw bytes, as --save keeps them", ""  # they can be anything
    FOLDER = "a folder", ""  # none of the above

    def __init__(self, noun: str, advice: str) -> None:
        self.noun, self.advice = noun, advice


_TRUTH = (Kind.TRUTH, Kind.DATA_SET)
_SITE_OR_FOLDER = (Kind.SITE, Kind.SITE_FOLDER)

# What each argument and option takes. One that is listed with its command overrides the one without.
TAKES: dict[str, tuple[Kind, ...]] = {
    "SITE": (Kind.SITE,),
    "site check SITE": _SITE_OR_FOLDER,
    "site edit SITE": _SITE_OR_FOLDER,
    "--site": (Kind.SITE,),
    "DATA": (Kind.DATA_SET, Kind.DETECTIONS, Kind.SCENARIO, Kind.SITE),
    "emulate DATA": (Kind.DATA_SET, Kind.SCENARIO, Kind.SITE),
    "SCENARIO": (Kind.SCENARIO, Kind.SITE),
    "SCENE": (),
    "RECORDING": (Kind.RECORDING,),
    "calibrate RECORDING": (Kind.RECORDING, Kind.DATA_SET),
    "TRACKS": (Kind.TRACKS,),
    "TRUTH": _TRUTH,
    "--truth": _TRUTH,
    "compare --truth": (Kind.TRUTH,),
    "--measurements": (Kind.DETECTIONS,),
    "--faults": (Kind.FAULTS,),
    "--keys": (Kind.KEYS,),
    "--capture": (Kind.CAPTURE,),
}
_TABLES = {Kind.DETECTIONS, Kind.TRUTH, Kind.TRACKS}


def mix_up(command: str, parameter: str, value: object, error: Exception) -> str | None:
    """A better message for ``error``, if it is about a parameter's value and that is of the wrong kind."""
    wanted = TAKES.get(f"{command} {parameter}", TAKES.get(parameter))
    if wanted is None or value is None:
        return None
    complaint = str(getattr(error, "filename", None) or error)
    for path in map(Path, value if isinstance(value, list | tuple) else [str(value)]):
        if str(path) in complaint and (kind := kind_of(path)) and _is_to_blame(path, kind, wanted, complaint):
            *others, last = [each.noun for each in wanted] or ["only the name of a built-in scenario"]
            expected = f"{', '.join(others)} or {last}" if others else last
            taker = parameter if parameter.startswith("-") else f"'meshtrack {command}'"
            place = f" as {parameter}" * (parameter in ("TRACKS", "TRUTH"))  # score has both
            found = kind.noun + _lack(kind, wanted, complaint)
            return f"{path} is {found}, but {taker} takes {expected}{place}{_advice(path, kind, wanted)}"
    return None


def _is_to_blame(path: Path, kind: Kind, wanted: tuple[Kind, ...], complaint: str) -> bool:
    """Whether its kind is the trouble, and not a mistake inside something that could have served."""
    if kind in wanted or (kind is Kind.DATA_SET and Kind.SITE_FOLDER in wanted):
        return False
    if kind in _TABLES and _TABLES.intersection(wanted):  # one can stand in for another
        return "no column" in complaint
    if kind is Kind.FOLDER and wanted in (_TRUTH, TAKES["--keys"], TAKES["RECORDING"]):
        return False  # their own messages say what the folder lacks
    return not (path.is_dir() and complaint.startswith(tuple(map(str, path.iterdir()))))


def _lack(kind: Kind, wanted: tuple[Kind, ...], complaint: str) -> str:
    """What would have made it the right kind, if that is little."""
    if kind in (Kind.FOLDER, Kind.SITE_FOLDER) and Kind.DATA_SET in wanted and wanted != _TRUTH:
        return f" with no {MEASUREMENTS_FILE}"
    column = re.search(r"no column '\w+'", complaint)
    return f" with {column[0]}" if column else ""


def _advice(path: Path, kind: Kind, wanted: tuple[Kind, ...]) -> str:
    """The part of a folder that was meant, or the folder of a part; or else the command for this kind."""
    inside = (SITE_FILE, "mesh.csv", MEASUREMENTS_FILE, "data", "data/truth.csv", f"data/{SITE_FILE}")
    near = [path / name for name in inside] if path.is_dir() else [path.parent] * _is_part(path, kind)
    meant = next((each for each in near if kind_of(each) in wanted), None)
    advice = kind.advice.format(path=shlex.quote(str(path)), folder=shlex.quote(str(path.parent)))
    return f" (did you mean {meant}?)" * bool(meant) + f"; {advice}" * bool(advice)


def _is_part(path: Path, kind: Kind) -> bool:
    return kind is Kind.KEY or path.name == SITE_FILE or path == table_in(path.parent, MEASUREMENTS_FILE)


def kind_of(path: Path) -> Kind | None:
    """None for what is missing, unreadable or none of ours. A pipe is not opened."""
    logging.disable(logging.WARNING)  # of encodings, which whoever failed has reported
    try:
        with suppress(InputError, OSError):
            return _of_folder(path) if path.is_dir() else _of_file(path) if path.is_file() else None
    finally:
        logging.disable(logging.NOTSET)
    return None


def _of_folder(folder: Path) -> Kind:
    names = {each.name for each in folder.iterdir()}
    signs = {
        Kind.DATA_SET: table_in(folder, MEASUREMENTS_FILE).exists(),
        Kind.RECORDING: any(name.endswith(".mcap") for name in names),
        Kind.STUDY: _STUDY_FILE in names,
        Kind.RUN: {"mesh.csv", "cluster"} <= names,
        Kind.KEYS: any(name.endswith(".key_secret") for name in names),
        Kind.SITE_FOLDER: SITE_FILE in names,
    }
    return next((kind for kind, found in signs.items() if found), Kind.FOLDER)


def _of_file(path: Path) -> Kind | None:
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith(b"\x89MCAP"):
        return Kind.RECORDING
    if start.startswith(b"SQLite format"):
        return Kind.STUDY_FILE if path.name == _STUDY_FILE else None
    if path.suffix in _KEY_ENDINGS and b"public-key" in start:
        return Kind.KEY
    with suppress(InputError):
        if path.stat().st_size <= _MOST_BYTES:
            return _of_document(read_document(path))
    return _of_table(path)


def _of_document(document: dict[str, object]) -> Kind | None:
    tables = {name for name, value in document.items() if isinstance(value, dict | list)}
    own, of_a_site = tables & SCENARIO_TABLES, tables & SiteFile.model_fields.keys()
    if own == {"fault"} and not of_a_site:
        return Kind.FAULTS
    return Kind.SCENARIO if own else Kind.SITE if of_a_site else None


def _of_table(path: Path) -> Kind | None:
    """By the header's column of names. One that is just called ``id`` could be any, so it tells nothing."""
    with open_lines(path, "id") as opened:
        if opened.nested:
            return Kind.TRACKS if opened.nested[0] == "tracks" else Kind.DETECTIONS
        top = list(islice(opened.lines, MAX_TITLE_LINES + 1))
    for column, kind in (("track", Kind.TRACKS), ("target", Kind.TRUTH), ("node", Kind.DETECTIONS)):
        with suppress(InputError):
            naming: Naming = "optional" if column == "node" else "required"
            header = find_header(iter(top), ("time", column), path, naming)
            name = header.cells[header.columns[1]].strip().lower()
            if name.startswith(column) or (column == "node" and name != "id"):
                return kind
    return None
