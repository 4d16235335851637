"""The calls that drive a filter. Filters do no I/O and read no clock.

Step numbers must rise, and may skip. The order of scans and messages does not matter.
"""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import NamedTuple, Protocol

from meshtrack.formats.arguments import wrong
from meshtrack.network.clouds import Label, ParticleMessage
from meshtrack.network.messages import NOTHING_LEARNT, Learnt
from meshtrack.records import Floats, Scan, Track


class SensorState(NamedTuple):
    """What a filter has found out about a sensor."""

    fault: str = ""  # why its scans no longer count
    learnt: Learnt = NOTHING_LEARNT


class Filter(Protocol):
    """``copy.copy`` must give a filter that later steps of this one leave as it is."""

    def is_idle(self) -> bool:
        """Whether it holds nothing, so that steps without detections would leave it as it is."""

    def sensor_state(self, node: str) -> SensorState:
        """Of a node whose scans it takes."""
        return SensorState()

    def faulty(self) -> set[str]:
        """The nodes whose state has a fault. It is quicker than asking for each."""
        return set()

    def brief_tracks(self) -> Sequence[Track]:
        """Of the last step: what it holds back as likely ghosts, with their chances to be targets."""
        return ()


class NodeFilter(Filter, Protocol):
    """One node's filter: a call for each of the step's two broadcasts."""

    def update(self, step: int, scans: Sequence[Scan]) -> ParticleMessage:
        """Take the step's scans, this node's and its neighbours'. Return the message for the neighbours."""

    def combine(self, messages: Mapping[str, ParticleMessage]) -> list[Track]:
        """Take the neighbours' messages that arrived, by sender. Return the tracks that this node owns."""

    def recall(self, messages: Mapping[str, ParticleMessage]) -> None:
        """In place of ``combine`` when a step is taken again. The node's own message is among them."""
        self.combine(messages)


class RunningNode(NodeFilter, Protocol):
    """A node's filter as an agent drives it."""

    def amend(self, scans: Sequence[Scan]) -> None:
        """Between ``update`` and ``combine``: take scans that have come meanwhile."""


class Tracker(Filter, Protocol):
    """A filter for the whole site: a central one, or every node's in one process."""

    def step(self, step: int, scans: Sequence[Scan]) -> list[Track]:
        """Take all scans of a step. Return the tracks at the step's end, sorted by id. Steps must rise."""


def checked_step(step: object, scans: object) -> list[Scan]:
    """The scans, if these are fit to be the arguments of ``step``."""
    if isinstance(step, bool) or not isinstance(step, int | Integral):
        raise wrong("step", step, "a step's number, such as site.step_at(time)")
    listed = list(scans) if isinstance(scans, Iterable) and not hasattr(scans, "shape") else None
    if listed is None or not all(isinstance(scan, Scan) for scan in listed):
        raise wrong("scans", scans, "a list of Scan; meshtrack.track takes tables")
    return listed


def track_of(time: float, label: Label, existence: float, mean: Floats, covariance: Floats) -> Track:
    x, y, vx, vy = mean.tolist()
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    return Track(time, str(label), x, y, vx, vy, min(float(existence), 1.0), (xx, xy, yy))
