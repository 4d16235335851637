"""An LD2450 behind ESPHome, which sends a target's x and y only when they change."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from emulator.device_models.interface import Moment
from emulator.device_models.ld2450 import SLOTS, Ld2450Model
from meshtrack.site import Node, Site
from node_agent.devices.esphome import Batch, State
from node_agent.devices.ld2450_frames import FrameParser


@dataclass(frozen=True)
class Firmware:
    """By default that of an Everything Presence Lite."""

    name: str = "Target {number} {axis}"
    empty: float = 0.0  # what an empty slot reads. In ESPHome's own component it is NaN from 2026.3 on.
    unit: str = "mm"
    in_a_metre: float = 1000.0
    timeout: float = math.inf  # seconds after which ESPHome's filter of that name repeats the last value
    throttle: float = 0.0  # seconds for which ``throttle_with_priority`` then passes nothing but NaN
    excluded: Callable[[float, float], bool] = lambda x, y: False  # where a target's entities stand still


class _Entity:
    """A value that is published only when it changes, through the two filters. None is an empty slot's."""

    def __init__(self, firmware: Firmware) -> None:
        self._firmware = firmware
        self._value: float | None = math.nan
        self._repeat_at, self._passed_at = math.inf, -math.inf

    def publishes(self, value: float | None, time: float) -> bool:
        firmware, time = self._firmware, round(time, 6)
        if value != self._value:
            self._value, self._repeat_at = value, round(time + firmware.timeout, 6)
        elif time >= self._repeat_at:
            self._repeat_at = math.inf
        else:
            return False
        urgent = value is None and math.isnan(firmware.empty)
        if passes := urgent or not 0 <= round(time - self._passed_at, 6) < firmware.throttle:
            self._passed_at = time
        return passes


class EsphomeModel(Ld2450Model):
    """It emits lines as in a capture of the driver. ``EsphomeServer`` sends those as the device would."""

    def __init__(
        self, site: Site, node: Node, rng: np.random.Generator, firmware: Firmware | None = None
    ) -> None:
        super().__init__(site, node, rng)
        self._multi_target, self._firmware = True, firmware or Firmware()
        self._entities = {(slot, axis): _Entity(self._firmware) for slot in range(SLOTS) for axis in (0, 1)}

    def options(self) -> dict[str, object]:
        return {"entities": None, "key_file": None, "key_variable": ""}

    def emit(self, moment: Moment) -> bytes:
        (targets,) = FrameParser(Counter()).feed(super().emit(moment))
        return self.report([(target.x / 1000, target.y / 1000) for target in targets], moment.time)

    def report(self, places: Sequence[Sequence[float]], time: float) -> bytes:
        """The changes, if the radar's slots now hold these places."""
        states: list[State] = []
        for slot in range(SLOTS):
            x, y = (round(value, 3) for value in places[slot]) if slot < len(places) else (None, None)
            if x is None or y is None or not self._firmware.excluded(x, y):
                states += [(slot, 0, x), (slot, 1, y)]
        changes = [state for state in states if self._entities[state[:2]].publishes(state[2], time)]
        return Batch(time=time, states=changes).line()
