"""The cells of a table: numbers, times and names. A cell that cannot be read raises ValueError."""

import re
from datetime import UTC, datetime

MAX_COORDINATE = 1e9
MAX_TIME = 1e11  # Unix seconds stay below this for three thousand years; Unix milliseconds passed it in 1973

_ANGLES = ("latitude", "longitude", "bearing", "heading", "field_of_view")
_BOUNDS = {
    "latitude": (-90, 90, "degrees"),
    "longitude": (-180, 360, "degrees"),
    "bearing": (-360, 360, "degrees"),
    "range": (0, MAX_COORDINATE, "m"),
    **dict.fromkeys(("left", "top", "right", "bottom"), (-1e6, 1e6, "pixels")),
    **dict.fromkeys(("width", "height"), (0, 1e6, "pixels")),
}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_TYPOGRAPHY = str.maketrans("\N{MINUS SIGN}\N{FULLWIDTH HYPHEN-MINUS}\N{FULLWIDTH FULL STOP}", "--.")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[-+]?\d{1,3}(?P<group>[,.'\s\u2019])\d{3}(?:(?P=group)\d{3})*(?P<fraction>[.,]\d+)?")
_SHORTENED = re.compile(r"\d[.,]\d{1,5}E\+(09|1\d)")
# With the year first, the month comes next all over the world.
_DATE = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)[Tt ] *(\d:)?")
UNCOMPUTED = "#UNCOMPUTED!"  # stands for a workbook's formula that has no stored value


def decimal(value: float, places: int = 6) -> str:
    return f"{value:z.{places}f}".rstrip("0").rstrip(".")


def is_missing(cell: str) -> bool:
    """Whether it is empty, or says so as R and pandas do."""
    return cell.lower() in ("", "na", "nan")


def protect_name(name: str) -> str:
    """A name as a cell that a spreadsheet will not run as a formula."""
    return "'" + name if name.lstrip("'").startswith(_FORMULA_STARTS) else name


def read_name(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell


class CellReader:
    """Reads one file's numbers and times, and holds the file to one way of writing them."""

    def __init__(self, delimiter: str) -> None:
        self.line = 0
        self._marks: dict[str, int] = {}  # decimal mark: the line where it was first seen
        self._comma_is_decimal = delimiter == ";"
        self._doubt: tuple[int, str] | None = None
        self._zoned: bool | None = None

    @property
    def doubt(self) -> tuple[int, str] | None:
        """The line and text of a number like 1,234, if nothing in the file tells what its comma means."""
        return None if self._comma_is_decimal else self._doubt

    @property
    def assumed_utc(self) -> bool:
        return self._zoned is False

    def number(self, cell: str, column: str, scale: float) -> float:
        if cell.endswith("\N{DEGREE SIGN}") and scale == 1 and column in _ANGLES:
            cell = cell[:-1].rstrip()
        return self._number(cell, column, "a number") * scale

    def coordinate(self, cell: str, column: str, scale: float) -> float:
        value = self.number(cell, column, scale)
        if column in _BOUNDS:
            least, most, unit = _BOUNDS[column]
            if not least <= value <= most:
                raise ValueError(f"{column} is {cell!r}; expected {least:g} to {most:g} {unit}")
        if not abs(value) <= MAX_COORDINATE:
            raise ValueError(f"{column} is {cell!r}; expected a finite number within {MAX_COORDINATE:g} m")
        return value

    def time(self, cell: str, scale: float) -> float:
        if date := _DATE.match(cell):
            hour = f"0{date[5]}" if date[5] else ""
            return self._date(cell, f"{date[1]}-{date[3]:0>2}-{date[4]:0>2}T{hour}{cell[date.end() :]}")
        value = self._number(cell, "time", "seconds, or ISO 8601 such as 2025-03-01T12:00:00Z") * scale
        if not abs(value) <= MAX_TIME:
            raise ValueError(f"time is {cell!r}; expected seconds, or a unit in the header: 'time [ms]'")
        if _SHORTENED.fullmatch(cell):
            raise ValueError(f"time is {cell!r}, as shortened by a spreadsheet; save it with all its digits")
        return round(value, 6)

    def _date(self, cell: str, iso: str) -> float:
        try:
            moment = datetime.fromisoformat(iso.upper().replace(" UTC", "Z"))
        except ValueError:
            raise ValueError(f"time is {cell[:60]!r}, which is no valid ISO 8601 time") from None
        zoned = moment.tzinfo is not None
        if self._zoned not in (None, zoned):
            raise ValueError(f"time is {cell!r}, but only some of the file's times have a time zone")
        self._zoned = zoned
        return (moment if zoned else moment.replace(tzinfo=UTC)).timestamp()

    def _number(self, cell: str, column: str, expected: str) -> float:
        try:
            value, mark = float(cell), "." if "." in cell else ""
        except ValueError:
            value, mark = self._local_number(cell.translate(_TYPOGRAPHY))
        if value != value or "_" in cell:
            raise ValueError(f"{column} is {repr(cell[:60]) if cell else 'empty'}; expected {expected}")
        if mark and mark not in self._marks:
            if self._marks:
                [(other, line)] = self._marks.items()
                raise ValueError(f"{column} is {cell!r}, but line {line} has {other!r} as its decimal mark")
            self._marks[mark] = self.line
        return value

    def _local_number(self, cell: str) -> tuple[float, str]:
        """The value, or NaN, and the decimal mark of a number that is written as in some locale."""
        if _COULD_BE_THOUSANDS.fullmatch(cell):
            self._doubt = self._doubt or (self.line, cell)
        else:
            grouped = _GROUPED.fullmatch(cell)
            if grouped and grouped["group"] != (grouped["fraction"] or "-")[0]:
                # One mark and nothing else, as in 0,125, is a decimal mark.
                lone = grouped["group"] in ",." and cell.count(",") + cell.count(".") == 1
                cell = cell if lone else cell.replace(grouped["group"], "")
            self._comma_is_decimal |= "," in cell
        try:
            return float(cell.replace(",", ".")), next((mark for mark in ",." if mark in cell), "")
        except ValueError:
            return float("nan"), ""
