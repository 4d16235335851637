"""The frames on a TI mmWave radar's data port: a magic word, a header, and type-length-value items (TLVs).

No checksum covers a payload. A frame counts as intact when its items fill the length that it declares,
no other frame begins inside it, and its positions are ones that a radar could measure.
"""

import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from meshtrack.records import Floats

MAGIC = bytes.fromhex("0201040306050807")
LONGEST_FRAME = 1 << 18  # nearly three seconds at 921600 baud
_PADDING = 32
_FARTHEST = 1000.0
_COMPRESSED_POINT = np.dtype(
    [("elevation", "i1"), ("azimuth", "i1"), ("speed", "<i2"), ("range", "<u2"), ("snr", "<u2")]
)


@dataclass(frozen=True, eq=False)
class RadarFrame:
    """Positions are the radar's own: x right, y forward, z up. None: the frame has no such item."""

    header: int
    number: int
    points: Floats | None  # x, y, z and radial speed
    targets: Floats | None  # x, y, z


def _floats(payload: bytes, columns: int, wanted: list[int]) -> Floats:
    values = np.frombuffer(payload, "<f4").reshape(-1, columns)[:, wanted]
    with np.errstate(invalid="ignore"):  # widening a signalling NaN
        return _measurable(values.astype(np.float64))


def _measurable(values: Floats) -> Floats:
    if not (np.abs(values) <= _FARTHEST).all():
        raise ValueError("no radar measures this")
    return values


def _from_spherical(distance: Floats, azimuth: Floats, elevation: Floats, speed: Floats) -> Floats:
    level = distance * np.cos(elevation)
    return np.column_stack(
        [level * np.sin(azimuth), level * np.cos(azimuth), distance * np.sin(elevation), speed]
    )


def _cartesian_points(payload: bytes) -> Floats:
    return _floats(payload, 4, [0, 1, 2, 3])


def _spherical_points(payload: bytes) -> Floats:
    return _from_spherical(*_floats(payload, 4, [0, 1, 2, 3]).T)


def _compressed_points(payload: bytes) -> Floats:
    ((elevation, azimuth, speed, distance),) = _floats(payload[:20], 5, [0, 1, 2, 3])
    points = np.frombuffer(payload[20:], _COMPRESSED_POINT)
    return _measurable(
        _from_spherical(
            points["range"] * distance,
            points["azimuth"] * azimuth,
            points["elevation"] * elevation,
            points["speed"] * speed,
        )
    )


def _long_targets(payload: bytes) -> Floats:
    return _floats(payload, 28, [1, 2, 3])


def _short_targets(payload: bytes) -> Floats:
    return _floats(payload, 10, [1, 2, 7])


@dataclass(frozen=True)
class _Layout:
    size: int
    fields: struct.Struct  # total length, frame number, count of items
    overhead: int  # how much of an item's length is its own header
    points: Mapping[int, Callable[[bytes], Floats]]
    targets: Mapping[int, Callable[[bytes], Floats]]


_LAYOUTS = (
    _Layout(
        40,
        struct.Struct("<12xI4xI8xI4x"),
        0,
        {1: _cartesian_points, 1000: _spherical_points, 1020: _compressed_points},
        {1010: _long_targets},
    ),
    _Layout(48, struct.Struct("<12xI4xI20xH2x"), 8, {6: _compressed_points}, {7: _long_targets}),
    _Layout(52, struct.Struct("<20xII20xH2x"), 0, {6: _spherical_points}, {7: _short_targets}),
)


def _decode(data: bytes, layout: _Layout) -> RadarFrame:
    """Raises ValueError or struct.error unless ``data`` is one frame of this layout."""
    _, number, count = layout.fields.unpack_from(data)
    points = targets = None
    end = layout.size
    for _ in range(count):
        kind, length = struct.unpack_from("<II", data, end)
        start, end = end + 8, end + 8 + length - layout.overhead
        if not (kind and start <= end <= len(data)):
            raise ValueError("an item does not fit")
        if kind in layout.points:
            points = layout.points[kind](data[start:end])
        elif kind in layout.targets:
            targets = layout.targets[kind](data[start:end])
    if len(data) - end >= _PADDING:
        raise ValueError("the items do not fill the frame")
    return RadarFrame(layout.size, number, points, targets)


class _Incomplete(Exception):
    """More bytes are needed to decide."""


class FrameParser:
    """Bytes in, frames out, however the bytes are split. With no ``header`` size, it is recognised."""

    def __init__(self, header: int | None = None) -> None:
        self._layouts = [layout for layout in _LAYOUTS if header in (None, layout.size)]
        self._buffer = bytearray()
        self.dropped_bytes = 0
        self.dropped_frames = 0
        self.failures_in_a_row = 0

    @property
    def buffered(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> list[RadarFrame]:
        self._buffer += data
        return self._drain(final=False)

    def finish(self) -> list[RadarFrame]:
        """No more bytes will come: gives a last whole frame, and drops one that was cut short."""
        frames = self._drain(final=True)
        self._drop(len(self._buffer))
        return frames

    def _drain(self, final: bool) -> list[RadarFrame]:
        frames: list[RadarFrame] = []
        while (start := self._buffer.find(MAGIC)) >= 0:
            self._drop(start)
            try:
                frame = self._take(final)
            except _Incomplete:
                return frames
            if frame is None:
                self.dropped_frames += 1
                self.failures_in_a_row += 1
                self._drop(len(MAGIC))
            else:
                self.failures_in_a_row = 0
                frames.append(frame)
        self._drop(max(len(self._buffer) - len(MAGIC) + 1, 0))
        return frames

    def _take(self, final: bool) -> RadarFrame | None:
        for layout in self._layouts:
            if not self._holds(layout.size, final) or (layout.size == 52 and self._has_shorter_header()):
                continue
            length = layout.fields.unpack_from(self._buffer)[0]
            if layout.size <= length <= LONGEST_FRAME and self._holds(length, final):
                try:
                    frame = _decode(bytes(self._buffer[:length]), layout)
                except (ValueError, struct.error):
                    continue
                del self._buffer[:length]
                return frame
        return None

    def _has_shorter_header(self) -> bool:
        """A length and then a chip's name, such as 0xA6843. Its frame number must not pass for a length."""
        length, platform = struct.unpack_from("<II", self._buffer, 12)
        return bool(length <= LONGEST_FRAME and platform >> 16 == 0xA)

    def _holds(self, length: int, final: bool) -> bool:
        """Whether the buffer starts with this many bytes, none of which belongs to the next magic word."""
        if self._buffer.find(MAGIC, len(MAGIC), length + len(MAGIC) - 1) >= 0:
            return False
        if final:
            return len(self._buffer) >= length
        unsure = range(max(len(self._buffer) - len(MAGIC) + 1, len(MAGIC)), length)
        if len(self._buffer) < length or any(MAGIC.startswith(self._buffer[at:]) for at in unsure):
            raise _Incomplete
        return True

    def _drop(self, count: int) -> None:
        self.dropped_bytes += count
        del self._buffer[:count]
