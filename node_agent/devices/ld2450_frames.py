"""The bytes of the Hi-Link LD2450 and the Ai-Thinker RD-03D: frames of three slots, and commands."""

import struct
from collections import Counter
from typing import NamedTuple

from node_agent.devices.framing import Framer

FRAME_START, FRAME_END, FRAME_SIZE = b"\xaa\xff\x03\x00", b"\x55\xcc", 30
COMMAND_START, COMMAND_END = b"\xfd\xfc\xfb\xfa", b"\x04\x03\x02\x01"
ENABLE_CONFIGURATION, END_CONFIGURATION, MULTI_TARGET = 0xFF, 0xFE, 0x90
_FARTHEST = 15_000  # mm, about twice the reach. There is no checksum, so this is what betrays damage.
_ANSWERS = {COMMAND_START + struct.pack("<H", length): length + 10 for length in (4, 6, 8)}


class Target(NamedTuple):
    x: int  # mm to the right
    y: int  # mm forward
    speed: int  # cm/s, negative when it approaches
    gate: int  # mm


def command(body: bytes) -> bytes:
    """A request, or the answer to one."""
    return COMMAND_START + struct.pack("<H", len(body)) + body + COMMAND_END


def _signed(word: int) -> int:
    return word - 0x8000 if word & 0x8000 else -word  # the top bit means positive


def _targets(frame: bytes) -> list[Target]:
    slots = struct.iter_unpack("<4H", frame[4:-2])
    targets = (Target(_signed(x), _signed(y), _signed(speed), gate) for x, y, speed, gate in slots)
    return [target for target in targets if target.x or target.y]


def _is_intact(packet: bytes) -> bool:
    if packet.startswith(COMMAND_START):
        return packet.endswith(COMMAND_END)
    whole = packet.endswith(FRAME_END) and FRAME_START not in packet[1:]
    return whole and all(max(abs(target.x), abs(target.y)) <= _FARTHEST for target in _targets(packet))


class FrameParser:
    """Bytes in, each frame's targets out. Answers to commands are passed over."""

    def __init__(self, dropped: Counter[str]) -> None:
        self.framer = Framer({FRAME_START: FRAME_SIZE, **_ANSWERS}, _is_intact, dropped)

    def feed(self, data: bytes) -> list[list[Target]]:
        return [_targets(packet) for packet in self.framer.feed(data) if packet.startswith(FRAME_START)]
