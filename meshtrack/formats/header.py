"""Finding the header of a table of positions, and with it the delimiter, the columns and their units."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Literal

from meshtrack.errors import InputError

MAX_TITLE_LINES = 50

# Whether a table needs its column of names. Where it is doubtful, one that is just called "id" is not it.
Naming = Literal["required", "optional", "doubtful"]

# The columns that can give a position.
PLANE, GLOBE, POLAR = ("x", "y"), ("latitude", "longitude"), ("range", "bearing")
BOX, SIZED_BOX = BOXES = ("left", "top", "right", "bottom"), ("left", "top", "width", "height")

_FRAMES = "frame frameid frameno framenumber frameindex"

# Each column's names, in tiers: a name in an earlier tier beats one in a later tier.
_NAMES = {
    "time": ("time", "timestamp datetime unixtime epoch", "t ts seconds", _FRAMES),
    "arrival": ("arrival", "arrivaltime arrived received"),
    "node": ("node", "nodeid nodename", "sensor sensorid sensorname", "device deviceid source", "id"),
    "target": ("target", "targetid", "object objectid person personid track trackid", "id name label"),
    "track": ("track", "trackid", "target targetid object objectid", "id name label"),
    "x": ("x", "posx xpos positionx xposition east easting"),
    "y": ("y", "posy ypos positiony yposition north northing"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon long lng"),
    "range": ("range", "distance dist"),
    "bearing": ("bearing", "azimuth"),
    "left": ("left", "x1 xmin bbleft boxleft bboxleft"),
    "top": ("top", "y1 ymin bbtop boxtop bboxtop"),
    "right": ("right", "x2 xmax bbright boxright bboxright"),
    "bottom": ("bottom", "y2 ymax bbbottom boxbottom bboxbottom"),
    "width": ("width", "w bbwidth boxwidth bboxwidth"),
    "height": ("height", "h bbheight boxheight bboxheight"),
    "origin_x": ("originx",),
    "origin_y": ("originy",),
    "score": ("score", "confidence conf"),
    "class": ("class", "classid cls"),
    "class_name": ("classname", "label"),
    # The rest are for a list of nodes.
    "id": ("id", "node nodeid", "nodename name", "sensor sensorid sensorname device deviceid"),
    "heading": ("heading", "direction orientation facing bearing azimuth"),
    "field_of_view": ("fieldofview", "fov"),
    "noise_std": ("noisestd", "noise"),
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
_DEGREES = _units({"deg degree degrees \N{DEGREE SIGN}": 1, "rad radian radians": 180 / math.pi})
_UNITS = {
    column: units
    for columns, units in {
        "time arrival period": (_SECONDS, "s, ms, us, ns, min or h"),
        "x y origin_x origin_y range noise_std": (_METRES, "m, mm, cm, km or ft"),
        "latitude longitude bearing heading field_of_view": (_DEGREES, "deg or rad"),
        "left top right bottom width height": (_units({"px pixel pixels": 1}), "px"),
        "outlier_rate detection_probability score": ({"%": 0.01}, "% or none"),
    }.items()
    for column in columns.split()
}
_FROM_NORTH = re.compile(r"(?<![a-z])(true north|true|(from[ _])?north)(?![a-z])", re.IGNORECASE)
_BRACKETED = re.compile(r"([^\[(]*)[\[(]([^\])]*)[\])]")


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    cells: Sequence[str]
    form: tuple[str, ...]  # PLANE, GLOBE, POLAR or one of BOXES
    columns: Sequence[int]  # the leading ones, then the form's
    scales: Sequence[float]  # from each column's unit to seconds, metres, degrees or pixels
    is_mot: bool = False  # the rows are MOTChallenge's

    @property
    def in_frames(self) -> bool:
        """Whether the times are the numbers of frames."""
        return _name_and_unit(self.cells[self.columns[0]], "time")[0] in _FRAMES.split()

    def names(self, column: str) -> list[str]:
        """What it calls the columns that could be this one, without their units."""
        return [_name_and_unit(self.cells[place], column)[0] for place in _candidates(self.cells, column)]

    @property
    def is_unnamed(self) -> bool:
        """Whether only a time leads the position."""
        return len(self.columns) == 1 + len(self.form)

    @property
    def from_north(self) -> bool:
        """Whether the bearings are said to be from north, and not from the node's heading."""
        return bool(_FROM_NORTH.search(self.cells[self.columns[-1]]))


def find_header(
    lines: Iterator[str], leading: Sequence[str], path: object, naming: Naming = "required"
) -> Header:
    """Consume lines up to the first that names the leading columns and a position."""
    forms = (PLANE, GLOBE, POLAR, *BOXES) if "node" in leading else (PLANE, GLOBE, *BOXES)
    needed = leading if naming == "required" else leading[:-1]
    fewest, nearest = [*needed, *PLANE], 1
    for number, line in enumerate(islice(lines, MAX_TITLE_LINES + 1), 1):
        for delimiter in ",;\t| ":
            cells = _cells(line, delimiter)
            found = {column: _candidates(cells, column) for column in chain(leading, *forms)}
            form = min(forms, key=lambda columns: sum(not found[column] for column in columns))
            names = {_name_and_unit(cells[place], leading[-1])[0] for place in found[leading[-1]]}
            unnamed = (naming == "optional" and not names) or (naming == "doubtful" and names <= {"id"})
            wanted = (*leading[: len(leading) - unnamed], *form)
            missing = [column for column in wanted if not found[column]]
            # Split at spaces, a title could pass for a header, and a bracketed unit for a column.
            is_prose = delimiter == " " and (
                not any(0 in found[column] for column in wanted) or re.search(r"[,;:]| [\[(]", line)
            )
            if not missing and not is_prose:
                where = f"{path}, line {number}"
                if form == GLOBE and all(map(found.get, POLAR)):  # one may be the sensor's own place
                    raise InputError(
                        f"{where}: both latitude and longitude, and range and bearing, could give "
                        "the detections; rename or remove one pair"
                    )
                chosen = [_choose(cells, column, found[column], where) for column in wanted]
                return Header(number, delimiter, cells, form, [c[0] for c in chosen], [c[1] for c in chosen])
            if 0 < len(missing) < len(fewest):
                fewest, nearest = missing, number
    others = ", or ".join(
        f"{', '.join(form[:-1])} and {form[-1]}" for form in forms[1 : 4 if POLAR in forms else 2]
    )
    expected = f"expected a header with the columns {', '.join([*needed, *PLANE])} (or {others})"
    if len(fewest) > len(needed):
        raise InputError(f"{path}: no header found; {expected}")
    raise InputError(f"{path}, line {nearest}: no column {' or '.join(map(repr, fewest))}; {expected}")


def find_column(header: Header, column: str, path: object) -> tuple[int, float] | None:
    """The place and scale of a column that a table may lack."""
    places = _candidates(header.cells, column)
    return _choose(header.cells, column, places, f"{path}, line {header.line}") if places else None


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line[:100_000].rstrip("\n")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _units_of(column: str) -> Mapping[str, float]:
    return _UNITS[column][0] if column in _UNITS else {}


def _name_and_unit(cell: str, column: str) -> tuple[str, str]:
    if column in ("bearing", "heading"):
        cell = re.sub(r"[\[(][\s,]*[\])]|,", "", _FROM_NORTH.sub("", cell))
    cell = cell.strip().lower()
    if bracketed := _BRACKETED.fullmatch(cell):
        return "".join(re.findall(r"[^\W_]+", bracketed[1])), bracketed[2].strip()
    words = re.findall(r"[^\W_]+", cell)
    unit = words.pop() if len(words) > 1 and words[-1] in _units_of(column) else ""
    return "".join(words), unit


def _candidates(cells: Sequence[str], column: str) -> list[int]:
    names = [_name_and_unit(cell, column)[0] for cell in cells]
    known = _NAMES.get(column, (column.replace("_", ""),))
    tiers = ([i for i, name in enumerate(names) if name in tier.split()] for tier in known)
    return next(filter(None, tiers), [])


def _choose(cells: Sequence[str], column: str, places: list[int], where: str) -> tuple[int, float]:
    if len(places) > 1:
        first, second = (cells[place].strip() for place in places[:2])
        raise InputError(f"{where}: both {first!r} and {second!r} could be the {column} column; rename one")
    cell, units = cells[places[0]], _units_of(column)
    unit = _name_and_unit(cell, column)[1].replace(" ", "")
    if units and unit and unit not in units:
        raise InputError(f"{where}: unknown unit in {cell.strip()!r}; expected {_UNITS[column][1]}")
    return places[0], units.get(unit, 1.0)
