"""The center's step. It knows nothing of outputs: each of them takes the step's snapshot."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from fusion_center.contacts import Contacts
from fusion_center.watchlist import Watchlist
from meshtrack.filters.interface import Tracker
from meshtrack.filters.mesh import joint_picture
from meshtrack.inbox import Inbox
from meshtrack.pace import Tick
from meshtrack.records import Scan, Track
from meshtrack.service import log_skipped, peak_memory
from meshtrack.site import Site
from meshtrack.wire_messages import Health, Report, Watch

REPORTS_DEADLINE = 1.0  # share of a step; after the nodes' own last deadline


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
    warnings: Sequence[str] = ()  # for whoever watches the dashboard


class Center:
    def __init__(self, site: Site, new_filter: Callable[[], Tracker], inbox: Inbox) -> None:
        self._site, self._new_filter, self._inbox = site, new_filter, inbox
        self.watchlist = Watchlist(site)
        self._contacts = Contacts(site)
        inbox.observer = self._contacts.note
        self._filter = new_filter()
        self._skipped = 0
        self._latency = 0.0

    def step(self, tick: Tick) -> Snapshot:
        if tick.rewound:
            self._filter = self._new_filter()
        self._skipped += tick.skipped
        log_skipped(tick.skipped, self._skipped)

        for name in self.watchlist.wanted():
            self._inbox.answer(name, Watch(name, tick.step))
        reports = self._inbox.gather(Report, tick.deadline(REPORTS_DEADLINE))
        self.watchlist.collect(reports)
        scans = [scan for report in reports.values() for scan in report.scans]
        central = self._filter.step(tick.step, scans)
        mesh = joint_picture({name: report.tracks for name, report in reports.items()})

        self._latency = time.monotonic() - tick.due
        self._inbox.end_step()
        now, live = self._site.time_of(tick.step), frozenset(self._inbox.live)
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
            clock_offsets=self._contacts.clock_offsets(),
            warnings=[f"The center is behind the clock and skipped {tick.skipped} steps."]
            * bool(tick.skipped),
        )

    def health(self) -> Health:
        return Health(
            latency=self._latency,
            live_peers=len(self._inbox.live),
            skipped_steps=self._skipped,
            missed_messages=self._inbox.missed,
            peak_memory=peak_memory(),
            dropped=dict(self._inbox.dropped),
        )
