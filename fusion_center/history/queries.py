"""Reading the history: series over time, the same as a table, and the heat map."""

import csv
import io
import math
import sqlite3
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from fusion_center.history.store import CELL, DAY, HOUR, MINUTE, QUARTER, cells_in, summed
from meshtrack.errors import InputError
from meshtrack.formats.cells import protect_name
from meshtrack.records import Floats
from meshtrack.site import Site

_MOST_INTERVALS, _MOST_ROWS = 400, 600_000  # when none is asked for; and times places, in any answer
_COLUMNS = ("watched", "mean", "most", "visits", "mean_dwell", "in", "out")
_SUMS = """
SELECT place, (start - :first) / :interval, sum(watched), sum(presence), max(most), sum(entered), sum(gone),
    sum(dwell)
FROM counts WHERE span = :span AND start >= :first AND start < :end GROUP BY 1, 2
"""
_ONLY_QUARTERS = f"""
SELECT 1 FROM counts AS q WHERE span = {QUARTER} AND start > ? - {QUARTER} AND start < ? AND NOT EXISTS (
    SELECT 1 FROM counts WHERE span = {MINUTE} AND start >= q.start AND start < q.start + {QUARTER}
) LIMIT 1
"""


@dataclass(frozen=True)
class Period:
    """Unix seconds. If ``aligned``, intervals begin at whole multiples of their length, not at ``start``."""

    start: float
    end: float
    aligned: bool = True


def series(
    connection: sqlite3.Connection, site: Site, period: Period, interval: int | None
) -> dict[str, Any]:
    """For the site's zones and lines, and any others that were watched in the period."""
    interval = _interval(connection, period, interval)
    span = MINUTE if interval % QUARTER else QUARTER
    grid = interval if period.aligned else span
    first = int(period.start // grid) * grid
    times = range(first, math.ceil(period.end), interval)
    known = {id_: (kind, name) for id_, kind, name in connection.execute("SELECT id, kind, name FROM places")}
    places = [("total", ""), *(("zone", z.name) for z in site.zones), *(("line", x.name) for x in site.lines)]
    if len(times) * len({*places, *known.values()}) > _MOST_ROWS:
        raise InputError(f"{len(times):,} intervals are too many; ask for longer ones, or a shorter period")
    asked = {"first": first, "interval": interval, "span": span, "end": period.end}
    rows = np.array(connection.execute(_SUMS, asked).fetchall(), dtype=float).reshape(-1, 8)
    sums = {place: np.zeros((len(times), 6)) for place in places}
    for id_ in np.unique(rows[:, 0]):
        if place := known.get(int(id_)):  # or else it was added between the two queries
            own = rows[rows[:, 0] == id_]
            sums.setdefault(place, np.zeros((len(times), 6)))[own[:, 1].astype(int)] = own[:, 2:]
    found = {place: _figures(place[0], table, interval) for place, table in sums.items()}
    return {
        "interval": interval,
        "times": list(times),
        "total": found["total", ""],
        "zones": {name: figures for (kind, name), figures in found.items() if kind == "zone"},
        "lines": {name: figures for (kind, name), figures in found.items() if kind == "line"},
    }


def _interval(connection: sqlite3.Connection, period: Period, asked: int | None) -> int:
    has_minutes = not connection.execute(_ONLY_QUARTERS, (period.start, period.end)).fetchone()
    if asked is None:
        least = (period.end - period.start) / _MOST_INTERVALS
        choices = [MINUTE] * has_minutes + [QUARTER, HOUR, DAY * math.ceil(least / DAY)]
        return next(choice for choice in choices if choice >= least)
    if asked % (MINUTE if has_minutes else QUARTER):
        raise InputError(
            f"expected an interval that is a multiple of {MINUTE} or, beyond 8 days, of {QUARTER}"
        )
    return asked


def _figures(kind: str, table: Floats, interval: int) -> dict[str, list[Any]]:
    watched, presence, most, entered, gone, dwell = table.T

    def whole(values: Floats) -> list[int | None]:
        return [int(v) if w else None for v, w in zip(values.tolist(), watched.tolist(), strict=True)]

    def ratio(above: Floats, below: Floats) -> list[float | None]:
        return [round(a / b, 3) if b else None for a, b in zip(above.tolist(), below.tolist(), strict=True)]

    # A clock that was set back watches the same minute twice.
    figures: dict[str, list[Any]] = {"watched": (watched / interval).clip(max=1).round(6).tolist()}
    if kind == "line":
        return figures | {"in": whole(entered), "out": whole(gone)}
    figures |= {"mean": ratio(presence, watched), "most": whole(most)}
    return figures | ({"visits": whole(entered), "mean_dwell": ratio(dwell, gone)} if kind == "zone" else {})


def as_csv(found: dict[str, Any]) -> str:
    """What is unknown, or does not apply, is an empty cell."""
    places = [("total", "", found["total"])]
    for kind in ("zone", "line"):
        places += [(kind, protect_name(name), figures) for name, figures in found[f"{kind}s"].items()]
    writer = csv.writer(text := io.StringIO())
    writer.writerow(("time", "kind", "name", *_COLUMNS))
    for row, start in enumerate(found["times"]):
        time = datetime.fromtimestamp(start, UTC).isoformat().replace("+00:00", "Z")
        for kind, name, figures in places:
            writer.writerow(
                (time, kind, name, *(figures[key][row] if key in figures else "" for key in _COLUMNS))
            )
    return text.getvalue()


def heat_map(connection: sqlite3.Connection, period: Period) -> dict[str, Any]:
    start, end = hours = int(period.start // HOUR) * HOUR, math.ceil(period.end / HOUR) * HOUR
    within = "start >= ? AND start < ?"
    (side,) = connection.execute(f"SELECT max(side) FROM heat WHERE {within}", hours).fetchone()
    parts = [np.empty(0, dtype=CELL)]
    for own_side, blob in (
        connection.execute(f"SELECT side, cells FROM heat WHERE {within}", hours) if side else ()
    ):
        cells = cells_in(blob).copy()
        for axis in ("column", "row"):
            cells[axis] //= max(round(side / own_side), 1)
        parts.append(cells)
        if len(parts) > 24:
            parts = [summed(np.concatenate(parts))]
    total = "place = (SELECT id FROM places WHERE kind = 'total')"
    (watched,) = connection.execute(
        f"SELECT total(watched) FROM counts WHERE span = {QUARTER} AND {within} AND {total}", hours
    ).fetchone()
    merged = summed(np.concatenate(parts)).tolist()
    return {
        "start": start,
        "end": end,
        "watched": round(min(watched / max(end - start, 1), 1), 6),
        "cell": side,
        "cells": [[column * side, row * side, round(seconds, 2)] for column, row, seconds in merged],
    }
