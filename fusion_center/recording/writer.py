"""Writing messages to a series of MCAP files, each of which stands alone."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from mcap.writer import LIBRARY_IDENTIFIER, Writer

from fusion_center.recording.folder import make_room, next_file
from fusion_center.recording.messages import CHANNELS, FORMAT, NAME, TOPICS, Message, json_schema, log_time
from meshtrack.site import Site

_CHUNK_BYTES = 2**20  # before compression
_MOST_CHUNKS = 20_000  # in a file: its index stays in memory until the file is finished
_INDEX_BYTES = 125  # what a chunk adds to the summary at the file's end
_SUMMARY_BYTES = 800 + sum(len(json_schema(kind)) for kind in set(TOPICS.values()))  # the rest of it


class _File:
    def __init__(self, path: Path, metadata: dict[str, str]) -> None:
        self.stream = path.open("xb")
        self.chunks = self.unflushed = 0
        # Only flush ends a chunk, so a step's messages are either all in the file or all missing.
        self.mcap = Writer(self.stream, chunk_size=2**62)
        self._metadata = metadata
        self.channels: dict[str, int] = {}

    def start(self) -> None:
        self.mcap.start(library=f"{NAME} {self._metadata['release']}; {LIBRARY_IDENTIFIER}")
        self.mcap.add_metadata(NAME, self._metadata)
        self.stream.flush()
        schemas = {
            kind: self.mcap.register_schema(f"{NAME}.{kind.__name__}", "jsonschema", json_schema(kind))
            for kind in dict.fromkeys(TOPICS.values())
        }
        for topic in CHANNELS.values():
            self.channels[topic] = self.mcap.register_channel(topic, "json", schemas[TOPICS[topic]])

    @property
    def finished_size(self) -> int:
        return self.stream.tell() + self.chunks * _INDEX_BYTES + _SUMMARY_BYTES


class RotatingWriter:
    """Any method may raise OSError. After that, only ``abandon`` may be called."""

    def __init__(self, site: Site, folder: Path, seed: int, max_bytes: int, retention: int | None) -> None:
        self._folder, self._retention = folder, retention
        # Retention deletes whole files, so each must be a small share of the limit.
        self._max_bytes = max_bytes if retention is None else min(max_bytes, retention // 4)
        self._metadata = {
            "format": str(FORMAT),
            "release": version("meshtrack"),
            "seed": str(seed),
            "site": json.dumps(site.document()),
        }
        self._file: _File | None = None
        self._run = ""

    def write(self, run: str, messages: Mapping[str, Message]) -> None:
        """Add messages that belong together. A file holds only one run of the central filter."""
        if run != self._run:
            self.finish()
            self._run = run
        file = self._file or self._open()
        for topic, message in messages.items():
            data, time = message.model_dump_json(exclude_none=True).encode(), log_time(message.time)
            file.mcap.add_message(file.channels[topic], time, data, time)
            file.unflushed += len(data)
        if file.unflushed >= min(_CHUNK_BYTES, self._max_bytes - file.finished_size):
            self.flush()

    def flush(self) -> None:
        """Hand everything to the operating system, where it outlives this process."""
        if (file := self._file) and file.unflushed:
            file.mcap.flush()  # type: ignore[no-untyped-call]
            file.chunks, file.unflushed = file.chunks + 1, 0
            if file.finished_size >= self._max_bytes or file.chunks >= _MOST_CHUNKS:
                self.finish()

    def finish(self) -> None:
        if file := self._file:
            file.mcap.finish()  # type: ignore[no-untyped-call]
            file.stream.flush()
            os.fsync(file.stream.fileno())
            file.stream.close()
            self._file = None

    def abandon(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.stream.close()
            self._file = None

    def _open(self) -> _File:
        path = next_file(self._folder)
        self._file = _File(path, {**self._metadata, "run": self._run})
        if self._retention is not None:  # after the new file exists, so that no number is used twice
            make_room(self._folder, self._retention - self._max_bytes, path)
        self._file.start()
        return self._file
