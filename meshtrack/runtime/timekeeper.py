"""Whose clock is wrong: a process compares its own with its peers', and the larger side is right.

A peer's time on arrival, less ours, is the least by which that peer leads: time on the way only lowers it.
The peer tells the least by which we lead. The truth lies between the two, so no delay and no stall can
make a good clock look bad. Each also tells how many agree with it, which settles one against one.
"""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from meshtrack.network.messages import MAX_CLOCKS, MAX_TIME, Clock
from meshtrack.runtime.wall_clock import epoch_of

PROBATION = 4  # steps for which a new process publishes nothing, unless a peer bears out its clock
_INTERVAL = 0.9  # seconds between clock messages: under the process's pulse
_UNSETTLED = 2.0  # seconds after a change in which one goes out with every step
_FORGOTTEN = 5.0  # seconds of silence
_SMALLEST_JUMP = 0.05
_SAMPLES = 4
_CORRECTED = 0.1  # the share of the tolerance from which an offset is made up for
_NOTABLE, _UNREMARKABLE = 0.25, 0.15  # shares of the tolerance at which an offset is told, and no longer

log = logging.getLogger(__name__)


@dataclass
class _Peer:
    epochs: deque[float]  # its times less our monotonic clock, so they outlast a jump of our wall clock
    last: Clock
    heard: float


class Timekeeper:
    """``name`` is this process's among its peers. The attributes are as of the last ``judge``."""

    def __init__(self, name: str, step: float, clock: Callable[[], float]) -> None:
        self.wrong = False
        self.fault = ""  # what there is to say about our clock
        self.offset = 0.0  # by which ours is ahead of the peers'
        self.correction = 0.0  # the part of it that an agent makes up for
        self.offsets: dict[str, float] = {}  # by which each peer's is ahead of ours
        self.agreeing: set[str] = set()
        self.vouched = -math.inf  # when a peer last agreed with a clock that was not wrong
        self._name, self._clock, self._tolerance = name, clock, max(step, _SMALLEST_JUMP)
        self._peers: dict[str, _Peer] = {}
        self._epoch, self._jumped = epoch_of(clock), -math.inf
        self._leapt = -math.inf  # when it last jumped by more than the tolerance
        self._strayed = False  # the last jump led away from a clock that agreed
        self._state, self._view = "", tuple[object, ...]()
        self._changed, self._sent = time.monotonic(), -math.inf

    @property
    def wrong_peers(self) -> list[str]:
        return sorted(name for name, peer in self._peers.items() if peer.last.wrong)

    def hear(self, name: str, message: Clock) -> None:
        now, peer = time.monotonic(), self._peers.get(name)
        if peer is None or _has_jumped(peer.last, message):
            peer = self._peers[name] = _Peer(deque(maxlen=_SAMPLES), message, now)
        peer.epochs.append(message.time - now)
        peer.last, peer.heard = message, now

    def judge(self) -> None:
        now = time.monotonic()
        self._notice_jump(now)
        self._peers = {name: peer for name, peer in self._peers.items() if now - peer.heard < _FORGOTTEN}
        self.offsets = {name: self._certain_offset(peer, now) for name, peer in self._peers.items()}
        self.agreeing = {name for name, peer in self._peers.items() if self._agrees(peer, now)}
        trusted = {name: offset for name, offset in self.offsets.items() if not self._peers[name].last.wrong}
        rivals = {name: offset for name, offset in trusted.items() if abs(offset) > self._tolerance}
        margin = self._our_side() - self._their_side(rivals)
        self.wrong = margin < 0 or (margin == 0 and self._strayed_after(rivals, now))
        if self.agreeing and not self.wrong:
            self.vouched = now
        self.offset = round(-_typical((rivals if margin <= 0 else trusted).values()), 4) + 0.0
        self.correction = correction_for(list(trusted.values()), self._tolerance)
        self._tell(disputed=margin == 0)
        if (view := (self._state, self._jumped, set(self._peers), self.agreeing)) != self._view:
            self._view, self._changed = view, now

    def spoils(self, due: float) -> bool:
        """Whether a step has a wrong time. The clock may have been corrected since the step was due."""
        return self.wrong or self._leapt >= due

    def is_due(self) -> bool:
        """Whether to send ours now."""
        now = time.monotonic()
        if due := now - self._sent >= _INTERVAL or now - self._changed < _UNSETTLED:
            self._sent = now
        return due

    def message(self, sender: str, step: int, peers: Iterable[str] | None = None) -> Clock:
        """What to tell ``peers``, by default all."""
        known = self._peers if peers is None else [name for name in peers if name in self._peers]
        leads = {name: self._lead(self._peers[name]) for name in islice(known, MAX_CLOCKS)}
        jumped = time.monotonic() - self._jumped if math.isfinite(self._jumped) else None
        # By the epoch that was judged: a newer jump must not go out with the support of the old time.
        now = min(max(time.monotonic() + self._epoch, 0.0), MAX_TIME)
        return Clock(sender, step, now, jumped, len(self.agreeing), self.wrong, leads)

    def _notice_jump(self, now: float) -> None:
        epoch = epoch_of(self._clock)
        if abs(epoch - self._epoch) > _SMALLEST_JUMP:
            log.warning("the clock jumped by %+.2f s", epoch - self._epoch)
            self._jumped, self._strayed = now, bool(self.agreeing)
        if abs(epoch - self._epoch) > self._tolerance:
            self._leapt = now
        self._epoch = epoch

    def _lead(self, peer: _Peer) -> float:
        return min(max(max(peer.epochs) - self._epoch, -MAX_TIME), MAX_TIME)

    def _agrees(self, peer: _Peer, now: float) -> bool:
        """By either end's measurement, as a stall spoils only that of the one who stalled."""
        theirs = peer.last.leads.get(self._name, math.inf) if now - self._jumped >= _UNSETTLED else math.inf
        lead = self._lead(peer)
        return abs(lead) <= self._tolerance or (lead < 0 and abs(theirs) <= self._tolerance)

    def _certain_offset(self, peer: _Peer, now: float) -> float:
        """The offset nearest to zero that both ends' measurements allow."""
        least = self._lead(peer)
        if now - self._jumped < _UNSETTLED:  # the peer's measurement may be of our old time
            return least
        return max(least, min(-peer.last.leads.get(self._name, 0.0), 0.0))

    def _our_side(self) -> int:
        return 1 + max([len(self.agreeing), *(self._peers[name].last.support for name in self.agreeing)])

    def _their_side(self, rivals: dict[str, float]) -> int:
        def size(name: str) -> int:
            alike = sum(abs(offset - rivals[name]) <= self._tolerance for offset in rivals.values())
            return max(alike, 1 + self._peers[name].last.support)

        return max(map(size, rivals), default=0)

    def _strayed_after(self, rivals: Iterable[str], now: float) -> bool:
        return self._strayed and all(now - self._jumped < _since_jump(self._peers[n].last) for n in rivals)

    def _tell(self, disputed: bool) -> None:
        notable = abs(self.offset) > self._tolerance * (_UNREMARKABLE if self._state else _NOTABLE)
        state = "wrong" if self.wrong else "disputed" if disputed else "off" if notable else ""
        figure = f"{self.offset:+.{2 if abs(self.offset) < 10 else 0}f} s from the peers'"
        self.fault = {
            "wrong": f"the clock is wrong, {figure}; no tracks until it is corrected",
            "disputed": f"the clock is {figure}, and no majority shows which is right",
            "off": f"the clock is {figure}",
            "": "",
        }[state]
        if state != self._state:
            log.log(logging.WARNING if state else logging.INFO, "%s", self.fault or "the clock is in order")
        self._state = state


def correction_for(leads: Sequence[float], tolerance: float) -> float:
    """What to take off a clock, given by how much each peer's leads it.

    One peer is not enough, as each of the two would adopt the other's time. An offset beyond the tolerance
    is a fault to report, not to paper over.
    """
    offset = -_typical(leads)
    return offset if len(leads) > 1 and _CORRECTED * tolerance < abs(offset) <= tolerance else 0.0


def _has_jumped(last: Clock, message: Clock) -> bool:
    """Between two messages. Each may follow its own jump at once, so the ages of the jumps do not tell."""
    if last.jumped is None or message.jumped is None:
        return last.jumped != message.jumped
    return abs((message.time - message.jumped) - (last.time - last.jumped)) > _SMALLEST_JUMP


def _since_jump(message: Clock) -> float:
    return math.inf if message.jumped is None else message.jumped


def _typical(offsets: Iterable[float]) -> float:
    """The middle one by size; of two, the smaller, so that one bad peer does not speak for both."""
    ordered = sorted(offsets, key=abs)
    return ordered[(len(ordered) - 1) // 2] if ordered else 0.0
