"""A recording as steps in order of time, with late reports in their place."""

import heapq
import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, groupby
from pathlib import Path
from typing import Any

from fusion_center.center import Snapshot
from fusion_center.recording import messages
from fusion_center.recording.folder import numbered_files
from fusion_center.recording.messages import LateReport, Message, NodeEntry, log_time
from fusion_center.recording.reader import ChunkPlace, ForeignFileError, RecordedFile, open_file
from meshtrack.errors import InputError
from meshtrack.filters.mesh import joint_picture
from meshtrack.network.messages import NOTHING_LEARNT, Health, Report
from meshtrack.presence import holds_people
from meshtrack.records import Scan, by_node
from meshtrack.site import Site, site_from_document

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Frame:
    """One step. The snapshot's scans are those that the central filter saw; the rest includes late news."""

    snapshot: Snapshot
    late: Mapping[str, Report]  # of the nodes that the central filter did not hear in this step
    file: RecordedFile | None  # that holds the center's step; None if only late reports are known
    count: int | None  # the steps that the central filter had run before this one

    @property
    def late_scans(self) -> list[Scan]:
        return [scan for report in self.late.values() for scan in report.scans]


@dataclass(eq=False)
class _Gathered:
    """A step's messages so far."""

    time: float
    file: RecordedFile | None = None
    live: dict[str, Any] = field(default_factory=dict)  # by topic
    late: dict[str, LateReport] = field(default_factory=dict)  # by node

    def add(self, file: RecordedFile, topic: str, message: Message) -> None:
        if isinstance(message, LateReport):
            self.late.setdefault(message.report.node, message)
        else:
            self.file, self.live[topic] = file, message

    def frame(self, step: int, site: Site) -> Frame | None:
        if len(self.live) == len(messages.TOPICS) - 1:
            snapshot, file, counted = self._as_seen(step), self.file, self.live[messages.STATUS].count
        elif self.late:
            warnings = ["The center did not run this step; the nodes reported it later."]
            snapshot = Snapshot(step, self.time, [], [], [], {}, frozenset(), Health(), warnings=warnings)
            file, counted = None, None
        else:
            return None
        late = {
            node: self._report(step, found.report, [entry.scan() for entry in found.scans])
            for node, found in sorted(self.late.items())
            if node not in snapshot.reports
        }
        reports = {**snapshot.reports, **late}
        mesh = snapshot.mesh
        if late and not (file and holds_people(site)):  # what presence published cannot be added to
            mesh = joint_picture({name: report.tracks for name, report in reports.items()})
        health = {**snapshot.last_health, **{node: report.health for node, report in reports.items()}}
        merged = replace(
            snapshot, reports=reports, mesh=mesh, live=snapshot.live.union(late), last_health=health
        )
        return Frame(merged, late, file, counted)

    def _as_seen(self, step: int) -> Snapshot:
        status, nodes = self.live[messages.STATUS], self.live[messages.NODES].nodes
        scans = [entry.scan() for entry in self.live[messages.SCANS].scans]
        scans_of = by_node(scans)
        return Snapshot(
            step=step,
            time=self.time,
            scans=scans,
            mesh=[entry.track(self.time) for entry in self.live[messages.MESH].tracks],
            center=[entry.track(self.time) for entry in self.live[messages.CENTER].tracks],
            reports={entry.node: self._report(step, entry, scans_of[entry.node]) for entry in nodes},
            live=frozenset(status.live),
            health=status.health,
            last_health=status.last_health,
            clock_offsets=status.clock_offsets,
            learnt={
                entry.node: entry.health.learnt for entry in nodes if entry.health.learnt != NOTHING_LEARNT
            },
            warnings=status.warnings,
        )

    def _report(self, step: int, entry: NodeEntry, scans: Sequence[Scan]) -> Report:
        return Report(
            entry.node, step, scans, [track.track(self.time) for track in entry.tracks], entry.health
        )


@dataclass(frozen=True, eq=False)
class Timeline:
    """Files of one site in which time only rises. Each file has messages."""

    files: Sequence[RecordedFile]

    @cached_property
    def site(self) -> Site:
        first = self.files[0]
        try:
            document = json.loads(first.site)
        except ValueError:
            raise InputError(f"{first.path}: the site in it is damaged") from None
        return site_from_document(document, first.path)

    @property
    def last_log_time(self) -> int:
        return max(file.span[1] for file in self.files if file.span)

    @cached_property
    def steps(self) -> range:
        """From the first step that can be read to the last."""
        first = next(self.frames(), None)
        if first is None:
            raise InputError(f"{self.files[0].path}: damaged; no step in it can be read")
        since, back = self.last_log_time, 10**9
        while (last := max((frame.snapshot.step for frame in self._frames(since)), default=None)) is None:
            if since <= 0:
                raise InputError(f"{self.files[0].path}: was deleted while it was being read")
            since, back = since - back, 2 * back  # the end is damaged
        return range(first.snapshot.step, last + 1)

    def frames(self, first_step: int | None = None) -> Iterator[Frame]:
        """The recorded steps from one on. Only the chunks that reach it are read, and only as needed."""
        if first_step is None:
            return self._frames(0)
        frames = self._frames(log_time(self.site.time_of(first_step)))
        return (frame for frame in frames if frame.snapshot.step >= first_step)

    def _frames(self, since: int) -> Iterator[Frame]:
        # What is still unread, by its earliest time: whole files, and the chunks of those that have begun.
        order = count()
        unread: list[tuple[int, int, RecordedFile, ChunkPlace | None]] = sorted(
            (file.span[0], next(order), file, None)
            for file in self.files
            if file.span and file.span[1] >= since
        )
        waiting: dict[int, _Gathered] = {}
        while unread:
            _, _, file, place = heapq.heappop(unread)
            if place is None:
                for chunk in file.chunks():
                    if chunk.end >= since:
                        heapq.heappush(unread, (chunk.start, next(order), file, chunk))
            else:
                for topic, message in file.messages(place):
                    if log_time(message.time) >= since:
                        waiting.setdefault(message.step, _Gathered(message.time)).add(file, topic, message)
            for step in sorted(waiting):
                if unread and log_time(waiting[step].time) >= unread[0][0]:
                    break
                if frame := waiting.pop(step).frame(step, self.site):
                    yield frame


def open_recording(path: Path) -> list[Timeline]:
    """The parts of a folder or a file. A new one begins when the site changes or time goes back."""
    parts: list[Timeline] = []
    for _, files in groupby(_files(path), key=lambda file: file.run):
        run = Timeline(list(files))
        if parts and _continues(parts[-1], run):
            parts[-1] = Timeline([*parts[-1].files, *run.files])
        else:
            parts.append(run)
    if not parts:
        raise InputError(f"{path}: holds no recorded step; expected what --record wrote, or one of its files")
    return parts


def _continues(earlier: Timeline, run: Timeline) -> bool:
    if earlier.site.document() != run.site.document():
        return False
    first = next((frame for frame in run.frames() if frame.file), None)
    return first is None or log_time(first.snapshot.time) > earlier.last_log_time


def _files(path: Path) -> Iterator[RecordedFile]:
    if not (path.is_dir() or path.is_file()):
        raise InputError(f"{path}: no such folder or file")
    paths = [found for _, found in numbered_files(path) if found.is_file()] if path.is_dir() else [path]
    for found in paths:
        try:
            if (file := open_file(found)) and file.span:
                yield file
        except (ForeignFileError, FileNotFoundError) as error:
            if len(paths) == 1:
                raise
            log.warning("left out: %s", error)
