"""Tables of named positions over time: the one reader of measurement, truth and track files."""

import csv
import logging
import math
import sys
from abc import ABC, abstractmethod
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshtrack.errors import InputError
from meshtrack.formats.cells import UNCOMPUTED, CellReader, is_missing, read_name
from meshtrack.formats.header import BOXES, PLANE, Header, Naming, find_column, find_header
from meshtrack.formats.sources import Lines, Source
from meshtrack.records import Floats, Indices, Mask

_log = logging.getLogger(__name__)

UNNAMED = "sensor"  # the name in the rows of a table that has no column for one


@dataclass(frozen=True, eq=False)
class Rows:
    """Row i puts ``names[codes[i]]`` at ``points[i]`` at ``times[i]``. A row with no position holds NaN."""

    times: Floats
    codes: Indices
    points: Floats
    names: Sequence[str]
    arrivals: Floats | None = None  # of measurements: NaN where there is none, and -inf where it is no time
    scores: Floats | None = None  # of measurements: NaN where there is none, and inf where it is no number
    origins: Floats | None = None  # of tracks: where each began, or NaN
    classes: NDArray[np.object_] | None = None  # of boxes: each one's names for its class, as a tuple
    frame: float | None = None  # the seconds of a frame, if one that has no row is known to have nobody

    def __len__(self) -> int:
        return len(self.times)

    @property
    def placed(self) -> Mask:
        return ~np.isnan(self.points[:, 0])

    @property
    def class_list(self) -> list[tuple[str, ...]]:
        return [()] * len(self) if self.classes is None else list(self.classes)

    def select(self, which: Mask | Indices) -> "Rows":
        arrays: dict[str, Any] = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{key: value[which] for key, value in arrays.items() if key != "names"})

    def to_dict(self, name_column: str) -> dict[str, Any]:
        names = [self.names[code] for code in self.codes.tolist()]
        return {"time": self.times, name_column: names, "x": self.points[:, 0], "y": self.points[:, 1]}

    def counted_in(self, step: float) -> "Rows":
        """With the numbers of frames as times."""
        return replace(self, times=(self.times * step).round(6))

    def by_name(self) -> Iterator[tuple[str, "Rows"]]:
        """Each name that has positions, with those rows in order of time."""
        rows = self.select(self.placed)
        order = np.lexsort((rows.times, rows.codes))
        for part in np.split(order, np.flatnonzero(np.diff(rows.codes[order])) + 1):
            if len(part):
                yield self.names[rows.codes[part[0]]], rows.select(part)


def table_of(
    opened: Lines, path: Source, name_column: str, naming: Naming = "required"
) -> tuple[Rows, Indices, Header]:
    """The rows of a table with a time, ``name_column`` and a position, and the line number of each.

    Times and points are still in the header's form.
    """
    header = replace(find_header(opened.lines, ("time", name_column), path, naming), is_mot=opened.is_mot)
    table = _TableBuilder(replace(header, line=header.line - opened.made_up), name_column, path)
    table.read(opened.lines, path)
    if table.cells.assumed_utc:
        _log.warning("%s: the times have no time zone, so they are read as UTC", path)
    return *table.finish(), header


class RowReader(ABC):
    """Reads the rows below a header, and passes over those that hold no data."""

    def __init__(self, header: Header) -> None:
        self.cells, self._header = CellReader(header.delimiter), header
        self._width = max(i for i, cell in enumerate(header.cells) if cell.strip()) + 1

    @abstractmethod
    def _add(self, cells: list[str]) -> None:
        """Take a row that is at least as wide as the header, or raise ValueError."""

    def read(self, lines: Iterable[str], path: object) -> None:
        reader = csv.reader(lines, delimiter=self._header.delimiter, skipinitialspace=True, strict=True)
        self.cells.line = self._header.line + 1
        try:
            for cells in reader:
                self._take(cells)
                self.cells.line = self._header.line + reader.line_num + 1
        except UnicodeDecodeError:
            raise
        except csv.Error as error:
            where = f"{path}, line {self.cells.line}"
            raise InputError(f"{where}: a quotation mark is out of place ({error})") from None
        except ValueError as error:
            raise InputError(f"{path}, line {self.cells.line}: {error}") from None
        if doubt := self.cells.doubt:
            raise InputError(
                f"{path}, line {doubt[0]}: the comma in {doubt[1]!r} could mark decimals or thousands; "
                "write numbers with a decimal point only"
            )

    def _take(self, cells: list[str]) -> None:
        if len(cells) > self._width and any(cell.strip() for cell in cells[self._width :]):
            raise ValueError(
                f"{len(cells)} cells, but the header has {self._width}; "
                f"a value that holds {self._header.delimiter!r} must be in quotes"
            )
        cells += [""] * (self._width - len(cells))
        try:
            self._add(cells)
        except ValueError:
            if not self._holds_no_data(cells):
                raise

    def _holds_no_data(self, cells: list[str]) -> bool:
        """A blank row, a comment, or the header again where two files were joined."""
        text = "".join(cells).strip().strip("\x1a\ufeff")
        # A spreadsheet's "#DIV/0!" is no comment, nor is a full row that starts with a name like "# 2".
        is_comment = text.startswith("# ") and sum(bool(cell.strip()) for cell in cells) < 4
        return not text or is_comment or text == "".join(self._header.cells).strip()


class _TableBuilder(RowReader):
    """Gathers rows in flat arrays, 40 bytes for each."""

    def __init__(self, header: Header, name_column: str, path: Source) -> None:
        super().__init__(header)
        self._arrival = self._score = None
        self._class_columns: list[int] = []
        self._is_score = "score" in header.names("score")  # a column of another name may hold anything
        if name_column == "node":
            self._arrival = find_column(header, "arrival", path)
            with nullcontext() if self._is_score else suppress(InputError):
                self._score = find_column(header, "score", path)
        axes = ("origin_x", "origin_y") if name_column == "track" and header.form == PLANE else ()
        self._origin = [found for axis in axes if (found := find_column(header, axis, path))]
        self._origins = array("d")
        if name_column == "node" and header.form in BOXES:
            kinds = ("class_name", *("name", "class") * bool(header.names("class")))
            self._class_columns = [found[0] for kind in kinds if (found := find_column(header, kind, path))]
        self._scores, self._classes = array("d"), list[tuple[str, ...]]()
        self._arrivals, self._arrival_cells = array("d"), CellReader(header.delimiter)
        self._nowhere = [math.nan] * len(header.form)
        self._scales = header.scales[-len(header.form) :]
        self._unnamed = header.is_unnamed
        self._name_column = name_column
        self._codes_by_name: dict[str, int] = {}
        self._times, self._points = array("d"), array("d")
        self._codes, self._lines = array("q"), array("q")

    def _add(self, cells: list[str]) -> None:
        time, *place = (cells[i].strip() for i in self._header.columns)
        if UNCOMPUTED in (time, *place):
            raise ValueError(
                "a formula has no stored value; open the workbook in a spreadsheet, recalculate and save it"
            )
        name = UNNAMED if self._unnamed else place.pop(0)
        seconds, point = self.cells.time(time, self._header.scales[0]), self._nowhere
        if placed := not all(map(is_missing, place)):
            point = list(map(self.cells.coordinate, place, self._header.form, self._scales))
        score = self._score_in(cells[self._score[0]].strip(), self._score[1]) if self._score else math.nan
        if not name and (placed or self._name_column == "node"):
            raise ValueError(f"{self._name_column} is empty")
        if "\n" in name:
            raise ValueError(f"{self._name_column} runs over several lines; a quotation mark is out of place")
        self._times.append(seconds)
        self._points.extend(point)
        self._codes.append(self._codes_by_name.setdefault(name, len(self._codes_by_name)))
        self._lines.append(self.cells.line)
        if self._score:
            self._scores.append(score)
        for place_of, scale in self._origin:
            cell = cells[place_of].strip()
            self._origins.append(
                math.nan if is_missing(cell) else self.cells.coordinate(cell, "origin", scale)
            )
        if self._class_columns:
            given = (cells[place].strip().removesuffix(".0") for place in self._class_columns)
            self._classes.append(tuple(sys.intern(cell) for cell in given if not is_missing(cell)))
        if self._arrival:
            self._arrivals.append(self._arrival_in(cells[self._arrival[0]].strip(), self._arrival[1]))

    def _arrival_in(self, cell: str, scale: float) -> float:
        """Few runs use the column, so only they complain of it."""
        try:
            return self._arrival_cells.time(cell, scale) if not is_missing(cell) else math.nan
        except ValueError:
            return -math.inf

    def _score_in(self, cell: str, scale: float) -> float:
        with nullcontext() if self._is_score else suppress(ValueError):
            return math.nan if is_missing(cell) else self.cells.number(cell, "score", scale)
        return math.inf

    def finish(self) -> tuple[Rows, Indices]:
        rows = Rows(
            np.asarray(self._times),
            np.asarray(self._codes, dtype=np.intp),
            np.asarray(self._points).reshape(-1, len(self._nowhere)),
            [read_name(name) for name in self._codes_by_name],
            np.asarray(self._arrivals) if self._arrival else None,
            np.asarray(self._scores) if self._score else None,
            np.asarray(self._origins).reshape(-1, 2) if len(self._origin) == 2 else None,
            np.fromiter(self._classes, dtype=object) if self._class_columns else None,
        )
        return rows, np.asarray(self._lines, dtype=np.intp)
