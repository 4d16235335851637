"""One file of a recording, finished or not. mcap's own readers need a file's end, or read it all."""

import logging
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, NamedTuple

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.stream_reader import breakup_chunk

from fusion_center.recording.folder import MAGIC
from fusion_center.recording.messages import CHANNELS, FORMAT, NAME, TOPICS, Message
from meshtrack.errors import InputError

_RECORD_HEAD = struct.Struct("<BQ")  # opcode, length
_FILE_END = struct.Struct("<BQQQI8s")  # the footer's head, summary start, offsets start and CRC; the magic
_TIMES = struct.Struct("<QQ")

log = logging.getLogger(__name__)


class ForeignFileError(InputError):
    """A file that cannot be read as part of a recording."""


class ChunkPlace(NamedTuple):
    start: int  # the log times of its earliest and latest message
    end: int
    offset: int
    length: int


@dataclass(frozen=True, eq=False)
class RecordedFile:
    path: Path
    size: int  # when it was opened; it may still be growing
    run: str
    seed: int
    site: str  # as JSON

    @cached_property
    def span(self) -> tuple[int, int] | None:
        """The earliest and the latest log time, or None if the file has no message."""
        with self.path.open("rb") as file:
            if span := _summarised_span(file, self.size):
                return span
        chunks = self.chunks()
        return (min(c.start for c in chunks), max(c.end for c in chunks)) if chunks else None

    def chunks(self) -> list[ChunkPlace]:
        """Where the whole chunks are. Only their first bytes are read."""
        try:
            with self.path.open("rb") as file:
                return [
                    ChunkPlace._make((*_TIMES.unpack(file.read(_TIMES.size)), offset, length))
                    for opcode, offset, length in _records(file, len(MAGIC), self.size)
                    if opcode == Opcode.CHUNK and length >= _TIMES.size
                ]
        except OSError as error:  # as when retention has just deleted it
            log.warning("%s is left out: %s", self.path, error.strerror)
            return []

    def messages(self, place: ChunkPlace) -> list[tuple[str, Message]]:
        """A chunk's messages with their topics; none, and a warning, if it is damaged."""
        try:
            with self.path.open("rb") as file:
                chunk = records.Chunk.read(_content(file, place.offset, place.length))
            return [
                (topic, TOPICS[topic].model_validate_json(record.data))
                for record in breakup_chunk(chunk, validate_crc=True)
                if isinstance(record, records.Message) and (topic := CHANNELS.get(record.channel_id))
            ]
        except Exception as error:  # mcap, its decompressors and pydantic share no base class
            reason = getattr(error, "strerror", None) or "damaged"
            log.warning("%s: the part at byte %d is left out: %s", self.path, place.offset, reason)
            return []


def open_file(path: Path) -> RecordedFile | None:
    """None for a file that was cut off before it said what it holds."""
    size = path.stat().st_size
    foreign = ForeignFileError(f"{path}: not a file of a meshtrack recording, or damaged at its start")
    with path.open("rb") as file:
        if not MAGIC.startswith(start := file.read(len(MAGIC))):
            if any(start):  # a power cut may leave only zeros
                raise foreign
            return None
        finished = False
        try:
            for opcode, offset, length in _records(file, len(MAGIC), size):
                finished |= opcode == Opcode.FOOTER
                if opcode == Opcode.METADATA:
                    record = records.Metadata.read(_content(file, offset, length))
                    if record.name == NAME:
                        return _described(path, size, record.metadata)
        except InputError:
            raise
        except (McapError, struct.error, ValueError, KeyError):
            raise foreign from None
    if finished:
        raise foreign
    return None


def _described(path: Path, size: int, metadata: dict[str, str]) -> RecordedFile:
    if (found := int(metadata["format"])) > FORMAT:
        raise InputError(
            f"{path}: recorded in format {found}, and this release reads up to {FORMAT}; upgrade meshtrack"
        )
    return RecordedFile(path, size, metadata["run"], int(metadata["seed"]), metadata["site"])


def _records(file: BinaryIO, offset: int, size: int) -> Iterator[tuple[int, int, int]]:
    """The opcode, and the content's offset and length, of each whole record. The file is left there."""
    while offset + _RECORD_HEAD.size <= size:
        file.seek(offset)
        opcode, length = _RECORD_HEAD.unpack(file.read(_RECORD_HEAD.size))
        offset += _RECORD_HEAD.size
        if opcode == 0 or offset + length > size:
            return
        yield opcode, offset, length
        offset += length


def _content(file: BinaryIO, offset: int, length: int) -> ReadDataStream:
    file.seek(offset)
    return ReadDataStream(BytesIO(file.read(length)))


def _summarised_span(file: BinaryIO, size: int) -> tuple[int, int] | None:
    """The span that a finished file states, which spares a walk through it."""
    file.seek(max(size - _FILE_END.size, 0))
    try:
        opcode, _, summary, _, _, magic = _FILE_END.unpack(file.read(_FILE_END.size))
        if opcode == Opcode.FOOTER and magic == MAGIC and summary:
            for opcode, offset, length in _records(file, summary, size):
                if opcode == Opcode.STATISTICS:
                    found = records.Statistics.read(_content(file, offset, length))
                    return (found.message_start_time, found.message_end_time) if found.message_count else None
    except (McapError, struct.error):
        pass
    return None
