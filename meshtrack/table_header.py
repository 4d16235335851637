"""Finding the header of a table of positions, and with it the delimiter, the columns and their units."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from meshtrack.errors import InputError

MAX_TITLE_LINES = 50

# Each column's names, in tiers: a name in an earlier tier beats one in a later tier.
_NAMES = {
    "time": ("time", "timestamp datetime unixtime epoch", "t ts seconds"),
    "node": ("node", "nodeid nodename", "sensor sensorid sensorname", "device deviceid source", "id"),
    "target": ("target", "targetid", "object objectid person personid track trackid", "id name label"),
    "track": ("track", "trackid", "target targetid object objectid", "id name label"),
    "x": ("x", "posx xpos positionx xposition east easting"),
    "y": ("y", "posy ypos positiony yposition north northing"),
}


def _units(sizes: Mapping[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


_SECONDS = _units(
    {
        "s sec secs second seconds utc iso iso8601 unix": 1,
        "ms msec millis milliseconds": 1e-3,
        "us \N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s microseconds": 1e-6,
        "ns nanoseconds": 1e-9,
        "min minutes": 60,
        "h hours": 3600,
    }
)
_METRES = _units({"m metre metres meter meters": 1, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft feet": 0.3048})
_BRACKETED = re.compile(r"([^\[(]*)[\[(]([^\])]*)[\])]")


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    cells: Sequence[str]
    columns: Sequence[int]  # of time, name, x and y
    scales: Sequence[float]  # from each column's unit to seconds or metres


def find_header(lines: Iterator[str], name_column: str, path: Path) -> Header:
    """Consume lines up to the first that names all four columns."""
    wanted = ("time", name_column, "x", "y")
    fewest, nearest = list(wanted), 1
    for number, line in enumerate(islice(lines, MAX_TITLE_LINES + 1), 1):
        for delimiter in ",;\t| ":
            cells = _cells(line, delimiter)
            found = [_candidates(cells, column) for column in wanted]
            missing = [column for column, places in zip(wanted, found, strict=True) if not places]
            # Split at spaces, a title could pass for a header, and a bracketed unit for a column.
            is_prose = delimiter == " " and (
                not any(0 in p for p in found) or re.search(r"[,;:]| [\[(]", line)
            )
            if not missing and not is_prose:
                where = f"{path}, line {number}"
                chosen = [_choose(cells, *pair, where) for pair in zip(wanted, found, strict=True)]
                return Header(number, delimiter, cells, [c[0] for c in chosen], [c[1] for c in chosen])
            if 0 < len(missing) < len(fewest):
                fewest, nearest = missing, number
    expected = f"expected a header with the columns {', '.join(wanted)}"
    if len(fewest) > 2:
        raise InputError(f"{path}: no header found; {expected}")
    raise InputError(f"{path}, line {nearest}: no column {' or '.join(map(repr, fewest))}; {expected}")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line[:100_000].rstrip("\n")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _units_of(column: str) -> Mapping[str, float]:
    return {"time": _SECONDS, "x": _METRES, "y": _METRES}.get(column, {})


def _name_and_unit(cell: str, column: str) -> tuple[str, str]:
    cell = cell.strip().lower()
    if bracketed := _BRACKETED.fullmatch(cell):
        return "".join(re.findall(r"[^\W_]+", bracketed[1])), bracketed[2].strip()
    words = re.findall(r"[^\W_]+", cell)
    unit = words.pop() if len(words) > 1 and words[-1] in _units_of(column) else ""
    return "".join(words), unit


def _candidates(cells: Sequence[str], column: str) -> list[int]:
    names = [_name_and_unit(cell, column)[0] for cell in cells]
    tiers = ([i for i, name in enumerate(names) if name in tier.split()] for tier in _NAMES[column])
    return next(filter(None, tiers), [])


def _choose(cells: Sequence[str], column: str, places: list[int], where: str) -> tuple[int, float]:
    if len(places) > 1:
        first, second = (cells[place].strip() for place in places[:2])
        raise InputError(f"{where}: both {first!r} and {second!r} could be the {column} column; rename one")
    cell, units = cells[places[0]], _units_of(column)
    unit = _name_and_unit(cell, column)[1].replace(" ", "")
    if units and unit and unit not in units:
        known = "s, ms, us, ns, min or h" if column == "time" else "m, mm, cm, km or ft"
        raise InputError(f"{where}: unknown unit in {cell.strip()!r}; expected {known}")
    return places[0], units.get(unit, 1.0)
