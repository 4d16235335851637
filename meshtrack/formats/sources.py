"""Every kind of table as the lines of a CSV file, so that one reader knows the columns, units and times."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from meshtrack.errors import InputError
from meshtrack.formats.arguments import as_path, plain_time, wrong
from meshtrack.formats.mot import delimiter_of, mot_lines
from meshtrack.formats.text import open_text
from meshtrack.formats.workbooks import workbook_rows
from meshtrack.records import Scan, Track

MAX_BYTES, MAX_LINES = 2_000_000_000, 30_000_000
ENDINGS = tuple(
    f".{kind}{packed}" for kind in ("csv", "tsv", "txt", "jsonl", "ndjson", "mot") for packed in ("", ".gz")
)
ENDINGS += (".xlsx",)

_MOST_KEYS = 1000
_TABLE = "a path, a data frame, a dict of columns, or rows of time, x, y or of time, name, x, y"


@dataclass(frozen=True, eq=False)
class Columns:
    """A table in memory. Messages call it by ``name``, and count its rows from 1."""

    name: str
    values: Mapping[str, Sequence[Any]]

    def __str__(self) -> str:
        return self.name


Source = Path | Columns


def as_source(table: Any, name: str, name_column: str) -> Source:
    """Whatever a caller gave for a table whose rows are named by ``name_column``."""
    if isinstance(table, Columns):
        return table
    if isinstance(table, str) or hasattr(table, "__fspath__"):
        return as_path(table, name)
    if hasattr(table, "reset_index") and hasattr(table, "columns"):  # pandas keeps times in the index
        if unnamed := [*table.index.names] == [None]:
            timed = table.index.dtype.kind in "Mm" and "time" not in table.columns
            table = table.rename_axis("time").reset_index() if timed else table
        if not unnamed and not set(table.index.names) & set(table.columns):
            table = table.reset_index()
        if table.shape[1] and [*table.columns] == [*range(table.shape[1])]:
            table = table.to_numpy(dtype=object)
    keys = getattr(table, "column_names", getattr(table, "columns", None))
    keys = table if isinstance(table, Mapping) else keys
    keys = table.dtype.names if isinstance(table, np.ndarray) else keys
    if keys is not None:
        columns = {str(key): _column(table[key], f"the column {key!r} of {name}") for key in keys}
    elif isinstance(table, Iterable) and not isinstance(table, bytes) and getattr(table, "ndim", None) != 0:
        columns = columns_of_rows(list(table), name, name_column)
    else:
        raise wrong(name, table, _TABLE)
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError(f"{name}: the columns differ in length")
    return Columns(name, columns)


def _column(values: Any, name: str) -> Sequence[Any]:
    if isinstance(values, list | tuple):
        return values
    if (array := np.asarray(values)).ndim != 1:
        raise wrong(name, values, "one value for each row")
    listed: Sequence[Any] = list(array) if array.dtype.kind in "Mm" else array.tolist()
    return listed


def detections_of(scan: Scan) -> list[tuple[float, float, float]]:
    """A table's x, y and score for each, with NaN for what is missing. An empty scan has one row."""
    scores = [math.nan] * len(scan.detections) if scan.scores is None else scan.scores.tolist()
    rows = [(x, y, score) for (x, y), score in zip(scan.detections.tolist(), scores, strict=True)]
    return rows or [(math.nan, math.nan, math.nan)]


def columns_of_rows(rows: list[Any], name: str, name_column: str) -> dict[str, Sequence[Any]]:
    if all(isinstance(row, Track) for row in rows):
        rows = [(track.time, track.id, track.x, track.y) for track in rows]
    elif all(isinstance(row, Scan) for row in rows):
        rows = [(scan.time, scan.node, *detection) for scan in rows for detection in detections_of(scan)]
        return dict(zip(("time", name_column, "x", "y", "score"), zip(*rows, strict=True), strict=True))
    elif all(isinstance(row, Mapping) for row in rows):
        return {str(key): [row.get(key) for row in rows] for key in dict.fromkeys(chain(*rows))}
    widths = {len(row) if isinstance(row, list | tuple) or np.shape(row) else 0 for row in rows} or {4}
    if widths not in ({3}, {4}):
        raise InputError(f"{name}: expected {_TABLE}")
    keys = ("time", *[name_column] * (widths == {4}), "x", "y")
    return {key: [row[place] for row in rows] for place, key in enumerate(keys)}


class Lines(NamedTuple):
    lines: Iterator[str]
    made_up: bool  # the first is a header that has no number in the source
    is_mot: bool = False
    nested: tuple[str, TextIO] | None = None  # of JSON lines that each hold a list of rows: its key, and they


@contextmanager
def open_lines(source: Source, name_column: str) -> Iterator[Lines]:
    if isinstance(source, Columns):
        yield Lines(map(_line, chain([source.values], zip(*source.values.values(), strict=True))), True)
    elif source.suffix.lower() == ".xlsx":
        with closing(workbook_rows(source, MAX_BYTES)) as rows:
            yield Lines(map(_line, rows), False)
    else:
        with open_text(source, MAX_BYTES, MAX_LINES) as file:
            first, second, *_ = *islice(filter(str.strip, iter(file.readline, "")), 2), "", ""
            file.seek(0)
            if first.lstrip().startswith("{"):
                yield Lines(_json_lines(file, source), True, nested=_nested(file, first))
            elif delimiter := delimiter_of(first, second):
                yield Lines(mot_lines(file, delimiter, source, name_column), True, is_mot=True)
            else:
                yield Lines(file, False)


def _line(values: Iterable[Any]) -> str:
    return ",".join(map(_cell, values)) + "\n"


def _cell(value: Any) -> str:
    if not isinstance(value, float | int | str):
        value = plain_time(value)
    if isinstance(value, float):  # a whole number may be a name
        return "" if value != value else str(value).removesuffix(".0")
    text = "" if value is None else str(value)
    return "" if text == "<NA>" else '"' + re.sub("[\r\n]", " ", text.replace('"', '""')) + '"'


def _nested(file: TextIO, first: str) -> tuple[str, TextIO] | None:
    with suppress(ValueError, RecursionError):
        record = json.loads(first)
        for key in ("detections", "tracks"):
            if str(record.get(key)).startswith("[") and not record.keys() & {"x", "y"}:
                return key, file
    return None


def _json_lines(file: TextIO, path: Path) -> Iterator[str]:
    keys: dict[str, None] = {}
    for record in _records(file, path):
        if len(keys) < _MOST_KEYS:
            keys.update(dict.fromkeys(record))
    file.seek(0)
    yield _line(keys)
    yield from (_line(map(record.get, keys)) for record in _records(file, path))


def _records(file: TextIO, path: Path) -> Iterator[dict[str, Any]]:
    for number, line in enumerate(file, 1):
        try:
            record = json.loads(line) if line.strip() else {}
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise InputError(
                f"{path}, line {number}: expected one JSON object, such as " + '{"time": 1, ...}'
            )
        yield record
