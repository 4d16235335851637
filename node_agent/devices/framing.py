"""Cutting a stream of bytes into packets, each of which has a known start and a size that follows from it."""

import re
from collections import Counter
from collections.abc import Callable, Mapping


class Framer:
    """However the bytes are split, the packets are the same. It keeps less than one packet between calls."""

    def __init__(
        self, sizes: Mapping[bytes, int], is_intact: Callable[[bytes], bool], dropped: Counter[str]
    ) -> None:
        self._sizes, self._is_intact, self._dropped = sizes, is_intact, dropped
        self._start = re.compile(b"|".join(map(re.escape, sizes)))
        self._undecided = max(map(len, sizes)) - 1  # this many last bytes may be the beginning of a start
        self.buffer = b""

    def feed(self, data: bytes) -> list[bytes]:
        buffer, packets, place = self.buffer + data, [], 0
        while start := self._start.search(buffer, place):
            place, size = start.start(), self._sizes[start[0]]
            if len(packet := buffer[place : place + size]) < size:
                break
            if self._is_intact(packet):
                packets.append(packet)
                place += size
            else:
                self._dropped["sensor_frames"] += 1
                place += 1  # a sound packet may begin inside it
        else:
            place = max(place, len(buffer) - self._undecided)
        if skipped := place - sum(map(len, packets)):
            self._dropped["sensor_bytes"] += skipped
        self.buffer = buffer[place:]
        return packets
