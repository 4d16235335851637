"""The one form in which tracks are published, and the outputs that carry it. See docs/running.md."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, TypeAlias

from meshtrack.line_writer import LineWriter
from meshtrack.links import Socket
from meshtrack.records import Track

SCHEMA_VERSION = 1

# Also the topics. ZeroMQ matches by prefix, so none may be the start of another.
TrackSource: TypeAlias = Literal["node", "mesh", "center"]


def track_object(track: Track, source: TrackSource) -> dict[str, object]:
    xx, xy, yy = track.covariance
    return {
        "time": track.time,
        "source": source,
        "id": track.id,
        "position": [track.x, track.y],
        "velocity": [track.vx, track.vy],
        "uncertainty": [[xx, xy], [xy, yy]],
        "existence": track.existence,
    }


def picture_object(
    source: TrackSource, time: float, tracks: Sequence[Track], node: str | None = None
) -> dict[str, object]:
    head = {"version": SCHEMA_VERSION, "time": time, "source": source, "node": node}
    return {**head, "tracks": [track_object(track, source) for track in tracks]}


def open_json_lines(path: Path) -> LineWriter:
    """A writer that appends to a file, or to standard output for ``-``."""
    if str(path) == "-":
        return LineWriter(os.dup(1), "standard output")
    # Without O_NONBLOCK, opening a named pipe that nobody reads would hang.
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | os.O_NONBLOCK, 0o666)
    os.set_blocking(descriptor, True)
    return LineWriter(descriptor, str(path))


class Publisher:
    """Sends each picture to the subscribers and, if asked, to a file. It waits for neither."""

    def __init__(self, socket: Socket, lines: LineWriter | None) -> None:
        self._socket, self._lines = socket, lines

    @property
    def dropped_lines(self) -> int:
        return self._lines.dropped if self._lines else 0

    def publish(
        self, source: TrackSource, time: float, tracks: Sequence[Track], node: str | None = None
    ) -> None:
        text = json.dumps(picture_object(source, time, tracks, node), separators=(",", ":"))
        self._socket.send_multipart([source.encode(), text.encode()])
        if self._lines:
            self._lines.write(text + "\n")
