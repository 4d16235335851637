"""The fault model: what is wrong in each step of a run. It has no state, so every mode gets the same."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise
from typing import Literal, TypeAlias

from emulator.faults.script import Entry, Fault
from meshtrack.errors import InputError, suggestion
from meshtrack.records import Scan
from meshtrack.runtime.timekeeper import correction_for
from meshtrack.site import Site

Process: TypeAlias = str | None  # a node, or None for the center
Steps: TypeAlias = Iterable[tuple[int, Sequence[Scan]]]

_ROUNDING = 1e-6  # steps
_MEASURING = 1.0  # seconds, and at least two steps, until agents know each other's clocks


@dataclass(frozen=True)
class Conditions:
    """The faults that hold in one step."""

    seed: int
    step: int
    faults: Sequence[Fault]
    corrections: Mapping[Process, float] = field(default_factory=dict)

    def state(self, process: Process) -> Literal["running", "killed", "frozen"]:
        kinds = {fault.kind for fault in self.faults if fault.names(process)}
        return "killed" if "kill" in kinds else "frozen" if "freeze" in kinds else "running"

    def offset(self, process: Process) -> float:
        """How far its clock is ahead, less its correction."""
        offset = sum(fault.offset for fault in self.faults if fault.offset and fault.names(process))
        return offset - self.corrections.get(process, 0.0)

    def delay(self, kind: int, sender: str, receiver: Process) -> float:
        """The seconds that a message takes: infinite if it is lost."""
        passing, fixed, jitter = 1.0, 0.0, 0.0
        for fault in self.faults:
            ends = fault.names(sender) + fault.names(receiver)
            if fault.kind == "partition" and ends == 1:
                return math.inf
            if ends or not (fault.nodes or fault.center):
                passing *= 1 - (fault.probability or 0)
                fixed, jitter = fixed + (fault.seconds or 0), jitter + (fault.jitter or 0)
        if passing == 1 and not jitter:
            return fixed
        digest = hashlib.sha256(ascii((self.seed, self.step, kind, sender, receiver)).encode()).digest()
        luck, share = (int.from_bytes(part) / 2**48 for part in (digest[:6], digest[6:12]))
        return fixed + share * jitter if luck < passing else math.inf


class Schedule:
    """A script, checked against the site and the steps of a run. False if it is empty."""

    def __init__(self, entries: Sequence[Entry], site: Site, steps: range, seed: int) -> None:
        self.site, self.faults = site, [entry.fault for entry in entries]
        self._entries, self._seed = entries, seed
        self._spans = [self._span(entry, steps) for entry in entries]
        for entry in entries:
            for name in entry.fault.nodes or ():
                if name not in site.nodes:
                    raise InputError(f"{entry.origin}: no node {name[:80]!r}; {suggestion(name, site.nodes)}")

    def __bool__(self) -> bool:
        return bool(self.faults)

    def at(self, step: int) -> Conditions:
        holding = [fault for fault, span in zip(self.faults, self._spans, strict=True) if step in span]
        return Conditions(self._seed, step, holding)

    def corrected_at(self, step: int) -> Conditions:
        """For virtual time, where clocks cannot be compared: with what each agent would have measured."""
        then = self.at(step - max(2, math.ceil(_MEASURING / self.site.step)))
        if not any(fault.offset for fault in then.faults):
            return self.at(step)
        corrections: dict[Process, float] = {}
        for name in self.site.nodes:
            peers = [peer for peer in self.site.neighbours(name) if then.state(peer) == "running"]
            corrections[name] = correction_for(
                [then.offset(peer) - then.offset(name) for peer in peers], self.site.step
            )
        return replace(self.at(step), corrections=corrections)

    def describe(self) -> list[dict[str, object]]:
        """Each fault as it was written, and the first and last step in which it holds."""
        return [
            {**fault.model_dump(exclude_defaults=True), "first_step": span[0], "last_step": span[-1]}
            for fault, span in zip(self.faults, self._spans, strict=True)
        ]

    def require_no_center(self) -> None:
        for entry in self._entries:
            if entry.fault.center:
                raise InputError(f"{entry.origin}: it names the center, which --no-center leaves out")

    def require_virtual_time(self) -> None:
        """On virtual time all processes do the same step together, whatever their clocks say."""
        edges = {edge for span in self._spans for edge in (span.start, span.stop)}
        for entry, span in zip(self._entries, self._spans, strict=True):
            for now in (self.at(edge) for edge in edges if entry.fault.offset and edge in span):
                if any(abs(now.offset(process)) >= self.site.step for process in entry.fault.subjects):
                    raise InputError(
                        f"{entry.origin}: a clock that is off by a step ({self.site.step:g} s) or more "
                        "needs real time; use meshtrack emulate without --fast"
                    )

    def stamped(self, step: int, scans: Sequence[Scan], *, corrected: bool = False) -> list[Scan]:
        """The scans of the nodes that run, with the times that their own clocks give them."""
        now = self.corrected_at(step) if corrected else self.at(step)
        return [
            Scan(round(scan.time + offset, 6), scan.node, scan.detections, scan.scores)
            if (offset := now.offset(scan.node))
            else scan
            for scan in scans
            if now.state(scan.node) == "running"
        ]

    def restamped(self, steps: Steps) -> Iterator[tuple[int, list[Scan]]]:
        """On virtual time: each scan in the step in which its agent has it, and its own step has come.

        That is the one that its stamp falls in, unless it was late to begin with.
        """
        waiting: list[Scan] = []
        step_at = self.site.step_at
        stamped = ((k, self.stamped(k, scans, corrected=True), scans) for k, scans in steps)
        for (step, scans, _), (_, following, true) in pairwise(chain(stamped, [(0, [], [])])):
            punctual = {scan.node for scan in true} - {
                scan.node for scan in true if step_at(scan.time) <= step
            }
            early = [scan for scan in following if scan.node in punctual and step_at(scan.time) <= step]
            known, now = waiting + scans + early, self.at(step)
            following[:] = [scan for scan in following if scan not in early]
            waiting = [scan for scan in known if step_at(scan.time) > step]
            due = [scan for scan in known if step - self.site.late_steps <= step_at(scan.time) <= step]
            yield step, [scan for scan in due if now.state(scan.node) == "running"]

    def _span(self, entry: Entry, steps: range) -> range:
        start, end = (
            None if seconds is None else math.ceil(seconds / self.site.step - _ROUNDING)
            for seconds in (entry.fault.start, entry.fault.end)
        )
        if not (span := steps[start:end]):
            raise InputError(
                f"{entry.origin}: no step lies between its start and its end. Those are seconds since the "
                f"first step; there is a step every {self.site.step:g} s, and the last is at "
                f"{self.site.time_of(len(steps) - 1):g} s"
            )
        return span
