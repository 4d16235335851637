"""The ``esphome`` driver: scans from the x and y entities of an LD2450 behind ESPHome.

``node_agent.drivers.esphome`` speaks to the device, and passes on a line for each batch of its messages.
An entity is sent only when it changes, so silence means nothing. A batch with no states says that the device
has answered a question, which shows that the values still hold.
"""

import logging
import math
from collections import deque
from collections.abc import Mapping
from statistics import median
from typing import Annotated, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from meshtrack.site import Node, Site
from meshtrack.site.driver import Device, Frame
from node_agent.devices.ld2450 import Ld2450
from node_agent.devices.ld2450_holds import Holds, Place

KEY_VARIABLE = "MESHTRACK_ESPHOME_KEY"
MOST_TARGETS = 16
# For ESPHome's ld2450 component. Up to 2026.2 it says only once, with a zero, that a target has gone. The
# timeout repeats that, in case the throttle has swallowed it.
FILTERS = "[{timeout: {timeout: 300ms, value: last}}, {throttle_with_priority: 300ms}]"
# Seconds. Firmwares freeze a position far more often than the radar holds one, so it is believed for less.
LONGEST_HOLD = 10.0
FROZEN = (
    "a position has frozen. On the device, remove exclusion zones, turn off Entry Exit or target holding, "
    "and give its own filters a timeout (see the manual's ESPHome page); or else restart it"
)
OVERDUE = 1.4  # periods without a change after which the device has had nothing to report
_SOONEST = 0.7  # periods from one scan to the next
_PAIRING = 0.15  # seconds for which an x waits for its y: ESPHome batches its messages for 0.1
_JUMP = 0.5  # metres. A coordinate that leaps so far may be another person's, and waits for a whole report.
_SLOWEST = 0.7  # seconds between reports, beyond which people turn unseen
_GAPS = 15  # that measure the device's rate
_LONGEST_LINE = 65_536

log = logging.getLogger(__name__)

# A target's number from 0, its axis (0 is x), and metres. None is ESPHome's NaN.
State = tuple[
    Annotated[int, Field(ge=0, lt=MOST_TARGETS)],
    Literal[0, 1],
    Annotated[float, Field(ge=-1e3, le=1e3)] | None,
]


class Batch(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    time: float  # seconds on any steady clock, so that a capture keeps its rhythm
    states: list[State] = []

    def line(self) -> bytes:
        return self.model_dump_json().encode() + b"\n"


class _Slot:
    """One target's two entities. ``place`` moves when both have come, or when one has waited in vain."""

    def __init__(self) -> None:
        self.place: Place | None = None
        self.deadline = math.inf
        self._values: list[float | None] = [None, None]
        self._changed = [-math.inf, -math.inf]
        self._lone: int | None = None

    def take(self, axis: int, value: float | None, time: float, interval: float) -> float | None:
        """Gives the seconds since the entity last moved, if the target was there all along."""
        before, since = self._values[axis], self._changed[axis]
        if value == before:
            return None
        if self._lone == axis:  # its partner has not changed for a whole report
            self.settle()
        self._values[axis], self._changed[axis] = value, time
        if self._lone is None:
            steady = value and before and abs(value - before) < _JUMP
            self._lone, self.deadline = axis, time + (_PAIRING if steady else max(interval, _PAIRING))
        else:
            self.settle()
        return time - since if value and before else None

    def settle(self) -> None:
        """Firmwares mark an empty slot with NaN, or with zeros. A real target may have an x of zero."""
        x, y = self._values
        self.place = (x, y) if x is not None and y else None
        self._lone, self.deadline = None, math.inf


class Esphome(Device):
    defaults: ClassVar[Mapping[str, float]] = {**Ld2450.defaults, "period": 0.3}

    class Options(Device.Options):
        """An LD2450 radar behind ESPHome, read over Wi-Fi. It needs the ``esphome`` extra.

        ``port`` is the device, as in ``"tcp://radar.local:6053"``; ``:6053`` may be left out. Set ``period``
        to the time between the device's reports. ESPHome's old API password is not supported.
        """

        entities: list[Annotated[list[str], Field(min_length=2, max_length=2)]] | None = Field(
            default=None, min_length=1, max_length=MOST_TARGETS
        )
        """Each target's x and y entity, by name or object id, as in ``[["Person 1 X", "Person 1 Y"]]``.
        Default: those with names such as ``Target 1 X``."""
        key_file: str | None = Field(default=None, min_length=1)
        """A file that holds only the key under ``api: encryption:`` in the device's YAML."""
        key_variable: str = KEY_VARIABLE
        """The environment variable that holds that key, if there is no ``key_file``. ``""`` is none."""

    def __init__(self, site: Site, node: Node) -> None:
        super().__init__(site, node)
        self._slots = [_Slot() for _ in range(MOST_TARGETS)]
        self._holds, self._unfinished = Holds(LONGEST_HOLD), b""
        self._gaps: deque[float] = deque(maxlen=_GAPS)
        self._interval = node.period  # between the device's reports, or the period if that is longer
        self._advised = False
        self._reported: list[Place] = []
        self._last_scan, self._waiting_since = -math.inf, math.inf
        self._offset = 0.0  # from ``now`` to the batches' clock

    def parse(self, data: bytes, now: float) -> list[Frame]:
        *lines, rest = (self._unfinished + data).split(b"\n")
        self._unfinished, frames = rest[:_LONGEST_LINE], []
        for line in lines:
            try:
                batch = Batch.model_validate_json(line)
            except ValidationError:
                self.dropped["sensor_frames"] += 1
                continue
            self._offset = batch.time - now
            frames += self._expire(batch.time) + self._take(batch)
        return frames if data else self._expire(now + self._offset)

    def _expire(self, time: float) -> list[Frame]:
        overdue = [slot for slot in self._slots if slot.deadline <= time]
        for slot in overdue:
            slot.settle()
        return self._scan(time) if overdue else []

    def _take(self, batch: Batch) -> list[Frame]:
        for number, axis, value in batch.states:
            if gap := self._slots[number].take(axis, value, batch.time, self._interval):
                self._gaps.append(gap)
        if len(self._gaps) == _GAPS:
            self._judge(median(self._gaps))
        if batch.time < self._last_scan:  # captures were joined
            self._last_scan = -math.inf
        # A scan waits for a pair that is about to be completed, but not for one after another.
        if any(slot.deadline < math.inf for slot in self._slots):
            self._waiting_since = min(self._waiting_since, batch.time)
            if batch.time - self._waiting_since < self._interval:
                return []
        return self._scan(batch.time)

    def _scan(self, time: float) -> list[Frame]:
        places = [slot.place for slot in self._slots if slot.place]
        # Between a slow device's reports a walker's position is old, not held.
        waits = bool(places) and places == self._reported and self._interval > OVERDUE * self.node.period
        pause = min(OVERDUE * self._interval, 1.5) if waits else _SOONEST * self.node.period
        if time - self._last_scan < pause:
            return []
        self._last_scan, self._reported, self._waiting_since = time, places, math.inf
        frame = self._holds.frame(places, time)
        self.fault = FROZEN if frame.inconclusive else None
        return [frame]

    def _judge(self, interval: float) -> None:
        self._interval = max(interval, self.node.period)
        if self._advised:
            return
        if interval > _SLOWEST:
            log.warning(
                "the device reports only every %.1f s, which is too slow to track people well. On an "
                "Everything Presence, set 'Update speed' to 0.3 s. With ESPHome's ld2450 component, give "
                "each target's x and y 'filters: %s'; with TillFleisch's, 'update_interval: 300ms'. Other "
                "firmware has the interval in its YAML",
                *(interval, FILTERS),
            )
        elif interval > OVERDUE * self.node.period:
            log.warning(
                "the device reports every %.1f s, but the site expects every %g s; set period = %.1f",
                *(interval, self.node.period, interval),
            )
        self._advised = interval > min(_SLOWEST, OVERDUE * self.node.period)
