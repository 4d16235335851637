"""Files of meshtrack's own JSON lines, which each hold a whole scan or picture."""

import logging
import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from meshtrack.data.fed import FedScan, FeedReader, parse_json
from meshtrack.errors import InputError
from meshtrack.formats.cells import MAX_COORDINATE, MAX_TIME
from meshtrack.formats.table import UNNAMED, Rows
from meshtrack.records import Indices
from meshtrack.site import Site

_log = logging.getLogger(__name__)

_NOWHERE = (math.nan, math.nan)
_Line = TypeVar("_Line", bound=BaseModel)


class _Scan(FedScan):
    time: float = Field(ge=-MAX_TIME, le=MAX_TIME)
    node: str | int | None = None


class _Track(BaseModel):
    id: str
    position: tuple[float, float]
    origin: tuple[float, float] | None = None


class _Picture(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    time: float = Field(ge=-MAX_TIME, le=MAX_TIME)
    source: str = ""
    tracks: list[_Track]


class _Gathered:
    def __init__(self) -> None:
        self._cells, self._codes = array("d"), dict[str, int]()

    def add(
        self,
        line: int,
        time: float,
        name: str,
        point: Sequence[float],
        score: float = math.nan,
        origin: Sequence[float] = _NOWHERE,
    ) -> None:
        if point is not _NOWHERE and not all(abs(value) <= MAX_COORDINATE for value in point):
            raise ValueError(f"expected positions within {MAX_COORDINATE:g} m")
        self._cells.extend(
            (line, round(time, 6), self._codes.setdefault(name, len(self._codes)), *point, score, *origin)
        )

    def finish(self) -> tuple[Rows, Indices]:
        table = np.asarray(self._cells).reshape(-1, 8)
        lines, codes = table[:, 0].astype(np.intp), table[:, 2].astype(np.intp)
        return Rows(
            table[:, 1], codes, table[:, 3:5], list(self._codes), scores=table[:, 5], origins=table[:, 6:]
        ), lines


def _each(lines: Iterable[str], path: object, kind: type[_Line], take: Callable[[int, _Line], None]) -> None:
    for number, line in enumerate(lines, 1):
        try:
            if line.strip():
                take(number, parse_json(kind, line))
        except ValueError as error:
            if line.endswith("\n") or "EOF" not in str(error):
                raise InputError(f"{path}, line {number}: {error}") from None
            _log.warning("%s, line %d: the last line is cut short, and is left out", path, number)


def read_scans(lines: Iterable[str], path: object, site: Site | None) -> tuple[Rows, Indices]:
    """What was sent to the feed, placed as the agent would have. A ``node`` key says whose each scan is."""
    gathered, readers = _Gathered(), dict[str, FeedReader]()

    def take(number: int, scan: _Scan) -> None:
        if scan.node is None and site and len(site.nodes) > 1:
            raise ValueError(f"expected the key 'node', as {site.source} has several")
        name = str(scan.node) if scan.node is not None else next(iter(site.nodes)) if site else UNNAMED
        if name not in readers:
            readers[name] = FeedReader(site.node(name) if site else None)
        points, scores = readers[name].read(scan, f"{path}, line {number}: ")
        for point, score in zip(points.tolist() or [_NOWHERE], scores.tolist() or [math.nan], strict=True):
            gathered.add(number, scan.time, name, point, score)

    _each(lines, path, _Scan, take)
    return gathered.finish()


def read_pictures(lines: Iterable[str], path: object, site: Site | None) -> tuple[Rows, Indices]:
    """What ``--jsonl`` wrote. Of a center's two pictures it takes the one that the site counts."""
    sources = defaultdict[str, _Gathered](_Gathered)

    def take(number: int, picture: _Picture) -> None:
        for track in picture.tracks:
            sources[picture.source].add(
                number, picture.time, track.id, track.position, origin=track.origin or _NOWHERE
            )
        if not picture.tracks:
            sources[picture.source].add(number, picture.time, "", _NOWHERE)

    _each(lines, path, _Picture, take)
    counted = site.mqtt.source if site and site.mqtt else "mesh"
    chosen = counted if counted in sources else next(iter(sources))
    if len(sources) > 1:
        _log.warning("%s has the pictures of several sources; those of %r are used", path, chosen)
    return sources[chosen].finish()
