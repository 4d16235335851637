"""A site's nodes from the CSV file that ``[site] nodes`` names."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from meshtrack.errors import InputError
from meshtrack.formats.cells import read_name
from meshtrack.formats.documents import Table, validate
from meshtrack.formats.header import GLOBE, Header, find_column, find_header
from meshtrack.formats.table import RowReader
from meshtrack.formats.text import open_text
from meshtrack.site.globe import degrees_to_site
from meshtrack.site.schema import NodeTable, Origin, Sensor, SiteTable

_log = logging.getLogger(__name__)

MAX_LINES = 100_000
_COLUMNS = [
    key for key in (*NodeTable.model_fields, *Sensor.model_fields) if key not in ("id", "position", "sensor")
]
_TEXTS = ("address", "publish", "ssh", "install_root", "driver", "port", "data_set")
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class _Head(Table):
    site: SiteTable


def node_file_of(document: Mapping[str, Any], source: Path) -> Path | None:
    site = document.get("site")
    name = site.get("nodes") if isinstance(site, Mapping) else None
    if not isinstance(name, str):
        return None
    if not name or not name.isprintable():
        raise InputError(f"{source}: site.nodes: expected the name of a CSV file, found {name[:80]!r}")
    return source.parent / name


def with_listed_nodes(document: Mapping[str, Any], path: Path, source: Path) -> dict[str, Any]:
    """The document with a [[node]] table for each row. Its own table of that id overrides the row's keys."""
    rows = _read_nodes(path, validate(_Head, {"site": document["site"]}, source).site.origin)
    site = {key: value for key, value in document["site"].items() if key != "nodes"}
    tables, added, overridden = document.get("node", []), [], set()
    if not isinstance(tables, list):  # left for the schema to refuse
        return dict(document)
    for table in tables:
        name = table.get("id") if isinstance(table, Mapping) else None
        if not isinstance(name, str) or name not in rows:
            added.append(table)
        elif name in overridden:
            raise InputError(f"{source}: two nodes have the id {name!r}")
        else:
            overridden.add(name)
            listed, rows[name] = rows[name].get("sensor", {}), {**rows[name], **table}
            if isinstance(table.get("sensor"), Mapping):
                rows[name]["sensor"] = {**listed, **table["sensor"]}
    return {**document, "site": site, "node": [*rows.values(), *added]}


def _read_nodes(path: Path, origin: Origin | None) -> dict[str, dict[str, Any]]:
    with open_text(path, most_lines=MAX_LINES) as file:
        header = find_header(file, ("id",), path)
        reader = _NodeReader(header, path)
        reader.read(file, path)
    if not reader.tables:
        raise InputError(f"{path}: no rows below the header")
    if header.form == GLOBE:
        degrees = np.array([table["position"] for table in reader.tables.values()])
        points = degrees_to_site(degrees, origin, f"{path}, line {header.line}")
        for table, point in zip(reader.tables.values(), points.tolist(), strict=True):
            table["position"] = point
    for name, table in reader.tables.items():
        validate(NodeTable, table, f"{path}, line {reader.lines[name]}")
    if reader.unused:
        _log.warning("%s: these columns are not used: %s", path, ", ".join(map(repr, reader.unused)))
    return reader.tables


class _NodeReader(RowReader):
    def __init__(self, header: Header, path: Path) -> None:
        super().__init__(header)
        self.tables: dict[str, dict[str, Any]] = {}
        self.lines: dict[str, int] = {}
        self._columns = {key: found for key in _COLUMNS if (found := find_column(header, key, path))}
        used = {*header.columns, *(place for place, _ in self._columns.values())}
        self.unused = [cell.strip() for i, cell in enumerate(header.cells) if cell.strip() and i not in used]

    def _add(self, cells: list[str]) -> None:
        header = self._header
        name, *place = (cells[i].strip() for i in header.columns)
        name = normalize("NFC", read_name(name))
        position = list(map(self.cells.coordinate, place, header.form, header.scales[1:]))
        if not name:
            raise ValueError("id is empty")
        if name.lower() in ("total", "totals", "grand total", "sum"):
            raise ValueError(f"id is {name!r}; remove the row of totals")
        if name in self.tables:
            raise ValueError(f"node {name!r} is already on line {self.lines[name]}")
        table: dict[str, Any] = {"id": name, "position": position}
        for key, (column, scale) in self._columns.items():
            if cell := cells[column].strip():
                home = table.setdefault("sensor", {}) if key in Sensor.model_fields else table
                home[key] = self._value(cell, key, scale)
        self.tables[name], self.lines[name] = table, self.cells.line

    def _value(self, cell: str, key: str, scale: float) -> object:
        if key in _TEXTS:
            return cell
        if key == "mirrored":
            if cell.lower() not in _FLAGS:
                raise ValueError(f"{key} is {cell[:60]!r}; expected true or false")
            return _FLAGS[cell.lower()]
        value = round(self.cells.number(cell, key, scale), 9)
        return int(value) if key == "baud" and value.is_integer() else value
