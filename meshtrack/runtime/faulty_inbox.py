"""The inbox of a process that the emulator started, which loses and delays messages as it is told."""

import time
from collections.abc import Callable, Iterable
from functools import partial

from meshtrack.network.links import Socket
from meshtrack.network.messages import Message, Particles, Report, Scans
from meshtrack.network.wire import Envelope, RefusedError
from meshtrack.runtime.event_loop import EventLoop
from meshtrack.runtime.inbox import WINDOW, Inbox
from meshtrack.site import Site

_MOST_HELD_BACK = 4096


class FaultyInbox(Inbox):
    def __init__(
        self, socket: "Socket | None", site: Site, peers: Iterable[str], kinds: Iterable[int], loop: EventLoop
    ) -> None:
        super().__init__(socket, site, peers, kinds, loop)
        # For each message, None to lose it or the seconds to hold it back.
        self.interference: Callable[[Envelope], float | None] | None = None
        self.wait_for_lost = False  # as on a real link; in lockstep the wait must end at once
        self._lost: dict[tuple[int, int], set[str]] = {}
        self._cut_off: set[str] = set()  # peers whose last broadcast was lost, but which still send
        self._held_back = 0

    def expect(self, step: int) -> None:
        self._lost = {key: lost for key, lost in self._lost.items() if 0 <= key[0] - step <= WINDOW}
        super().expect(step)

    def _awaited(self, kind: int) -> set[str]:
        awaited = super()._awaited(kind) | (self._cut_off - self._given_up)
        return awaited - self._lost.get((self.step, kind), set())

    def _admit(self, envelope: Envelope) -> None:
        delay = self.interference(envelope) if self.interference else 0.0
        if envelope.kind in (Scans.kind, Particles.kind, Report.kind):
            self._cut_off.discard(envelope.sender)
            if delay is None and not self.wait_for_lost and abs(envelope.step - self.step) <= WINDOW:
                self._cut_off.add(envelope.sender)
                self._lost.setdefault((envelope.step, envelope.kind), set()).add(envelope.sender)
        if delay == 0:
            super()._admit(envelope)
        elif delay and self._held_back < _MOST_HELD_BACK:
            self._held_back += 1
            self._loop.call_at(time.monotonic() + delay, partial(self._release, envelope))

    def _release(self, envelope: Envelope) -> None:
        self._held_back -= 1
        try:
            super()._admit(envelope)
        except RefusedError as refusal:
            self._count(refusal)

    def _keep_overdue(self, envelope: Envelope, message: Message | None) -> None:
        """On virtual time, whatever is not gathered is lost."""
        if self.interference is None or self.wait_for_lost:
            super()._keep_overdue(envelope, message)
