"""Scans that come late, used at their own time: the filter goes back to their step, and catches up.

A filter is kept as it was before each recent step. That costs little, as a copy shares all that a step
does not replace.
"""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from meshtrack.errors import InputError
from meshtrack.filters.interface import Filter, NodeFilter, SensorState, Tracker
from meshtrack.network.clouds import ParticleMessage
from meshtrack.records import Scan, Track
from meshtrack.site import Site

Inner = TypeVar("Inner", bound=Filter)


@dataclass
class _Step(Generic[Inner]):
    number: int
    before: Inner
    scans: list[Scan]
    messages: Mapping[str, ParticleMessage] = field(default_factory=dict)


class _Rewinding(Generic[Inner]):
    def __init__(self, site: Site, inner: Inner) -> None:
        self._site, self._inner = site, inner
        self._steps: list[_Step[Inner]] = []

    def is_idle(self) -> bool:
        return self._inner.is_idle()

    def sensor_state(self, node: str) -> SensorState:
        return self._inner.sensor_state(node)

    def faulty(self) -> set[str]:
        return self._inner.faulty()

    def brief_tracks(self) -> Sequence[Track]:
        return self._inner.brief_tracks()

    def _file(self, step: int, scans: Sequence[Scan]) -> tuple[list[Scan], list[_Step[Inner]]]:
        """Put late scans with their steps. Gives the other scans, and the steps to take again."""
        site, steps = self._site, self._steps
        if steps and step <= steps[-1].number:
            raise InputError(f"step numbers must rise, but {step} follows {steps[-1].number}")
        oldest = step - site.late_steps
        del steps[: bisect_left(steps, oldest, key=lambda kept: kept.number)]
        if not scans or site.step_at(min([scan.time for scan in scans])) >= step:
            return list(scans), []
        own_steps = [site.step_at(scan.time) for scan in scans]
        late = [(number, scan) for number, scan in zip(own_steps, scans, strict=True) if number < step]
        for number, scan in late:
            site.node(scan.node)
            if number < oldest:
                raise InputError(f"node {scan.node!r}: {site.too_late(site.time_of(step) - scan.time)}")
        first = step
        for number, scan in late:
            place = bisect_left(steps, number, key=lambda kept: kept.number)
            if place == len(steps) or steps[place].number != number:  # a step that was skipped
                steps.insert(
                    place, _Step(number, copy(steps[place].before if place < len(steps) else self._inner), [])
                )
            if not any(_is_same(scan, used) for used in steps[place].scans):
                steps[place].scans.append(scan)
                first = min(first, number)
        if again := steps[bisect_left(steps, first, key=lambda kept: kept.number) :]:
            self._inner = again[0].before
        return [scan for number, scan in zip(own_steps, scans, strict=True) if number >= step], again


def _is_same(one: Scan, other: Scan) -> bool:
    same = one.time == other.time and one.node == other.node
    return same and sorted(one.detections.tolist()) == sorted(other.detections.tolist())


class RewindingTracker(_Rewinding[Tracker]):
    went_back = False  # in the last step

    def step(self, step: int, scans: Sequence[Scan]) -> list[Track]:
        punctual, again = self._file(step, scans)
        self.went_back = bool(again)
        for past in again:
            past.before = copy(self._inner)
            self._inner.step(past.number, past.scans)
        before, tracks = copy(self._inner), self._inner.step(step, punctual)
        self._steps.append(_Step(step, before, punctual))
        return tracks


class RewindingNode(_Rewinding[NodeFilter]):
    def __init__(self, site: Site, node: str, inner: NodeFilter) -> None:
        super().__init__(site, inner)
        self._node = node

    def update(self, step: int, scans: Sequence[Scan]) -> ParticleMessage:
        punctual, again = self._file(step, scans)
        for past in again:
            past.before = copy(self._inner)
            self._inner.update(past.number, past.scans)
            self._inner.recall(past.messages)
        before, sent = copy(self._inner), self._inner.update(step, punctual)
        self._steps.append(_Step(step, before, punctual, {self._node: sent}))
        return sent

    def amend(self, scans: Sequence[Scan]) -> None:
        """Between ``update`` and ``combine``: take the step again, with scans that have come meanwhile."""
        if scans:
            taken = self._steps.pop()
            self._inner = taken.before
            self.update(taken.number, [*taken.scans, *scans])
            self._steps[-1].messages = taken.messages

    def combine(self, messages: Mapping[str, ParticleMessage]) -> list[Track]:
        self._steps[-1].messages = {**messages, **self._steps[-1].messages}
        return self._inner.combine(messages)

    def recall(self, messages: Mapping[str, ParticleMessage]) -> None:
        self._inner.recall(messages)
