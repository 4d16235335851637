"""From a driver's scans to each step's: sorting them by time, limiting them, and noticing silence."""

import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import replace

from meshtrack.network.messages import MAX_DETECTIONS, MAX_SCANS, MAX_TEXT, within_scan_limits
from meshtrack.records import Scan
from meshtrack.runtime.event_loop import EventLoop
from meshtrack.runtime.inbox import WINDOW
from meshtrack.runtime.pace import Tick
from meshtrack.site import Node, Site
from node_agent.drivers.interface import Driver, patience

_EARLIEST = 1.0  # seconds for which a scan may wait for its step
_ABSURD = 600.0  # seconds: a scan this late has a time of another kind
_DELAYS = 15  # scans, whose median delay is the sensor's
_NOTABLE = 0.2  # seconds of delay
_DOUBT = 0.002  # seconds: a corrected scan errs early, lest one at a step's very end slip into the next
_MOST_WAITING = 4 * MAX_SCANS

log = logging.getLogger(__name__)


class Intake:
    def __init__(
        self, driver: Driver, site: Site, node: Node, loop: EventLoop, clock: Callable[[], float] = time.time
    ) -> None:
        self.late = 0
        self.fault: str | None = None  # why the sensor counts as down
        self._driver, self._site, self._loop, self._clock = driver, site, loop, clock
        self._patience = math.ceil(patience(node) / site.step)  # steps
        self._waiting: list[Scan] = []
        self._dropped: Counter[str] = Counter()
        self._received = self._silent_steps = 0
        self._objection: str | None = None
        self._delays: deque[float] = deque(maxlen=_DELAYS)
        self._logged_delay = 0.0
        loop.watch(driver.source, self._read)

    @property
    def dropped(self) -> Counter[str]:
        return self._dropped + self._driver.dropped

    @property
    def delay(self) -> float | None:
        """The seconds that scans have lately taken to get here."""
        return round(sorted(self._delays)[len(self._delays) // 2], 3) if self._delays else None

    def take(self, tick: Tick) -> list[Scan]:
        """The scans to use in this step."""
        self._read()
        self._loop.wait(lambda: self._received >= tick.scans_fed, tick.deadline(0.2))
        waiting, self._waiting = self._waiting, []
        scans: list[Scan] = []
        room = MAX_DETECTIONS
        for scan in sorted(waiting, key=lambda scan: scan.time):
            if (placed := self._place(scan, tick)) is None:
                continue
            if len(scans) < MAX_SCANS and len(placed.detections) <= room and within_scan_limits([placed]):
                scans.append(placed)
                room -= len(placed.detections)
            else:
                self._drop("scan_limit", "the scans are too many, too large or too far away")
        self._judge(scans)
        self._log_delay()
        return scans

    def _read(self) -> None:
        for scan in self._driver.read(now := self._clock()):
            self._received += 1
            if now - scan.time < _ABSURD:
                self._delays.append(max(now - scan.time, 0.0))
            if len(self._waiting) < _MOST_WAITING:
                self._waiting.append(scan)
            else:
                self._drop("scan_limit", "the scans come too fast")

    def _place(self, scan: Scan, tick: Tick) -> Scan | None:
        """The scan as this step can use it. None if it is kept for a later step, or dropped."""
        step, as_stamped = tick.step, scan
        if tick.correction:
            scan = replace(scan, time=scan.time - tick.correction - _DOUBT)
        ahead = self._site.step_at(scan.time) - step
        if ahead == 0:
            return scan
        if -tick.skipped <= ahead < 0:  # going back for them would undo what skipping saves
            self._dropped["scan_skipped"] += 1
            return None
        if -self._site.late_steps <= ahead < 0:
            self.late += 1
            return scan
        if 0 < ahead <= max(WINDOW, _EARLIEST / self._site.step):
            self._waiting.append(as_stamped)
        elif 0 < (delay := self._site.time_of(step) - scan.time) < _ABSURD:
            self._drop("scan_late", self._site.too_late(delay))
        else:
            offset = scan.time - self._site.time_of(step)
            self._drop("scan_time", f"a scan's time is {offset:+.1f} s from the clock; expected Unix seconds")
        return None

    def _drop(self, reason: str, objection: str) -> None:
        self._dropped[reason] += 1
        self._objection = objection
        if self._dropped[reason] == 1:
            log.warning("%s; more like it are only counted", objection)

    def _log_delay(self) -> None:
        delay, logged = self.delay or 0.0, self._logged_delay
        if len(self._delays) == _DELAYS and abs(delay - logged) > max(_NOTABLE, min(delay, logged)):
            self._logged_delay = delay
            log.info(
                "the sensor's scans come %.1f s late; the limit is %g s", delay, self._site.filter.max_delay
            )

    def _judge(self, scans: list[Scan]) -> None:
        self._silent_steps = 0 if scans else self._silent_steps + 1
        fault = None
        if scans:
            self._objection = None
        elif self._driver.fault or self._silent_steps > self._patience:
            fault = (self._driver.fault or self._objection or "no scans are arriving")[:MAX_TEXT]
        # A driver's new reason is news. An objection's is not, as its figures change with every scan.
        if fault and (not self.fault or (self._driver.fault and fault != self.fault)):
            log.warning("the sensor is down: %s", fault)
        elif scans and self.fault:
            log.info("the sensor is back")
        self.fault = None if scans else fault or self.fault
