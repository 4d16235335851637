"""Tracks as Cursor on Target 2.0 events, for TAK clients and servers."""

import math
import socket
import ssl
from collections import deque
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement, tostring

from meshtrack.analysis.counts import Counts
from meshtrack.errors import InputError
from meshtrack.feeds.courier import Courier, destination
from meshtrack.feeds.published import Feed, TrackSource
from meshtrack.feeds.tls import client_context, first_line, load_identity
from meshtrack.records import Track
from meshtrack.site import Site
from meshtrack.site.globe import Globe
from meshtrack.site.schema import CursorOnTarget

INTERVAL = 1.0  # the fewest seconds between two pictures
_UNKNOWN = "9999999.0"  # TAK's mark for a height or an error that is not known
_TIMEOUT = 5.0


def event_xml(track: Track, site: Site, globe: Globe, kind: str) -> bytes:
    latitude, longitude = globe.to_degrees(track.x, track.y)
    xx, xy, yy = track.covariance
    longest_axis = math.sqrt(max((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy), 0))
    course = round(math.degrees(math.atan2(track.vx, track.vy)), 1) % 360
    now, stale = _instant(track.time), _instant(track.time + max(5 * INTERVAL, 3 * site.step))
    # No node in the uid: a track keeps its marker when another node takes it over.
    uid = f"meshtrack/{quote(site.name, safe='')}/{quote(track.id, safe='')}"
    event = Element("event", version="2.0", uid=uid, type=kind, how="m-f", time=now, start=now, stale=stale)
    # The schema's decimals have no exponent.
    place = {"lat": f"{latitude:.8f}", "lon": f"{longitude:.8f}", "ce": f"{longest_axis:.3f}"}
    SubElement(event, "point", place, hae=_UNKNOWN, le=_UNKNOWN)
    detail = SubElement(event, "detail")
    # XML 1.0 cannot hold control characters, even escaped.
    SubElement(detail, "contact", callsign="".join(c if c.isprintable() else "?" for c in track.id))
    SubElement(detail, "track", course=f"{course:.1f}", speed=f"{math.hypot(track.vx, track.vy):.2f}")
    document: bytes = tostring(event, encoding="utf-8", xml_declaration=True)
    return document


def _instant(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class CotFeed(Feed):
    def __init__(self, site: Site, settings: CursorOnTarget) -> None:
        assert site.origin  # checked with the site
        self._site, self._settings, self._globe = site, settings, Globe(site.origin)
        self._protocol, _, address = settings.address.partition("://")
        self._address = destination(site, address, "cot", encrypted=self._protocol == "tls")
        self._tls = _tls_context(site, settings) if self._protocol == "tls" else None
        self._newest: deque[Sequence[Track]] = deque(maxlen=1)
        self._courier = Courier(f"Cursor on Target at {settings.address}", self._session)

    def offer(self, source: TrackSource, time: float, tracks: Sequence[Track], text: str) -> None:
        if source in ("node", self._settings.source):
            self._newest.append(tracks)
            self._courier.wake()

    def offer_counts(self, counts: Counts) -> None:
        """TAK has no use for them: with no news of a track, its marker goes stale."""

    def close(self) -> None:
        self._courier.close()

    def _session(self) -> None:
        if self._protocol != "udp":
            with self._connect() as stream:
                for events in self._pictures():
                    self._discard_input(stream)
                    stream.sendall(b"".join(events))
                    self._courier.working()
            return
        found = socket.getaddrinfo(*self._address, type=socket.SOCK_DGRAM)
        # UDP cannot tell which of a name's addresses listens, and IPv4 is the likelier.
        family, kind, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        with socket.socket(family, kind) as datagrams:
            for events in self._pictures():
                for event in events:
                    datagrams.sendto(event, address)
                    self._courier.working()

    def _pictures(self) -> Iterator[list[bytes]]:
        while not self._courier.stopping.is_set():
            if self._newest:
                tracks = self._newest.pop()
                yield [event_xml(track, self._site, self._globe, self._settings.type) for track in tracks]
                self._courier.stopping.wait(INTERVAL)
            else:
                self._courier.wait(INTERVAL)

    def _connect(self) -> socket.socket:
        stream = socket.create_connection(self._address, _TIMEOUT)
        if self._tls is None:
            return stream
        with stream:  # the wrapper takes over its descriptor
            return self._tls.wrap_socket(
                stream, server_hostname=self._settings.server_name or self._address[0]
            )

    def _discard_input(self, stream: socket.socket) -> None:
        """A TAK server sends each client the others' events, and may drop one that never reads."""
        advice = "; if it takes only TLS, use tls:// and a cert_file" * (self._tls is None)
        stream.setblocking(False)
        try:
            for _ in range(256):
                if not stream.recv(65536):
                    raise ConnectionResetError
        except (BlockingIOError, ssl.SSLWantReadError):
            pass
        except ConnectionResetError:
            raise ConnectionError(f"the server closed the connection{advice}") from None
        stream.settimeout(_TIMEOUT)


def _tls_context(site: Site, settings: CursorOnTarget) -> ssl.SSLContext:
    context, folder = client_context(site, "cot", settings.ca_file), site.source.parent
    if settings.cert_file is not None:
        key = None if settings.key_file is None else folder / settings.key_file
        secret = settings.key_password_file
        password = "" if secret is None else first_line(site, "cot.key_password_file", secret)
        try:
            load_identity(context, folder / settings.cert_file, key, password)
        except InputError as error:
            raise InputError(f"{site.source}: [cot]: {error}") from None
    return context
