"""The way to the center. It never blocks, and holds only so much."""

from collections import deque

from meshtrack.links import Dialer
from meshtrack.wire import encode
from meshtrack.wire_messages import Hello, Report

BUFFER = 4  # reports; the center has no use for older ones


class Uplink:
    def __init__(self, dialer: Dialer) -> None:
        self.bytes_sent = self.dropped = 0
        self._dialer = dialer
        self._unsent: deque[bytes] = deque(maxlen=BUFFER)

    def greet(self, hello: Hello) -> None:
        self._dialer.send(encode(hello))

    def send(self, report: Report) -> None:
        self.dropped += len(self._unsent) == BUFFER
        self._unsent.append(encode(report))
        while self._unsent and self._dialer.send(self._unsent[0]):
            self.bytes_sent += len(self._unsent.popleft())
