"""The line between the emulator and a process that it started. Internal: both ends are one release.

It is an inherited socket that carries JSON objects. The child says ``up``, is told to ``link``, says
``linked`` when it has heard every peer, and is then told either to ``run`` on the wall clock or to do
each ``step``. It sends a ``result`` after every step. In lockstep it is told when a peer is ``gone`` or
``back``, and then to ``link`` again. The center may ask to ``switch`` a node, and is told which are
``stopped``. Under faults a child is told the ``fates`` of each step's messages, and how wrong its ``clock``
is. When the line closes, for whatever reason, the child stops: that is why no process outlives the emulator.
"""

import json
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import Any

from meshtrack.network.messages import Health, Hello, Particles, Report, Scans
from meshtrack.network.wire import Envelope
from meshtrack.records import Track
from meshtrack.runtime.event_loop import EventLoop
from meshtrack.runtime.faulty_inbox import FaultyInbox
from meshtrack.runtime.inbox import WINDOW, Inbox
from meshtrack.runtime.pace import Tick, wall_clock_ticks
from meshtrack.runtime.wall_clock import WallClock
from meshtrack.site import Site

LOCKSTEP_ALLOWANCE = 60.0  # seconds; it only matters when a process hangs
_HELLO_INTERVAL = 0.1


class Line:
    """One end of the line. Any thread may send."""

    def __init__(self, descriptor: int) -> None:
        self._connection = Connection(descriptor)
        self._sending = threading.Lock()

    def source(self) -> int | None:
        return None if self._connection.closed else self._connection.fileno()

    def send(self, kind: str, **fields: object) -> None:
        try:
            with self._sending:
                self._connection.send_bytes(json.dumps({"kind": kind, **fields}).encode())
        except OSError:
            return  # the other end is gone, which the next ``receive`` reports

    def receive(self) -> dict[str, Any] | None:
        """The next message, or None when the other end has gone."""
        try:
            return dict(json.loads(self._connection.recv_bytes()))
        except (EOFError, OSError):
            self.close()
            return None

    def close(self) -> None:
        self._connection.close()


def inbox_class(descriptor: int | None) -> type[Inbox]:
    """For a process that has this line to the emulator, or none."""
    return Inbox if descriptor is None else FaultyInbox


class EmulatorLink:
    """The emulator, as a child sees it."""

    def __init__(self, descriptor: int, site: Site, loop: EventLoop, inbox: Inbox, clock: WallClock) -> None:
        assert isinstance(inbox, FaultyInbox)
        self._clock = clock
        self._line, self._site, self._loop, self._inbox = Line(descriptor), site, loop, inbox
        self.stopped: frozenset[str] = frozenset()  # the nodes that were stopped on purpose
        self.shift = 0  # steps from the data set's time to this process's
        self._orders: deque[dict[str, Any]] = deque()
        self._fates: dict[int, dict[tuple[int, str], float | None]] = {}  # by step, kind and sender
        self._steps_ahead = 0  # by how many whole steps the clock was wrong at the last tick
        loop.watch(self._line.source, self._receive)

    def ticks(self, say_hello: Callable[[], None], correction: Callable[[], float] = float) -> Iterator[Tick]:
        self._line.send("up")
        while (order := self._next_order())["kind"] != "run":
            if order["kind"] == "link":
                self._link(order["first"], say_hello)
            else:
                self._inbox.expect(order["step"])
                yield Tick(order["step"], time.monotonic(), LOCKSTEP_ALLOWANCE, scans_fed=order["scans_fed"])
        self.shift = order["shift"]
        first = None if self._whole_steps_ahead() else order["first"]
        for tick in wall_clock_ticks(
            self._site, self._loop, self._inbox.expect, first, self._clock, correction
        ):
            self._steps_ahead = self._whole_steps_ahead()
            yield tick
            if tick.step - self._steps_ahead >= order["last"]:
                self._loop.wait()

    def report(
        self,
        step: int,
        tracks: Sequence[Track],
        health: Health,
        brief: Sequence[Track] = (),
        looked: bool = False,
    ) -> None:
        """``looked``: its sensor has scanned in this step, and is not at fault."""
        if self._steps_ahead:  # its tracks are stamped with another step's time
            step, tracks, brief = step - self._steps_ahead, [], []
        self._line.send(
            "result",
            step=step,
            tracks=list(map(vars, tracks)),
            brief=list(map(vars, brief)),
            looked=looked,
            health=health.model_dump(),
        )

    def ask_to_switch(self, node: str, running: bool) -> None:
        self._line.send("switch", node=node, running=running)

    def _whole_steps_ahead(self) -> int:
        return int(self._clock.offset / self._site.step)

    def _fate(self, envelope: Envelope) -> float | None:
        """Greetings always pass. Any other message that is no part of a step fares as the sender's scans."""
        if envelope.kind == Hello.kind:
            return 0.0
        fates = self._fates.get(envelope.step)
        if fates is None or envelope.kind not in (Scans.kind, Particles.kind, Report.kind):
            fates = self._fates.get(max(self._fates) - WINDOW, {})
            return fates.get((Scans.kind, envelope.sender), fates.get((Report.kind, envelope.sender), 0.0))
        return fates.get((envelope.kind, envelope.sender), 0.0)

    def _note_fates(self, step: int, fates: Sequence[tuple[int, str, float | None]]) -> None:
        """They come ``WINDOW`` steps ahead, and list only the messages that are lost or delayed."""
        self._fates = {old: kept for old, kept in self._fates.items() if old >= step - 3 * WINDOW}
        self._fates[step] = {(kind, sender): delay for kind, sender, delay in fates}
        self._inbox.interference = self._fate

    def _link(self, first: int, say_hello: Callable[[], None]) -> None:
        """Greet until the next order. Once every process has heard all its peers, every link carries."""
        self._inbox.expect(first)
        linked = False
        while not self._orders:
            say_hello()
            self._loop.wait(lambda: self._orders, time.monotonic() + _HELLO_INTERVAL)
            if not linked and self._inbox.heard_everyone:
                linked = True
                self._line.send("linked")

    def _next_order(self) -> dict[str, Any]:
        self._loop.wait(lambda: self._orders)
        return self._orders.popleft()

    def _receive(self) -> None:
        order = self._line.receive()
        if order is None:
            self._loop.stop()
        elif order["kind"] == "gone":
            self._inbox.give_up_on(order["node"])
        elif order["kind"] == "back":
            self._inbox.welcome_back(order["node"])
        elif order["kind"] == "stopped":
            self.stopped = frozenset(order["nodes"])
        elif order["kind"] == "fates":
            self._note_fates(order["step"], order["fates"])
        elif order["kind"] == "clock":
            self._clock.offset = order["offset"]
        else:
            if order["kind"] == "run":  # at once: a quicker peer's first message may be right behind
                self._inbox.expect(order["first"])
                self._inbox.wait_for_lost = True
            self._orders.append(order)
