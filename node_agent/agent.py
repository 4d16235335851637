"""One node's step: two broadcasts, two gathers, and its tracks."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from meshtrack.filters.interface import NodeFilter
from meshtrack.fingerprint import CENTER, Agreement
from meshtrack.inbox import Inbox
from meshtrack.links import Dialer
from meshtrack.pace import Tick
from meshtrack.published import Publisher
from meshtrack.service import log_skipped, peak_memory
from meshtrack.site import Site
from meshtrack.wire import encode, trimmed
from meshtrack.wire_messages import Health, Hello, Particles, Report, Scans
from node_agent.intake import Intake
from node_agent.sample import sample_of
from node_agent.uplink import Uplink

# Shares of a step. The second is later, as a neighbour may have waited out the first for someone else.
SCANS_DEADLINE, PARTICLES_DEADLINE = 0.4, 0.8


@dataclass
class Agent:
    site: Site
    name: str
    new_filter: Callable[[], NodeFilter]
    intake: Intake
    inbox: Inbox
    outbox: Dialer
    uplink: Uplink | None
    publisher: Publisher
    refusals: Callable[[], Counter[str]]
    clock: Callable[[], float]
    _filter: NodeFilter = field(init=False)
    _agreement: Agreement = field(init=False)
    _bytes_sent: int = 0
    _skipped: int = 0
    _trimmed: int = 0
    _latency: float = 0.0

    def __post_init__(self) -> None:
        self._filter = self.new_filter()
        self._agreement = Agreement(self.site, self.name)
        self.inbox.on_hello = self._agreement.compare
        if self.uplink:
            self.uplink.on_hello = partial(self._agreement.compare, CENTER)

    def keep_in_touch(self) -> None:
        if self.uplink:
            self.uplink.listen(self.name)
        if self._agreement.is_due():
            self.say_hello()

    def say_hello(self) -> None:
        hello = Hello(self.name, 0, self._agreement.of(self.name))
        self.outbox.send(encode(hello))
        if self.uplink:
            self.uplink.greet(hello)

    def step(self, tick: Tick) -> Report:
        if tick.rewound:
            self._filter = self.new_filter()
        self._skipped += tick.skipped
        log_skipped(tick.skipped, self._skipped)

        own = self.intake.take(tick)
        self._broadcast(Scans(self.name, tick.step, own))
        heard = self.inbox.gather(Scans, tick.deadline(SCANS_DEADLINE))
        content = self._filter.update(tick.step, own + [scan for m in heard.values() for scan in m.scans])

        sent = trimmed(content)
        self._trimmed += len(content.clouds) - len(sent.clouds)
        self._broadcast(Particles(self.name, tick.step, sent))
        clouds = self.inbox.gather(Particles, tick.deadline(PARTICLES_DEADLINE))
        tracks = self._filter.combine({sender: message.content for sender, message in clouds.items()})

        self.publisher.publish("node", self.site.time_of(tick.step), tracks, self.name)
        self._latency = time.monotonic() - tick.due
        self.inbox.end_step()
        sample = sample_of(sent, tick.step) if self.uplink and self.uplink.wants_sample(self.name) else None
        report = Report(self.name, tick.step, own, tracks, self.health(), sample)
        if self.uplink:
            self.uplink.send(report)
        return report

    def health(self) -> Health:
        unsent = Counter(
            unsent_cloud=self._trimmed,
            unsent_report=self.uplink.dropped if self.uplink else 0,
            unsent_line=self.publisher.dropped_lines,
        )
        return Health(
            sensor="down" if self.intake.fault else "ok",
            sensor_reason=self.intake.fault or "",
            latency=self._latency,
            clock=self.clock(),
            live_peers=len(self.inbox.live),
            skipped_steps=self._skipped,
            missed_messages=self.inbox.missed,
            late_scans=self.intake.late,
            bytes_sent=self._bytes_sent,
            uplink_bytes=self.uplink.bytes_sent if self.uplink else 0,
            peak_memory=peak_memory(),
            dropped=dict(self.inbox.dropped + self.intake.dropped + unsent + self.refusals()),
            mismatches=self._agreement.for_health,
        )

    def _broadcast(self, message: Scans | Particles) -> None:
        data = encode(message)
        self.outbox.send(data)
        self._bytes_sent += len(data) * len(self.inbox.live)
