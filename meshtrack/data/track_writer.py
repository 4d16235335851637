"""Writing tracks as CSV, JSON lines or MOTChallenge's rows, perhaps gzipped, or to standard output."""

import csv
import json
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from meshtrack.errors import InputError, suggestion
from meshtrack.formats.arguments import as_flag, as_path
from meshtrack.formats.cells import decimal, protect_name
from meshtrack.formats.text import write_text
from meshtrack.records import Track
from meshtrack.site import Site

TRACK_COLUMNS = (
    *("time", "track", "x", "y", "vx", "vy", "existence"),
    *("cov_xx", "cov_xy", "cov_yy", "at_rest", "last_detected"),
    *("origin_x", "origin_y"),
)
FORMATS = ("csv", "tsv", "jsonl", "mot")
_BY_ENDING = {"": "csv", ".txt": "csv", ".ndjson": "jsonl", **{f".{name}": name for name in FORMATS}}
_UNIX = 1e8  # seconds. A later time is a date.

_log = logging.getLogger(__name__)


def track_format(path: Path, chosen: str | None = None) -> str:
    """The chosen format, or else the one that the file's name asks for."""
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    if ending not in _BY_ENDING:
        raise InputError(
            f"{path}: cannot write {ending} files; expected a name that ends in .csv, .tsv, .jsonl or .mot, "
            "perhaps followed by .gz"
        )
    if chosen is not None and str(chosen) not in FORMATS:
        raise InputError(f"unknown format {str(chosen)[:40]!r}; {suggestion(str(chosen), FORMATS)}")
    return chosen or _BY_ENDING[ending]


class TrackWriter:
    """Writes a track file, which appears, or replaces an older one, only if the ``with`` block succeeds."""

    def __init__(
        self, path: str | Path, kind: str | None = None, step: float = 1.0, first_step: int | None = None
    ) -> None:
        """MOTChallenge counts frames, each of ``step`` seconds. A run starts by default with its tracks."""
        self._first_step = first_step
        self._skipped: int | None = None  # the steps before frame 1
        self._kind, self._step = track_format(Path(path), kind), step
        self._opened, self._numbers = write_text(Path(path)), dict[str, int]()

    def __enter__(self) -> Self:
        self._file = self._opened.__enter__()
        delimiter = "\t" if self._kind == "tsv" else ","
        self._write_row = csv.writer(self._file, delimiter=delimiter, lineterminator="\n").writerow
        if self._kind in ("csv", "tsv"):
            self._write_row(TRACK_COLUMNS)
        return self

    def __exit__(self, *failure: Any) -> None:
        self._opened.__exit__(*failure)

    def write(self, tracks: Iterable[Track]) -> None:
        for track in tracks:
            state = [decimal(value, 4) for value in (track.x, track.y, track.vx, track.vy, track.existence)]
            covariance = [f"{value:z.5g}" for value in track.covariance]
            detected = "" if track.last_detected is None else decimal(track.last_detected)
            origin = [decimal(value, 4) for value in track.origin] if track.origin else ["", ""]
            if self._kind == "mot":
                frame = self._frame(round(track.time / self._step))
                number = self._numbers.setdefault(track.id, len(self._numbers) + 1)
                self._write_row([frame, number, -1, -1, -1, -1, state[4], *state[:2], 0])
            elif self._kind == "jsonl":
                rest = (bool(track.at_rest), *(float(each) if each else None for each in (detected, *origin)))
                values = (float(decimal(track.time)), track.id, *map(float, state + covariance), *rest)
                print(json.dumps(dict(zip(TRACK_COLUMNS, values, strict=True))), file=self._file)
            else:
                name = protect_name(track.id)
                self._write_row(
                    [decimal(track.time), name, *state, *covariance, int(track.at_rest), detected, *origin]
                )

    def _frame(self, step: int) -> int:
        """A step's own number, unless that counts from 1970."""
        if self._skipped is None:
            first = step if self._first_step is None else self._first_step
            self._skipped = first - 1 if first * self._step > _UNIX else 0
            if self._skipped:
                _log.warning("frames count from 1, which is the time %s", decimal(first * self._step))
        return step - self._skipped


class Tracks(list[Track]):
    """A list of ``Track``: those of every step of a run, in order of time.

    Its ``site`` is the one that they were made with.
    """

    def __init__(self, tracks: Iterable[Track], site: Site, first_step: int | None = None) -> None:
        super().__init__(tracks)
        self.site, self._first_step = site, first_step

    def __repr__(self) -> str:
        return f"<{len({track.id for track in self})} tracks in {len(self)} rows>"

    def to_dict(self) -> dict[str, list[Any]]:
        """The columns of a track file, by name."""
        rows = [
            (
                t.time,
                t.id,
                t.x,
                t.y,
                t.vx,
                t.vy,
                t.existence,
                *t.covariance,
                t.at_rest,
                t.last_detected,
                *(t.origin or (None, None)),
            )
            for t in self
        ]
        return {name: [row[place] for row in rows] for place, name in enumerate(TRACK_COLUMNS)}

    def to_pandas(self, timestamps: bool = False) -> Any:
        """A data frame of those columns. With ``timestamps``, times are read as Unix seconds, in UTC."""
        import pandas

        frame = pandas.DataFrame(self.to_dict()).astype(dict.fromkeys(TRACK_COLUMNS[-3:], float))
        for name in ("time", "last_detected") if as_flag(timestamps, "timestamps") else ():
            frame[name] = pandas.to_datetime(frame[name], unit="s", utc=True).dt.round("us")
        return frame

    def save(self, path: str | Path, format: str | None = None) -> None:
        """Write a track file. ``format`` is csv, tsv, jsonl or mot; by default the name's ending decides."""
        with TrackWriter(as_path(path, "path"), format, self.site.step, self._first_step) as writer:
            writer.write(self)
