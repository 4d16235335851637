"""The history's file: its tables, and adding to them. See docs/reference/data.md."""

import sqlite3
import zlib
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from meshtrack.errors import InputError

FORMAT = 1
APPLICATION = int.from_bytes(b"mthi")
MINUTE, QUARTER, HOUR, DAY = 60, 900, 3600, 86_400  # every time zone is a whole number of quarters from UTC
MINUTES_KEPT = 8 * DAY
CELL = np.dtype([("column", "<i4"), ("row", "<i4"), ("seconds", "<f4")])

_TABLES = f"""
BEGIN;
CREATE TABLE places (id INTEGER PRIMARY KEY, kind TEXT NOT NULL, name TEXT NOT NULL, UNIQUE (kind, name));
CREATE TABLE counts (
    span INTEGER, start INTEGER, place INTEGER REFERENCES places, watched REAL, presence REAL, most INTEGER,
    entered INTEGER, gone INTEGER, dwell REAL, PRIMARY KEY (span, start, place)
) WITHOUT ROWID;
CREATE TABLE heat (start INTEGER, side REAL, cells BLOB, PRIMARY KEY (start, side));
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
# A date can be wrong, so age is told by the seconds that centers have run with this file. ``ran`` is their
# number when an hour was last written to. An earlier release's hours are taken to have been in a row.
_AGES = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS hours (start INTEGER PRIMARY KEY, ran REAL);
INSERT OR IGNORE INTO hours
SELECT hour, (SELECT coalesce(max(ran), 0) FROM hours)
    - {HOUR} * max(row_number() OVER (ORDER BY hour DESC) - 2, 0)
FROM (
    SELECT start - start % {HOUR} AS hour FROM counts WHERE span = {QUARTER} UNION SELECT start FROM heat
);
COMMIT;
"""
_ADD = """
INSERT INTO counts VALUES (?, ?, (SELECT id FROM places WHERE kind = ? AND name = ?), ?, ?, ?, ?, ?, ?)
ON CONFLICT (span, start, place) DO UPDATE SET
    watched = watched + excluded.watched, presence = presence + excluded.presence,
    most = max(most, excluded.most), entered = entered + excluded.entered, gone = gone + excluded.gone,
    dwell = dwell + excluded.dwell
"""


@dataclass
class Sums:
    """Of one place in one minute. Time that was not watched adds nothing."""

    watched: float = 0.0  # seconds
    presence: float = 0.0  # targets times seconds
    most: int = 0
    entered: int = 0  # visits begun, or crossings inward
    gone: int = 0  # visits ended whose length is known, or crossings outward
    dwell: float = 0.0  # the seconds of those visits


@dataclass
class Batch:
    """``sums`` are by minute, kind and name; ``heat`` has seconds by hour and side, then column and row."""

    ran: float = 0.0  # seconds, watched or not
    hours: set[int] = field(default_factory=set)  # in which they passed
    sums: defaultdict[tuple[int, str, str], Sums] = field(default_factory=lambda: defaultdict(Sums))
    heat: defaultdict[tuple[int, float], defaultdict[tuple[int, int], float]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(float))
    )


def open_for_writing(file: Path) -> sqlite3.Connection:
    """A file that is something else is an InputError, and is left as it is."""
    connection = sqlite3.connect(file.absolute(), timeout=2, check_same_thread=False)
    try:
        fresh = _is_fresh(connection, file)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = NORMAL")  # a power cut costs the last writes, not the file
        connection.execute("PRAGMA secure_delete = ON")
        if fresh:
            connection.executescript(_TABLES)
        connection.executescript(_AGES)
    except BaseException:
        connection.close()
        raise
    return connection


def open_for_reading(file: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{file.absolute().as_uri()}?mode=ro", uri=True)


def _is_fresh(connection: sqlite3.Connection, file: Path) -> bool:
    foreign = InputError(f"{file} is not a history of meshtrack's; name another file")
    try:
        application, version, tables = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_NOTADB:
            raise foreign from None
        raise
    if tables and application != APPLICATION:
        raise foreign
    if tables and version != FORMAT:
        raise InputError(f"{file} has format {version}, and this meshtrack knows only {FORMAT}; upgrade it")
    return not tables


def add(connection: sqlite3.Connection, batch: Batch) -> None:
    """All of it or, on an error, nothing."""
    with connection:
        ran = running_time(connection) + batch.ran
        connection.executemany("REPLACE INTO hours VALUES (?, ?)", ((hour, ran) for hour in batch.hours))
        places = dict.fromkeys(key[1:] for key in batch.sums)
        connection.executemany("INSERT OR IGNORE INTO places (kind, name) VALUES (?, ?)", places)
        for span in (MINUTE, QUARTER):
            rows = (
                (span, at - at % span, *place, *vars(s).values()) for (at, *place), s in batch.sums.items()
            )
            connection.executemany(_ADD, rows)
        for key, seconds in batch.heat.items():
            stored = connection.execute("SELECT cells FROM heat WHERE start = ? AND side = ?", key).fetchall()
            new = np.array([(*cell, time) for cell, time in seconds.items()], dtype=CELL)
            cells = summed(np.concatenate([new, *(cells_in(blob) for (blob,) in stored)]))
            connection.execute("REPLACE INTO heat VALUES (?, ?, ?)", (*key, zlib.compress(cells.tobytes())))


def running_time(connection: sqlite3.Connection) -> float:
    return float(connection.execute("SELECT coalesce(max(ran), 0) FROM hours").fetchone()[0])


def forget(connection: sqlite3.Connection, days: int) -> None:
    """What was written that many days of running ago, whatever its date."""
    with connection:
        now = running_time(connection)
        minutes, hours = (
            connection.execute("SELECT start FROM hours WHERE ran < ?", (now - kept,)).fetchall()
            for kept in (min(MINUTES_KEPT, days * DAY), days * DAY)
        )
        for span, starts in ((MINUTE, minutes), (QUARTER, hours)):
            ranges = ((span, start, start + HOUR) for (start,) in starts)
            connection.executemany("DELETE FROM counts WHERE span = ? AND start >= ? AND start < ?", ranges)
        for table in ("heat", "hours"):
            connection.executemany(f"DELETE FROM {table} WHERE start = ?", hours)


def cells_in(blob: bytes) -> NDArray[np.void]:
    try:
        return np.frombuffer(zlib.decompress(blob), dtype=CELL)
    except (zlib.error, ValueError):
        raise sqlite3.DatabaseError("a heat map in it is damaged") from None


def summed(cells: NDArray[np.void]) -> NDArray[np.void]:
    """Each cell once, in an order that says nothing of when it was visited."""
    keys = cells["column"].astype(np.int64) * 2**32 + cells["row"]
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    merged = cells[first]
    merged["seconds"] = np.bincount(which, cells["seconds"])
    return merged
