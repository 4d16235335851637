"""The one form in which tracks are published, and the outputs that carry it. See docs/feeds.md."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Protocol, TypeAlias

from meshtrack.analysis.counts import Counts
from meshtrack.feeds.line_writer import LineWriter
from meshtrack.network.links import Socket
from meshtrack.records import Track
from meshtrack.site import Site
from meshtrack.site.globe import globe_of
from meshtrack.site.schema import PictureName

SCHEMA_VERSION = 1

# Also the topics. ZeroMQ matches by prefix, so none may be the start of another.
TrackSource: TypeAlias = Literal["node", "mesh", "center"]


def counted_source(site: Site) -> PictureName:
    """Which of its pictures the center counts, for all its outputs."""
    return site.mqtt.source if site.mqtt else "mesh"


def track_object(track: Track, source: TrackSource, site: Site) -> dict[str, object]:
    xx, xy, yy = track.covariance
    published: dict[str, object] = {
        "time": track.time,
        "source": source,
        "id": track.id,
        "position": [track.x, track.y],
        "velocity": [track.vx, track.vy],
        "uncertainty": [[xx, xy], [xy, yy]],
        "existence": track.existence,
        "at_rest": track.at_rest,
        "last_detected": track.last_detected,
        "origin": track.origin,
    }
    if globe := globe_of(site):
        latitude, longitude = globe.to_degrees(track.x, track.y)
        published.update(latitude=round(latitude, 9), longitude=round(longitude, 9))
    return published


def picture_object(
    source: TrackSource, time: float, tracks: Sequence[Track], site: Site, node: str | None = None
) -> dict[str, object]:
    head = {"version": SCHEMA_VERSION, "time": time, "source": source, "node": node}
    return {**head, "tracks": [track_object(track, source, site) for track in tracks]}


def open_json_lines(path: Path) -> LineWriter:
    """A writer that appends to a file, or to standard output for ``-``."""
    if str(path) == "-":
        return LineWriter(os.dup(1), "standard output")
    # Without O_NONBLOCK, opening a named pipe that nobody reads would hang.
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | os.O_NONBLOCK, 0o666)
    os.set_blocking(descriptor, True)
    return LineWriter(descriptor, str(path))


class Feed(Protocol):
    def offer(self, source: TrackSource, time: float, tracks: Sequence[Track], text: str) -> None:
        """Take a picture, and its JSON, without waiting for anything."""

    def offer_counts(self, counts: Counts) -> None: ...

    def corrections(self) -> list[tuple[str, int]]:
        """The counts that owners have given for zones since the last call."""
        return []


class Publisher:
    """Sends each picture to the subscribers, the feeds and, if asked, a file. It waits for none."""

    def __init__(
        self, site: Site, socket: Socket, lines: LineWriter | None, feeds: Sequence[Feed] = ()
    ) -> None:
        self._site, self._socket, self._lines, self._feeds = site, socket, lines, feeds
        self._watch: dict[str, object] = {}
        globe_of(site)  # so that the first step does not pay for the import

    @property
    def dropped_lines(self) -> int:
        return self._lines.dropped if self._lines else 0

    def corrections(self) -> list[tuple[str, int]]:
        return [each for feed in self._feeds for each in feed.corrections()]

    def publish_counts(self, counts: Counts) -> None:
        """For every step, even one with no picture, and before its pictures."""
        unwatched = [name for name, zone in counts.zones.items() if zone is None]
        self._watch = {"watched": counts.total is not None, "unwatched_zones": unwatched}
        for feed in self._feeds:
            feed.offer_counts(counts)

    def publish(
        self, source: TrackSource, time: float, tracks: Sequence[Track], node: str | None = None
    ) -> None:
        picture = picture_object(source, time, tracks, self._site, node) | self._watch
        text = json.dumps(picture, separators=(",", ":"))
        self._socket.send_multipart([source.encode(), text.encode()])
        if self._lines:
            self._lines.write(text + "\n")
        for feed in self._feeds:
            feed.offer(source, time, tracks, text)
