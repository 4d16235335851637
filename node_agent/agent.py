"""One node's step: two broadcasts, two gathers, and its tracks."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from meshtrack.analysis.counts import Tally
from meshtrack.compiling import is_compiled
from meshtrack.feeds.published import Publisher
from meshtrack.filters.interface import RunningNode
from meshtrack.network.fingerprint import CENTER, Agreement
from meshtrack.network.links import Dialer
from meshtrack.network.messages import Clock, Health, Hello, Particles, Report, Scans
from meshtrack.network.repeats import Repeater
from meshtrack.network.wire import encode, trimmed
from meshtrack.records import Scan
from meshtrack.runtime.inbox import Inbox
from meshtrack.runtime.pace import Lag, Tick
from meshtrack.runtime.service import peak_memory, take_corrections
from meshtrack.runtime.timekeeper import Timekeeper
from meshtrack.site import Site
from node_agent.belief import Belief
from node_agent.intake import Intake
from node_agent.sample import sample_of
from node_agent.uplink import Uplink

# Shares of a step. The second is later, as a neighbour may have waited out the first for someone else.
# The first leaves room for a clock that is a third of a step off.
SCANS_DEADLINE, PARTICLES_DEADLINE = 0.5, 0.85

_COMPILED = is_compiled()


@dataclass
class Agent:
    site: Site
    name: str
    new_filter: Callable[[], RunningNode]
    intake: Intake
    inbox: Inbox
    outbox: Dialer
    uplink: Uplink | None
    publisher: Publisher
    refusals: Callable[[], Counter[str]]
    clock: Callable[[], float]
    probation: int = 0  # steps
    _filter: RunningNode = field(init=False)
    _agreement: Agreement = field(init=False)
    _timekeeper: Timekeeper = field(init=False)
    _tally: Tally = field(init=False)
    _repeater: Repeater = field(init=False)
    _lag: Lag = field(default_factory=Lag)
    _belief: Belief = field(init=False)
    _interrupted: bool = False
    _bytes_sent: int = 0
    _trimmed: int = 0
    _latency: float = 0.0

    def __post_init__(self) -> None:
        self._filter = self.new_filter()
        self._belief = Belief(self.site, self.name)
        self._tally = Tally(self.site, [self.name])
        self._agreement = Agreement(self.site, self.name)
        self.inbox.on_hello = self._agreement.compare
        self._timekeeper = Timekeeper(self.name, self.site.step, self.clock)
        self._repeater = Repeater(self.site)
        self.inbox.vouches_for = lambda peer: peer in self._timekeeper.agreeing
        self.inbox.on_clock = self._timekeeper.hear
        if self.uplink:
            self.uplink.on_hello = partial(self._agreement.compare, CENTER)
            self.uplink.on_clock = partial(self._timekeeper.hear, CENTER)

    def keep_in_touch(self) -> None:
        if self.uplink:
            self.uplink.listen()
        self._timekeeper.judge()
        if self._timekeeper.is_due():
            self._tell_all(self._timekeeper.message(self.name, self.inbox.step))
        if self._agreement.is_due():
            self.say_hello()

    def clock_correction(self) -> float:
        return self._timekeeper.correction

    def say_hello(self) -> None:
        self._tell_all(Hello(self.name, 0, self._agreement.of(self.name)))

    def step(self, tick: Tick) -> Report:
        self._lag.note(tick)
        self._timekeeper.judge()
        own = self.intake.take(tick)
        if self._timekeeper.spoils(tick.due):
            return self._sit_out(tick)
        if tick.rewound or self._interrupted:
            self._filter, self._interrupted = self.new_filter(), False
            self._repeater = Repeater(self.site)
            self._belief.presence.begin_afresh()
        return self._track(tick, own)

    def _sit_out(self, tick: Tick) -> Report:
        """With a wrong clock, whatever left this node would carry a wrong time."""
        self._interrupted = True
        self.publisher.publish_counts(self._tally.update(self.site.time_of(tick.step), [], {}))
        self.inbox.end_step()
        if self.uplink and self._timekeeper.wrong:
            self.uplink.withdraw_since(self._timekeeper.vouched)
        return Report(self.name, tick.step, [], [], self.health())

    def _track(self, tick: Tick, own: list[Scan]) -> Report:
        punctual, earlier = self._repeater.pack(tick.step, own)
        self._broadcast(Scans(self.name, tick.step, punctual, earlier))
        heard = self.inbox.gather(Scans, tick.deadline(SCANS_DEADLINE))
        scans = own + self.inbox.new_scans(heard)
        content = self._filter.update(tick.step, scans)

        sent = trimmed(content)
        self._trimmed += len(content.clouds) - len(sent.clouds)
        self._broadcast(Particles(self.name, tick.step, sent, self._repeater.again(tick.step)))
        clouds = self.inbox.gather(Particles, tick.deadline(PARTICLES_DEADLINE))
        self._filter.amend(self.inbox.new_scans(clouds))
        messages = {sender: message.content for sender, message in clouds.items()}
        owned, presence = self._filter.combine(messages), self._belief.presence
        brief = self._filter.brief_tracks() if presence.is_on else ()

        self.probation = 0 if heard or self._timekeeper.agreeing else self.probation
        health = self.health()
        if self.probation:
            self.probation -= 1
        else:
            take_corrections(self.publisher, presence.correct)
            now, looking = self.site.time_of(tick.step), {scan.node for scan in scans} - self._filter.faulty()
            tracks = self._belief.step(tick.step, owned, brief, messages, looking, self.inbox.live)
            owned, brief = list(presence.unique(owned)), presence.unique(brief)
            self.publisher.publish_counts(
                self._tally.update(now, tracks, {self.name: health}, presence.besides())
            )
            self.publisher.publish("node", now, tracks, self.name)
        self._latency = time.monotonic() - tick.due
        health = health.model_copy(update={"latency": self._latency})
        self.inbox.end_step()
        sample = sample_of(sent, tick.step) if self.uplink and self.uplink.wants_sample() else None
        report = Report(self.name, tick.step, punctual, owned, health, sample, earlier, brief)
        if self.uplink:
            self.uplink.send(report)
        return report

    def health(self) -> Health:
        unsent = Counter(
            unsent_cloud=self._trimmed,
            unsent_report=self.uplink.dropped if self.uplink else 0,
            unsent_line=self.publisher.dropped_lines,
        )
        found = self._filter.sensor_state(self.name)
        fault = self.intake.fault or found.fault
        return Health(
            sensor="down" if fault else "ok",
            sensor_reason=fault,
            learnt=found.learnt,
            scan_delay=self.intake.delay,
            latency=self._latency,
            clock=self.clock(),
            clock_offset=self._timekeeper.offset,
            clock_fault=self._timekeeper.fault,
            compiled=_COMPILED,
            too_slow=self._lag.too_slow,
            buffered_reports=self.uplink.buffered if self.uplink else 0,
            live_peers=len(self.inbox.live),
            skipped_steps=self._lag.skipped,
            missed_messages=self.inbox.missed,
            late_scans=self.intake.late,
            bytes_sent=self._bytes_sent,
            uplink_bytes=self.uplink.bytes_sent if self.uplink else 0,
            peak_memory=peak_memory(),
            dropped=dict(self.inbox.dropped + self.intake.dropped + unsent + self.refusals()),
            mismatches=self._agreement.for_health,
        )

    def _tell_all(self, message: Hello | Clock) -> None:
        self.outbox.send(encode(message))
        if self.uplink:
            self.uplink.tell(message)

    def _broadcast(self, message: Scans | Particles) -> None:
        data = encode(message)
        self.outbox.send(data)
        self._bytes_sent += len(data) * len(self.inbox.live)
