"""The settings that must agree, and who disagrees on which. See docs/reference/protocol.md.

A node sends the shared settings and its own. Whoever uses its pose or its sensor's figures hears from it,
so nothing need be said of third nodes.
"""

import hashlib
import logging
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from meshtrack.site import Site

CENTER = ""  # in place of a node's id, which is never empty
LONGEST_PAUSE = 10.0  # seconds between fingerprints
MOST_PEERS = 16  # that are named in health

# The order is part of the protocol. New settings go at the end of SETTINGS.
_TARGETS = ("acceleration_std", "max_speed", "survival_probability")
_FILTER = ("node", "center", "particles", "exchange", "roughening_interval")
_SENSOR = ("range", "field_of_view", "noise_std", "outlier_rate", "detection_probability", "clutter_rate")
SETTINGS = (
    *("site.step", "site.communication_radius", "site.area"),
    *(f"targets.{key}" for key in _TARGETS),
    *(f"filter.{key}" for key in _FILTER),
    *("node.position", "node.heading", "node.neighbours"),
    *(f"sensor.{key}" for key in (*_SENSOR, "period")),
    "ignore",
    *("targets.still_time", "targets.size", "filter.learn", "filter.max_delay", "wall"),
    *("sensor.slots", "zone.exit"),
)
_WIDTH = 2
_SHORTEST_PAUSE = 0.25

log = logging.getLogger(__name__)


def fingerprint(site: Site, name: str) -> bytes:
    node = site.node(name)
    walls = site.walls.around(node.position, node.sensor.range)
    values = [
        *(site.step, site.communication_radius, None if site.area is None else site.area.corners),
        *(getattr(site.targets, key) for key in _TARGETS),
        *(getattr(site.filter, key) for key in _FILTER),
        *(node.position, round(math.degrees(node.heading) % 360, 6) % 360, "\n".join(site.neighbours(name))),
        *(getattr(node.sensor, key) for key in _SENSOR),
        node.period,
        sorted(corner for shape in site.ignored_by(name) for corner in shape.outline().round(6).tolist()),
        *(site.targets.still_time, site.targets.size, site.filter.learn, site.filter.max_delay),
        sorted(np.column_stack([walls.segments.reshape(-1, 4), walls.blocks]).round(6).tolist()),
        node.sensor.slots,
        sorted(corner for zone in site.zones if zone.exit for corner in zone.polygon.corners.tolist()),
    ]
    return b"".join(hashlib.sha256(_canonical(value)).digest()[:_WIDTH] for value in values)


def _canonical(value: object) -> bytes:
    if value is None or isinstance(value, str):
        return (value or "").encode()
    numbers = np.array(value, dtype=float, ndmin=1) + 0.0  # the sum makes -0 into 0
    return bytes(numbers.astype("<f8").tobytes())


def differences(ours: bytes, theirs: bytes) -> list[str]:
    """Of the settings that both know: another release may know more, or fewer."""
    starts = range(0, min(len(ours), len(theirs)) - _WIDTH + 1, _WIDTH)
    return [SETTINGS[at // _WIDTH] for at in starts if ours[at : at + _WIDTH] != theirs[at : at + _WIDTH]]


def describe(peer: str, settings: Sequence[str]) -> str:
    who = "the center" if peer == CENTER else f"node {peer!r}"
    if not settings:
        return f"settings agree with those of {who}"
    return f"settings differ from those of {who}: {', '.join(settings)}"


class Agreement:
    """Compares the fingerprints that come, and says when to send ours. ``node`` is None at the center."""

    def __init__(self, site: Site, node: str | None, clock: Callable[[], float] = time.monotonic) -> None:
        self._site, self._node, self._clock = site, node, clock
        self._fingerprints: dict[str, bytes] = {}
        self._differing: dict[str, tuple[list[str], float]] = {}
        self._logged: dict[str, tuple[list[str], float]] = {}
        self._pause, self._next = _SHORTEST_PAUSE, -math.inf

    def of(self, name: str) -> bytes:
        if name not in self._fingerprints:
            self._fingerprints[name] = fingerprint(self._site, name)
        return self._fingerprints[name]

    @property
    def mismatches(self) -> dict[str, list[str]]:
        """The names of the settings, by peer. A peer that has long been silent is forgotten."""
        oldest = self._clock() - 3.5 * LONGEST_PAUSE
        return {peer: names for peer, (names, heard) in sorted(self._differing.items()) if heard > oldest}

    @property
    def for_health(self) -> dict[str, list[str]]:
        return dict(list(self.mismatches.items())[:MOST_PEERS])

    def compare(self, peer: str, theirs: bytes) -> None:
        """The center's fingerprint is of this node, as the center sees it."""
        if not theirs:
            return
        now, names = self._clock(), differences(self.of(peer or self._node or ""), theirs)
        if names:
            self._differing[peer] = (names, now)
        else:
            self._differing.pop(peer, None)
        logged, when = self._logged.get(peer, ([], -math.inf))
        if names != logged and now - when >= 1:  # a peer that wavers cannot flood the log
            self._logged[peer] = (names, now)
            log.log(logging.WARNING if names else logging.INFO, "%s", describe(peer, names))
            self._pause, self._next = _SHORTEST_PAUSE, now  # so that the peer learns of it soon

    def is_due(self) -> bool:
        """Whether to send ours now: often at first, while the links come up, and then seldom."""
        if (now := self._clock()) < self._next:
            return False
        self._next, self._pause = now + self._pause, min(2 * self._pause, LONGEST_PAUSE)
        return True
