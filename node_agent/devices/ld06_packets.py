"""The bytes of the LDROBOT LD06 and LD19: packets of twelve points, gathered into revolutions."""

import struct
from collections import Counter
from dataclasses import dataclass

import numpy as np

from meshtrack.records import Floats
from node_agent.devices.framing import Framer

START, SIZE, POINTS = b"\x54\x2c", 47, 12
MOST_PACKETS = 200  # in a revolution; the slowest, at 5 Hz, has 75
_FIELDS = struct.Struct("<2xHH" + "HB" * POINTS + "HHx")
_TURN = 36_000  # hundredths of a degree
_WIDEST_PACKET = 3_000  # at 13 Hz one spans 1,150


def _remainder(byte: int) -> int:
    for _ in range(8):
        byte = (byte << 1 ^ (0x4D if byte & 0x80 else 0)) & 0xFF
    return byte


_CRC_TABLE = bytes(map(_remainder, range(256)))


def crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = _CRC_TABLE[crc ^ byte]
    return crc


@dataclass(frozen=True)
class Packet:
    speed: int  # degrees a second
    start: int  # hundredths of a degree, clockwise from the front
    end: int
    distances: tuple[int, ...]  # mm; 0 is no echo
    intensities: tuple[int, ...]
    milliseconds: int

    @property
    def span(self) -> int:
        return (self.end - self.start) % _TURN


@dataclass(frozen=True, eq=False)
class Revolution:
    bearings: Floats  # radians, clockwise from the front
    distances: Floats  # metres; infinite where there was no echo
    seconds: float


def decode(data: bytes) -> Packet:
    speed, start, *points, end, milliseconds = _FIELDS.unpack(data)
    return Packet(speed, start, end, tuple(points[::2]), tuple(points[1::2]), milliseconds)


def _is_intact(data: bytes) -> bool:
    """One piece of garbage in 256 passes the CRC, so the angles are checked too."""
    if crc8(data[:-1]) != data[-1]:
        return False
    packet = decode(data)
    return max(packet.start, packet.end) <= _TURN and packet.span <= _WIDEST_PACKET


class RevolutionParser:
    """Bytes in, revolutions out. One that lacks over a quarter of its points is dropped."""

    def __init__(self, dropped: Counter[str]) -> None:
        self.framer = Framer({START: SIZE}, _is_intact, dropped)
        self.packets: list[Packet] = []
        self.stalled = False  # packets come, but the head does not turn
        self._dropped, self._first = dropped, True

    def feed(self, data: bytes) -> list[Revolution]:
        revolutions = []
        for packet in map(decode, self.framer.feed(data)):
            wrapped = bool(self.packets) and packet.start < self.packets[-1].start
            if wrapped or len(self.packets) >= MOST_PACKETS:
                self.stalled = not wrapped
                covered = sum(each.span for each in self.packets) * POINTS / (POINTS - 1)
                if wrapped and covered >= 0.75 * _TURN:
                    revolutions.append(_revolution(self.packets))
                elif not self._first:  # joining in mid-turn is no fault
                    self._dropped["sensor_revolutions"] += 1
                self.packets, self._first = [], False
            self.packets.append(packet)
        return revolutions


def _revolution(packets: list[Packet]) -> Revolution:
    starts, spans, speeds = np.array([(each.start, each.span, each.speed) for each in packets]).T
    angles = starts[:, None] + spans[:, None] * np.linspace(0, 1, POINTS)
    millimetres = np.array([packet.distances for packet in packets]).ravel()
    distances = np.where(millimetres > 0, millimetres / 1000, np.inf)
    return Revolution(
        np.radians(angles.ravel() % _TURN / 100), distances, 360 / max(float(speeds.mean()), 360)
    )
