"""Scans that another program pushes to a ZeroMQ socket, as JSON."""

import logging
from collections import Counter

import zmq
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from meshtrack.errors import InputError
from meshtrack.event_loop import Source
from meshtrack.links import Links, waiting_messages
from meshtrack.records import Scan
from meshtrack.site import Node, Site
from meshtrack.site_schema import split_address
from meshtrack.wire_messages import MAX_DETECTIONS

_LARGEST = 2**20

log = logging.getLogger(__name__)


class FedScan(BaseModel):
    model_config = ConfigDict(extra="ignore", frozen=True, strict=True, allow_inf_nan=False)

    time: float | None = Field(default=None, ge=-1e12, le=1e12)
    detections: list[tuple[float, float]] = Field(max_length=MAX_DETECTIONS)


class Feed:
    def __init__(self, site: Site, node: Node, links: Links) -> None:
        self.dropped: Counter[str] = Counter()
        self.fault: str | None = None
        self._node = node.id
        self._socket = links.listen(zmq.PULL, _address(site, node), "the sensor's feed", largest=_LARGEST)

    def source(self) -> Source:
        return self._socket

    def read(self, now: float) -> list[Scan]:
        scans = []
        for frames in waiting_messages(self._socket):
            try:
                fed = FedScan.model_validate_json(b"".join(frame.bytes for frame in frames))
            except ValidationError as error:
                self._refuse(error)
            else:
                scans.append(Scan(now if fed.time is None else fed.time, self._node, fed.detections))
                self.fault = None
        return scans

    def close(self) -> None:
        self._socket.close()

    def _refuse(self, error: ValidationError) -> None:
        first = error.errors()[0]
        self.fault = f"bad scan on the feed: {'.'.join(map(str, first['loc'])) or 'message'}: {first['msg']}"
        self.dropped["scan_malformed"] += 1
        if self.dropped["scan_malformed"] == 1:
            log.warning("%s; more like it are only counted", self.fault)


def _address(site: Site, node: Node) -> str | None:
    if node.sensor.port is None:
        return None
    address = node.sensor.port.removeprefix("tcp://")
    try:
        split_address(address)
    except ValueError:
        raise InputError(
            f"{site.source}: node {node.id!r}, sensor.port: the feed driver expects an address such as "
            f"'tcp://127.0.0.1:5700', found {node.sensor.port!r}"
        ) from None
    return address
