"""Decoding the text files that users write, and writing files without putting old ones at risk."""

import codecs
import gzip
import io
import logging
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from meshtrack.errors import InputError

_log = logging.getLogger(__name__)

MAX_BYTES = 100_000_000
_CHUNK = 1 << 20

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet workbook",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook",
    b"PAR1": "a Parquet file",
}
_GZIP = b"\x1f\x8b"
STANDARD_OUTPUT = Path("-")


@contextmanager
def open_text(path: Path, most_bytes: int = MAX_BYTES, most_lines: int = MAX_BYTES) -> Iterator[TextIO]:
    """A file's text, whatever its encoding and gzipped or not, with every kind of line end as a newline."""
    with ExitStack() as stack:
        try:
            raw: BinaryIO = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        if not raw.seekable():  # a pipe can be read only once, and finding the encoding takes a pass
            raw = _copied(raw, stack, most_bytes)
        if raw.read(2) == _GZIP:
            raw.seek(0)
            try:
                raw = _copied(stack.enter_context(gzip.open(raw)), stack, most_bytes)
            except (gzip.BadGzipFile, EOFError, zlib.error):
                raise InputError(f"{path}: this gzip file is damaged or cut short") from None
        _check_size(raw, path, most_bytes, most_lines)
        encoding = _encoding(raw, path)
        raw.seek(0)
        try:
            yield stack.enter_context(io.TextIOWrapper(raw, encoding))
        except UnicodeDecodeError:
            raise InputError(f"{path}: damaged, or in an unknown encoding; save it as UTF-8") from None


def _copied(stream: BinaryIO | gzip.GzipFile, stack: ExitStack, most_bytes: int) -> BinaryIO:
    """In a temporary file, which ends a little after the limit."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while copy.tell() <= most_bytes and (chunk := stream.read(_CHUNK)):
        copy.write(chunk)
    copy.seek(0)
    return copy


def read_text(path: Path) -> str:
    with open_text(path) as file:
        return file.read().removesuffix("\x1a")  # the end-of-file mark of DOS tools


def _check_size(raw: BinaryIO, path: Path, most_bytes: int, most_lines: int) -> None:
    if (size := raw.seek(0, os.SEEK_END)) > most_bytes:
        raise InputError(f"{path}: is larger than the limit of {most_bytes / 1e6:,g} MB")
    if size > most_lines:
        raw.seek(0)
        feeds = returns = 0
        while chunk := raw.read(_CHUNK):
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
            if max(feeds, returns) > most_lines:
                raise InputError(f"{path}: is longer than the limit of {most_lines:,} lines")


def _encoding(raw: BinaryIO, path: Path) -> str:
    raw.seek(0)
    start = raw.read(4096)
    for marks, encoding in _MARKS:
        if start.startswith(marks):
            return encoding
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InputError(f"{path}: this is {kind}; expected plain text, such as CSV")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):  # ASCII in UTF-16: every other byte is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    raw.seek(0)
    for number, line in enumerate(raw, 1):
        if b"\0" in line:
            raise InputError(f"{path}, line {number}: holds zero bytes; the file is damaged, or is not text")
        try:
            line.decode()
        except UnicodeDecodeError:
            _log.warning("%s, line %d: not UTF-8, so the file is read as Windows-1252", path, number)
            return "cp1252"
    return "utf-8"


@contextmanager
def replace_file(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of ``path`` only if the block succeeds.

    A power cut leaves the old file or the new one, whole.
    """
    if path.is_dir():
        raise InputError(f"{path}: is a folder; expected a file name")
    if path.exists() and (not path.is_file() or path.absolute().parts[1] == "dev"):
        yield path  # a pipe or a device, such as /dev/stdout
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def write_text(path: Path) -> Iterator[TextIO]:
    """As ``replace_file``, for UTF-8. A name that ends in .gz is gzipped, and - is standard output."""
    if path == STANDARD_OUTPUT:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        yield sys.stdout
        sys.stdout.flush()
        return
    with replace_file(path) as draft, draft.open("wb") as raw:
        packed = gzip.GzipFile("", "wb", 6, raw, mtime=0) if path.suffix.lower() == ".gz" else raw
        with io.TextIOWrapper(packed, "utf-8", newline="") as file:
            yield file


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Cells in columns, for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def refuse_to_overwrite(output: Path, inputs: Iterable[Path | None]) -> None:
    for source in filter(None, inputs):
        if output.exists() and source.exists() and output.samefile(source):
            raise InputError(f"{output}: is an input of this run; choose another place for the output")
