"""What a process has heard from its peers, and which of them are alive."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import TypeVar

import zmq

from meshtrack.network.links import Socket
from meshtrack.network.messages import Clock, Hello, Message, Particles, Report, Resent, Scans
from meshtrack.network.receiving import waiting_messages
from meshtrack.network.repeats import Collector
from meshtrack.network.wire import Envelope, RefusedError, encode, fingerprint_in, open_envelope, read_body
from meshtrack.records import Scan
from meshtrack.runtime.event_loop import EventLoop
from meshtrack.site import Site

WINDOW = 4  # a message may be this many steps from the receiver's
SILENT_STEPS = 3  # after so many, a peer is no longer waited for
LATE_STEPS = 3  # a peer that misses a deadline so often in a row is not waited for either,
_RETRY_STEPS = 20  # but for one step in so many

Kind = TypeVar("Kind", Scans, Particles, Report)
log = logging.getLogger(__name__)


class Inbox:
    """Holds at most one message of each kind, peer and step in the window, so it cannot grow."""

    def __init__(
        self, socket: "Socket | None", site: Site, peers: Iterable[str], kinds: Iterable[int], loop: EventLoop
    ) -> None:
        self.dropped: Counter[str] = Counter()
        self.missed = 0  # messages of live peers that a gather ended without
        # Shown each valid message, even a late one, and with None each whose step is out of the window.
        self.observer: Callable[[Envelope, Message | None], None] = lambda envelope, message: None
        self.on_hello: Callable[[str, bytes], None] = lambda peer, fingerprint: None
        self.on_clock: Callable[[str, Clock], None] = lambda peer, message: None
        self.on_resent: Callable[[Resent], None] = lambda message: None
        # Whether a peer's clock is known to be right. Only then do its scans count from beyond the window.
        self.vouches_for: Callable[[str], bool] = lambda peer: False
        self._authenticated = socket is not None and socket.mechanism == zmq.CURVE
        self._routes: dict[str, bytes] = {}  # on a ROUTER, the connection of each peer
        self._socket, self._site, self._loop = socket, site, loop
        self._kinds = {Hello.kind, Clock.kind, *kinds}
        self._silence = dict.fromkeys(peers, 0)  # steps of this process since each peer was heard
        self._unheard = set(self._silence)
        self._given_up: set[str] = set()
        self._step = 0
        self._held: dict[tuple[int, int], dict[str, Message]] = {}
        self._gathered: dict[tuple[int, int], float] = {}  # the deadlines of gathers that have ended
        self._lateness: Counter[tuple[str, int]] = Counter()  # by peer and kind: deadlines missed in a row
        self._collector = Collector(site)
        self._overdue: dict[tuple[int, str], Scans | Report] = {}  # that missed their gather
        loop.watch(lambda: socket, self._receive)

    @property
    def live(self) -> set[str]:
        return {peer for peer, steps in self._silence.items() if steps < SILENT_STEPS} - self._given_up

    @property
    def heard_everyone(self) -> bool:
        return self._unheard <= self._given_up

    @property
    def step(self) -> int:
        return self._step

    def give_up_on(self, peer: str) -> None:
        """Stop waiting for a peer that is known to be dead, even if its last message is still on the way."""
        self._given_up.add(peer)

    def welcome_back(self, peer: str) -> None:
        """Wait again for a peer that was given up on, and for its greeting."""
        if peer in self._silence:
            self._given_up.discard(peer)
            self._unheard.add(peer)
            self._silence[peer] = 0

    def answer(self, peer: str, message: Message) -> None:
        """Send on the connection that the peer last used, if it takes a message now. Only for a ROUTER."""
        if self._socket is not None and peer in self._routes:
            with suppress(zmq.Again):
                self._socket.send_multipart([self._routes[peer], encode(message)], zmq.NOBLOCK)

    def expect(self, step: int) -> None:
        """Move the window to the step that comes next."""
        if step != self._step:
            self._step = step
            self._gathered = {key: end for key, end in self._gathered.items() if 0 < step - key[0] <= WINDOW}
            self._overdue = {
                key: each
                for key, each in self._overdue.items()
                if 0 <= step - key[0] <= self._site.late_steps
            }
            self._held = {key: held for key, held in self._held.items() if 0 <= key[0] - step <= WINDOW}

    def gather(self, kind: type[Kind], deadline: float) -> dict[str, Kind]:
        """This step's messages by sender, once every live peer's is here or the deadline has come."""
        key = (self._step, kind.kind)
        held = self._held.setdefault(key, {})
        self._receive()
        if not self._loop.wait(lambda: self._awaited(kind.kind) <= held.keys(), deadline):
            self._receive()
        self._gathered[key] = deadline
        self.missed += len(self.live - held.keys())
        return {peer: message for peer in sorted(held) if isinstance(message := held[peer], kind)}

    def new_scans(self, gathered: Mapping[str, Scans | Particles | Report]) -> list[Scan]:
        """The scans of a gather, and those of earlier steps that have come since the last. Each only once."""
        overdue, self._overdue = self._overdue, {}
        missed = (message for (step, _), message in overdue.items() if step <= self._step)
        return self._collector.new_scans(self._step, [*missed, *gathered.values()])

    def end_step(self) -> None:
        spoke = {peer for (step, _), held in self._held.items() if step >= self._step for peer in held}
        for peer in self._silence.keys() - spoke:
            self._silence[peer] += 1
            if self._silence[peer] == SILENT_STEPS:
                log.warning("node %r is silent; going on without it", peer)

    def _awaited(self, kind: int) -> set[str]:
        retrying = self._step % _RETRY_STEPS == 0
        return {peer for peer in self.live if retrying or self._lateness[peer, kind] < LATE_STEPS}

    def _receive(self) -> None:
        if self._socket is None:
            return
        first = 1 if self._socket.type == zmq.ROUTER else 0  # a ROUTER puts the connection's id in front
        for frames in waiting_messages(self._socket):
            try:
                if len(frames) != first + 1:
                    raise RefusedError("malformed")
                envelope = open_envelope(frames[first].bytes, self._silence, self._kinds)
                if self._authenticated and frames[first].get("User-Id") != envelope.sender:
                    raise RefusedError("identity")
                if first:
                    self._routes[envelope.sender] = frames[0].bytes
                self._admit(envelope)
            except RefusedError as refusal:
                self._count(refusal)

    def _count(self, refusal: RefusedError) -> None:
        self.dropped[refusal.reason] += 1
        if self.dropped[refusal.reason] == 1:
            log.warning("dropped a message (%s); more like it are only counted", refusal.reason)

    def _admit(self, envelope: Envelope) -> None:
        if envelope.kind == Hello.kind:
            self._unheard.discard(envelope.sender)
            self.on_hello(envelope.sender, fingerprint_in(envelope))
        elif envelope.kind not in (Clock.kind, Resent.kind):
            self._hold(envelope)
        elif isinstance(message := read_body(envelope, self._site), Clock):
            self.on_clock(envelope.sender, message)
        elif isinstance(message, Resent):
            self.on_resent(message)

    def _hold(self, envelope: Envelope) -> None:
        ahead = envelope.step - self._step
        if abs(ahead) > WINDOW:
            self.observer(envelope, None)
            if -self._site.late_steps < ahead < 0 and self.vouches_for(envelope.sender):
                self._keep_overdue(envelope, None)
            raise RefusedError("step")
        if envelope.sender in self._held.get((envelope.step, envelope.kind), ()):
            raise RefusedError("repeat")
        message = read_body(envelope, self._site, self._collector.had[envelope.sender])
        self.observer(envelope, message)
        # A late message revives too: nobody waits for a dead peer, so its first messages are often late.
        if self._silence[envelope.sender] >= SILENT_STEPS:
            log.info("node %r is back", envelope.sender)
        self._silence[envelope.sender] = 0
        deadline = self._gathered.get((envelope.step, envelope.kind))
        if deadline is not None and time.monotonic() > deadline:
            self._lateness[envelope.sender, envelope.kind] += 1
        elif ahead >= 0:
            self._lateness[envelope.sender, envelope.kind] = 0
        if ahead < 0 or deadline is not None:
            self._keep_overdue(envelope, message)
            raise RefusedError("late")
        self._held.setdefault((envelope.step, envelope.kind), {})[envelope.sender] = message

    def _keep_overdue(self, envelope: Envelope, message: Message | None) -> None:
        """For its scans."""
        had = self._collector.had[envelope.sender]
        if envelope.kind in (Scans.kind, Report.kind) and envelope.step not in had:
            message = message or read_body(envelope, self._site, had)
            if isinstance(message, Scans | Report):
                self._overdue.setdefault((envelope.step, envelope.sender), message)
