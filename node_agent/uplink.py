"""The way to the center. It never blocks, and holds only so much."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress

from meshtrack.links import Dialer, waiting_messages
from meshtrack.wire import RefusedError, encode, fingerprint_in, open_envelope
from meshtrack.wire_messages import WATCH_STEPS, Hello, Report, Watch

BUFFER = 4  # reports; the center has no use for older ones


class Uplink:
    def __init__(self, dialer: Dialer) -> None:
        self.bytes_sent = self.dropped = 0
        self.on_hello: Callable[[bytes], None] = lambda fingerprint: None
        self._dialer = dialer
        self._watched = False
        self._samples_owed = 0
        self._unsent: deque[bytes] = deque(maxlen=BUFFER)

    def greet(self, hello: Hello) -> None:
        self._dialer.send(encode(hello))

    def listen(self, node: str) -> None:
        """Take in what the center has sent."""
        for frames in waiting_messages(self._dialer.socket):
            with suppress(RefusedError):
                envelope = open_envelope(frames[0].bytes, (node,), (Watch.kind, Hello.kind))
                if envelope.kind == Hello.kind:
                    self.on_hello(fingerprint_in(envelope))
                else:
                    self._watched = True

    def wants_sample(self, node: str) -> bool:
        """Whether this step's report should show the particles. Call it once a step."""
        self.listen(node)
        self._samples_owed = WATCH_STEPS if self._watched else max(self._samples_owed - 1, 0)
        self._watched = False
        return self._samples_owed > 0

    def send(self, report: Report) -> None:
        self.dropped += len(self._unsent) == BUFFER
        self._unsent.append(encode(report))
        while self._unsent and self._dialer.send(self._unsent[0]):
            self.bytes_sent += len(self._unsent.popleft())
