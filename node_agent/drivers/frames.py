"""From a device's frames to scans: the mounting, the times, and a guard around the parser."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from meshtrack.errors import InputError
from meshtrack.records import Scan
from meshtrack.site import Node
from meshtrack.site.driver import Device, Frame, to_site_frame

_MOST_REASONS = 32  # a health report has room for 64, the agent's own among them


class InconclusiveScan(Scan):
    """A frame that is only for people to look at."""


class Decoder:
    """A node's parser, replaced at each connection and after each exception, and its counts."""

    def __init__(self, node: Node, new_device: Callable[[], Device], *, every_frame: bool = False) -> None:
        self._node, self._new_device, self._every_frame = node, new_device, every_frame
        self._device = new_device()
        self._counts: Counter[str] = Counter()
        self._failure: str | None = None
        self._latest = -math.inf  # when the last frame arrived

    @property
    def fault(self) -> str | None:
        return self._device.fault or self._failure

    @property
    def dropped(self) -> Counter[str]:
        counts = list((self._counts + self._device.dropped).items())[:_MOST_REASONS]
        return Counter({str(reason)[:64]: int(count) for reason, count in counts})

    def restart(self, device: Device) -> None:
        self._counts, self._device = self.dropped, device

    def decode(self, data: bytes, now: float) -> list[Scan]:
        try:
            frames = list(self._device.parse(data, now))
            scans = [scan for scan in map(self._scan, frames, self._times(frames, now)) if scan is not None]
        except Exception as error:  # no input may stop the agent, whoever wrote the parser
            self._failure = f"the {self._node.sensor.driver} driver failed: {error!r}"
            self._counts["driver_error"] += 1
            with suppress(Exception):
                self.restart(self._new_device())
            return []
        if scans:
            self._failure = None
        return scans

    def _times(self, frames: list[Frame], now: float) -> list[float]:
        """Frames that arrive together were taken a period apart, but all after the frame before them."""
        if not frames:
            return []
        gap = min(self._node.period, max(now - self._latest, 0) / len(frames))
        self._latest = now
        spread = (now - gap * later for later in reversed(range(len(frames))))
        return [
            time if frame.time is None else frame.time for frame, time in zip(frames, spread, strict=True)
        ]

    def _scan(self, frame: Frame, time: float) -> Scan | None:
        if frame.inconclusive and not self._every_frame:
            return None
        kind = InconclusiveScan if frame.inconclusive else Scan
        try:
            scan = kind(time, self._node.id, frame.detections, frame.scores)
            if not frame.in_site_frame:
                scan = replace(scan, detections=to_site_frame(scan.detections, self._node))
        except InputError as error:
            self._failure = str(error)
            self._counts["scan_malformed"] += 1
            return None
        return scan
