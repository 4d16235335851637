"""The center's step. It knows nothing of outputs: each of them takes the step's snapshot."""

import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from fusion_center.contacts import Contacts
from fusion_center.mesh_picture import mesh_picture
from fusion_center.watchlist import Watchlist
from meshtrack.analysis.counts import Counts
from meshtrack.analysis.plausibility import Plausibility
from meshtrack.compiling import is_compiled
from meshtrack.feeds.published import counted_source
from meshtrack.filters.interface import Tracker
from meshtrack.network.fingerprint import CENTER, Agreement, describe
from meshtrack.network.messages import NOTHING_LEARNT, Health, Hello, Learnt, Report, Watch
from meshtrack.presence import Presence
from meshtrack.records import Scan, Track
from meshtrack.runtime.inbox import Inbox
from meshtrack.runtime.pace import Lag, Tick
from meshtrack.runtime.service import peak_memory
from meshtrack.runtime.timekeeper import Timekeeper
from meshtrack.site import Site
from meshtrack.site.schema import PictureName
from meshtrack.tracking.tracker import Publishing

REPORTS_DEADLINE = 1.0  # share of a step; after the nodes' own last deadline
_MOST_MISMATCHES = _MOST_FINDINGS = 4  # lines on the dashboard
_LEARNT_SECONDS = 2.0
_MOST_NAMES = 6  # in one of them
_BACKLOG_SECONDS, _BACKLOG_STEPS = 5.0, 6  # together more than a receipt takes, even at the second attempt
_COMPILED = is_compiled()

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that the center knows at the end of a step. Never changed, so other threads may keep it."""

    step: int
    time: float
    scans: Sequence[Scan]  # exactly what the central filter was given
    mesh: Sequence[Track]
    center: Sequence[Track]
    reports: Mapping[str, Report]  # of the nodes heard in this step
    live: frozenset[str]
    health: Health  # the center's own
    last_health: Mapping[str, Health] = field(default_factory=dict)  # of each node, in time or not
    clock_offsets: Mapping[str, float] = field(default_factory=dict)
    learnt: Mapping[str, Learnt] = field(default_factory=dict)  # by node, where a filter has learnt anything
    warnings: Sequence[str] = ()  # for whoever watches the dashboard
    trusted: bool = True  # if not, the center's clock is in doubt: there are no tracks, and no useful time
    afresh: bool = False  # the central filter began anew with this step
    besides: Mapping[str, float] = field(default_factory=dict)  # as presence has it, for the counts
    counts: Counts | None = None  # added on the way to the outputs


class Center:
    def __init__(
        self,
        site: Site,
        new_filter: Callable[[], Tracker],
        inbox: Inbox,
        refusals: Callable[[], Counter[str]] = Counter,
        clock: Callable[[], float] = time.time,
        probation: int = 0,
    ) -> None:
        self._site, self._new_filter, self._inbox = site, new_filter, inbox
        self.watchlist = Watchlist(site)
        self._contacts = Contacts(site, clock)
        inbox.observer = self._contacts.note
        self._refusals, self._agreement = refusals, Agreement(site, None)
        inbox.on_hello = self._agreement.compare
        self._filter = Publishing(site, new_filter())
        self.presence: dict[PictureName, Presence] = {"mesh": Presence(site), "center": self._filter.presence}
        self._corrections: deque[tuple[str, int]] = deque(maxlen=64)
        self.timekeeper = Timekeeper(CENTER, site.step, clock)
        inbox.vouches_for = lambda node: node in self.timekeeper.agreeing
        inbox.on_clock = self.timekeeper.hear
        self._probation, self._interrupted = probation, False
        self._plausibility = Plausibility(site)
        self._lag = Lag()
        self._learnt: Mapping[str, Learnt] = {}
        self._latency = 0.0

    def keep_in_touch(self) -> None:
        self.timekeeper.judge()
        if self.timekeeper.is_due():
            for name in self._site.nodes:
                self._inbox.answer(name, self.timekeeper.message(name, self._inbox.step, [name]))
        if self._agreement.is_due():
            for name in self._site.nodes:
                self._inbox.answer(name, Hello(name, 0, self._agreement.of(name)))

    def step(self, tick: Tick) -> Snapshot:
        self._lag.note(tick)
        for name in self.watchlist.wanted():
            self._inbox.answer(name, Watch(name, tick.step))
        reports = self._inbox.gather(Report, tick.deadline(REPORTS_DEADLINE))
        trusted = self._trusts_its_clock(tick, heard=bool(reports))
        if afresh := trusted and (tick.rewound or self._interrupted):
            self._filter.begin_afresh(self._new_filter())
        reports, self._interrupted = reports if trusted else {}, not trusted
        self.watchlist.collect(reports)
        scans = self._inbox.new_scans(reports) if trusted else []
        while self._corrections:
            correction = self._corrections.popleft()
            for presence in self.presence.values():
                presence.correct(*correction)
        central = self._filter.step(tick.step, scans) if trusted else []
        mesh = self._mesh_picture(tick.step, reports, scans) if trusted else []
        doubts = self._data_warnings(scans, central)

        self._latency = time.monotonic() - tick.due
        self._inbox.end_step()
        now, live = self._site.time_of(tick.step), frozenset(self._inbox.live)
        skipped = [f"The center is behind the clock and skipped {tick.skipped} steps."] * bool(tick.skipped)
        # With another step, a node's step numbers say nothing of its clock.
        out_of_step = {name for name, names in self._agreement.mismatches.items() if "site.step" in names}
        measured = {name: round(offset, 4) for name, offset in self.timekeeper.offsets.items()}
        offsets = self._contacts.clock_offsets() | measured
        return Snapshot(
            step=tick.step,
            time=now,
            scans=scans,
            mesh=mesh,
            center=central,
            reports=reports,
            live=live,
            health=self.health(),
            last_health=dict(self._contacts.health),
            clock_offsets={name: offset for name, offset in offsets.items() if name not in out_of_step},
            learnt=self._what_is_learnt(tick.step),
            warnings=skipped + self._fault_warnings() + self._mismatch_warnings() + doubts,
            trusted=trusted,
            afresh=afresh,
            besides=self.presence[counted_source(self._site)].besides(),
        )

    def correct(self, zone: str, count: int) -> None:
        """An owner's count, for the next step. Any thread may call it. Raises if it cannot be taken."""
        self.presence["mesh"].check_correction(zone, count)
        self._corrections.append((zone, count))
        log.info("the count of %r is corrected to %d", zone, count)

    def _mesh_picture(self, step: int, reports: Mapping[str, Report], scans: Sequence[Scan]) -> list[Track]:
        faulty = {name for name, report in reports.items() if report.health.sensor != "ok"}
        return mesh_picture(self.presence["mesh"], step, reports, {scan.node for scan in scans} - faulty)

    def health(self) -> Health:
        return Health(
            latency=self._latency,
            live_peers=len(self._inbox.live),
            skipped_steps=self._lag.skipped,
            compiled=_COMPILED,
            too_slow=self._lag.too_slow,
            clock_offset=self.timekeeper.offset,
            clock_fault=self.timekeeper.fault,
            missed_messages=self._inbox.missed,
            peak_memory=peak_memory(),
            dropped=dict(self._inbox.dropped + self._refusals()),
            mismatches=self._agreement.for_health,
        )

    def _what_is_learnt(self, step: int) -> Mapping[str, Learnt]:
        """By each node itself or else, as under a PHD filter, by the center. It changes slowly."""
        if step % math.ceil(_LEARNT_SECONDS / self._site.step) == 0:
            central = ((name, self._filter.sensor_state(name).learnt) for name in self._site.nodes)
            own = ((name, health.learnt) for name, health in self._contacts.health.items())
            self._learnt = {name: each for name, each in chain(central, own) if each != NOTHING_LEARNT}
        return self._learnt

    def _trusts_its_clock(self, tick: Tick, heard: bool) -> bool:
        self.timekeeper.judge()
        waiting = self._probation > 0 and not (heard or self.timekeeper.agreeing)
        self._probation = self._probation - 1 if waiting else 0
        return not (waiting or self.timekeeper.spoils(tick.due))

    def _fault_warnings(self) -> list[str]:
        health, live = self._contacts.health, sorted(self._inbox.live & self._contacts.health.keys())
        behind = _BACKLOG_SECONDS / self._site.step + _BACKLOG_STEPS
        states = {
            "Not tracking, because of a wrong clock": self.timekeeper.wrong_peers,
            "Too slow for the step": [name for name in live if health[name].too_slow],
            "Holding earlier reports": [name for name in live if health[name].buffered_reports > behind],
        }
        own = [f"At the center, {self.timekeeper.fault}."] if self.timekeeper.fault else []
        return own + [f"{state}: {_listed(names)}." for state, names in states.items() if names]

    def _data_warnings(self, scans: Sequence[Scan], tracks: Sequence[Track]) -> list[str]:
        for found in self._plausibility.note(scans, tracks, self._filter):
            log.warning("%s", found.text)
        return self._plausibility.lines(_MOST_FINDINGS)

    def _mismatch_warnings(self) -> list[str]:
        """What the center has found itself, and then what live nodes report of other nodes."""
        own = self._agreement.mismatches
        lines = [f"The center's {describe(name, names)}." for name, names in own.items()]
        for name in sorted((self._inbox.live & self._contacts.health.keys()) - own.keys()):
            reported = self._contacts.health[name].mismatches
            others = [peer for peer in reported if peer != CENTER and peer not in own]
            lines += [f"At node {name!r}, {describe(peer, reported[peer])}." for peer in others]
        more = len(lines) - _MOST_MISMATCHES
        return lines[:_MOST_MISMATCHES] + [f"And {more} more differences in settings."] * (more > 0)


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return f"node{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMES])}{more}"
