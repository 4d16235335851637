"""Who is where, kept in a file so that it outlasts a restart. See docs/reference/data.md."""

import logging
import math
import os
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Annotated, Literal

import typer
from pydantic import BaseModel, Field

from fusion_center.center import Snapshot
from meshtrack.errors import InputError
from meshtrack.formats.text import replace_file
from meshtrack.presence import Presence
from meshtrack.presence.saving import Saved
from meshtrack.site.schema import PictureName

PRESENCE_FILE, HISTORY_FILE = "presence.json", "history.sqlite"
# Seconds between two writes: after someone has come, gone or settled; while anyone is there; and otherwise.
_SOONEST, _OCCUPIED, _EMPTY = 5.0, 60.0, 600.0
_STALE = 3600.0

StateOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="Keep what must outlast a restart in this folder: who is where, and the history unless "
        "--history names another file. Default for 'run': site.state beside site.toml.",
    ),
]

log = logging.getLogger(__name__)


class _File(BaseModel):
    format: Literal[1]
    time: float = Field(ge=-1e12, le=1e12)
    pictures: dict[PictureName, Saved]


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--state {folder}: cannot be made: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"--state {folder}: cannot be written to")


class State:
    """A sink. It restores the presences, and writes in a thread of its own, as an SD card may be slow."""

    def __init__(self, folder: Path, presences: Mapping[PictureName, Presence], now: float) -> None:
        self._file, self._presences = folder / PRESENCE_FILE, presences
        self.failure = ""
        self.resumed = self._restore(now)  # the ids of the people who were there
        self._writer = ThreadPoolExecutor(1, "state")
        self._writing: Future[None] | None = None
        self._time: float | None = None  # of the last step whose clock could be trusted
        self._written, self._company = -math.inf, set[tuple[str, bool]]()

    def __call__(self, snapshot: Snapshot) -> None:
        if not snapshot.trusted:
            return
        self._time, company = snapshot.time, {(t.id, t.at_rest) for t in (*snapshot.mesh, *snapshot.center)}
        pause = _SOONEST if company != self._company else _OCCUPIED if company else _EMPTY
        if time.monotonic() - self._written >= pause and (self._writing is None or self._writing.done()):
            self._written, self._company = time.monotonic(), company
            self._writing = self._writer.submit(self._write, self._content(snapshot.time))

    def close(self) -> None:
        self._writer.shutdown()
        if self._time is not None:
            self._write(self._content(self._time))

    def _content(self, now: float) -> _File:
        return _File(
            format=1, time=now, pictures={name: each.saved() for name, each in self._presences.items()}
        )

    def _write(self, content: _File) -> None:
        try:
            with replace_file(self._file) as draft:
                draft.write_text(content.model_dump_json(), encoding="utf-8")
        except (OSError, InputError) as error:
            if not self.failure:
                log.warning("who is where cannot be saved: %s", error)
            self.failure = str(error)
        else:
            self.failure = ""

    def _restore(self, now: float) -> set[str]:
        try:
            content = _File.model_validate_json(self._file.read_bytes())
        except FileNotFoundError:
            return set()
        except (OSError, ValueError):
            log.warning("%s is damaged, or from a later release; the counts begin in doubt", self._file)
            return set()
        age = now - content.time
        if not -_SOONEST <= age <= _STALE:
            when = f"{age / 3600:.1f} hours old" if age > 0 else "from the future"
            log.warning("%s is %s; the counts begin in doubt", self._file, when)
            age = max(age, _STALE)
        return {
            name
            for picture, presence in self._presences.items()
            if picture in content.pictures
            for name in presence.restore(content.pictures[picture], max(age, 0.0))
        }
