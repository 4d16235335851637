"""Scans that another program sends as JSON: ZeroMQ messages, UDP datagrams, or lines on standard input."""

import logging
import time
from collections import Counter
from functools import partial

import zmq

from meshtrack.data.fed import FedScan, FeedReader, parse_json
from meshtrack.data.scan_table import all_or_none
from meshtrack.errors import InputError
from meshtrack.network.keys import Keys
from meshtrack.network.links import Links
from meshtrack.network.messages import MAX_DETECTIONS
from meshtrack.network.receiving import waiting_messages
from meshtrack.records import Scan
from meshtrack.runtime.event_loop import Source
from meshtrack.site import Node, Site
from meshtrack.site.driver import Device, Frame
from meshtrack.site.schema import split_address
from node_agent.drivers.connection import READ_BUDGET
from node_agent.drivers.frames import Decoder
from node_agent.drivers.interface import Driver, Tap
from node_agent.drivers.ports import STANDARD_INPUT
from node_agent.drivers.stream import Stream

_LARGEST = 2**20

log = logging.getLogger(__name__)


class JsonMessages(Device):
    """Takes whole messages, one a call."""

    def __init__(self, site: Site, node: Node) -> None:
        super().__init__(site, node)
        self._reader = FeedReader(node, self.dropped)

    def parse(self, data: bytes, now: float) -> list[Frame]:
        if len(data) > _LARGEST:
            self._refuse("it is longer than 1 MiB")
            return []
        if not data.strip():
            return []
        try:
            if len((fed := parse_json(FedScan, data)).detections) > MAX_DETECTIONS:
                raise ValueError(f"detections: expected at most {MAX_DETECTIONS}")
            points, scores = self._reader.read(fed)
        except ValueError as error:
            self._refuse(str(error))
            return []
        self.fault = None
        return [Frame(points, time=fed.time, in_site_frame=True, scores=all_or_none(scores))]

    def _refuse(self, reason: str) -> None:
        self.fault = f"bad scan on the feed: {reason}"
        self.dropped["scan_malformed"] += 1
        if self.dropped["scan_malformed"] == 1:
            log.warning("%s; more like it are only counted", self.fault)


class JsonDatagrams(JsonMessages):
    """Takes whole datagrams, each of one line or more."""

    def parse(self, data: bytes, now: float) -> list[Frame]:
        return [frame for line in data.split(b"\n") for frame in JsonMessages.parse(self, line, now)]


class JsonLines(JsonMessages):
    """Takes a stream of lines, split anywhere."""

    _unfinished = b""

    def parse(self, data: bytes, now: float) -> list[Frame]:
        *lines, rest = (self._unfinished + data).split(b"\n")
        self._unfinished = rest[: _LARGEST + 1]
        return [frame for line in lines for frame in JsonMessages.parse(self, line, now)]


def as_a_line(message: bytes) -> bytes:
    """A whole message as a capture holds it."""
    return message.replace(b"\n", b" ") + b"\n"


class ZeroMqFeed:
    def __init__(self, site: Site, node: Node, links: Links, tap: Tap | None) -> None:
        self._decoder, self._tap = Decoder(node, partial(JsonMessages, site, node)), tap
        self._socket = links.listen(
            zmq.PULL,
            _address(site, node),
            "the sensor's feed",
            allowed=Keys.of_detector,
            plain_on_loopback=True,
        )

    @property
    def dropped(self) -> Counter[str]:
        return self._decoder.dropped

    @property
    def fault(self) -> str | None:
        return self._decoder.fault

    def source(self) -> Source:
        return self._socket

    def read(self, now: float) -> list[Scan]:
        scans, deadline = [], time.monotonic() + READ_BUDGET
        for frames in waiting_messages(self._socket):
            message = b"".join(frame.bytes for frame in frames)
            if self._tap:
                self._tap(as_a_line(message))
            scans += self._decoder.decode(message, now)
            if time.monotonic() > deadline:
                break
        return scans

    def close(self) -> None:
        self._socket.close()


def open_feed(site: Site, node: Node, links: Links, tap: Tap | None) -> Driver:
    port = node.sensor.port or ""
    if port == STANDARD_INPUT:
        return Stream(site, node, JsonLines, tap)
    if port.startswith("udp://"):
        return Stream(site, node, JsonDatagrams, tap and (lambda data: tap(data.rstrip(b"\n") + b"\n")))
    return ZeroMqFeed(site, node, links, tap)


def _address(site: Site, node: Node) -> str | None:
    if node.sensor.port is None:
        return None
    address = node.sensor.port.removeprefix("tcp://")
    try:
        split_address(address)
    except ValueError:
        raise InputError(
            f"{site.source}: node {node.id!r}, sensor.port: the feed driver expects an address such as "
            f"'tcp://127.0.0.1:5700' or 'udp://127.0.0.1:5700', or '-', found {node.sensor.port!r}"
        ) from None
    return address
