"""The files of a recording's folder: their names, whose they are, and which must go."""

import logging
import re
from pathlib import Path

from fusion_center.recording.messages import NAME

MAGIC = b"\x89MCAP0\r\n"
_FILE_NAME = re.compile(rf"{NAME}-([0-9]+)\.mcap")
_LIBRARY_OFFSET = len(MAGIC) + 9 + 4 + 4  # the header's opcode and length, an empty profile, a length

log = logging.getLogger(__name__)


def numbered_files(folder: Path) -> list[tuple[int, Path]]:
    """Whatever is named like a file of a recording, oldest first."""
    return sorted((int(found[1]), p) for p in folder.iterdir() if (found := _FILE_NAME.fullmatch(p.name)))


def next_file(folder: Path) -> Path:
    last = max((number for number, _ in numbered_files(folder)), default=0)
    return folder / f"{NAME}-{last + 1:06d}.mcap"


def make_room(folder: Path, allowed: int, current: Path) -> None:
    """Delete our oldest files until those before ``current`` take at most ``allowed`` bytes."""
    ours = [(p, size) for _, p in numbered_files(folder) if p != current and (size := _size_if_ours(p))]
    total = sum(size for _, size in ours)
    for path, size in ours:
        if total <= allowed:
            break
        path.unlink(missing_ok=True)
        total -= size
        log.info("deleted %s, to keep the recording within its limit", path)


def _size_if_ours(path: Path) -> int | None:
    if path.is_symlink() or not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            start = file.read(_LIBRARY_OFFSET + len(NAME))
        return path.stat().st_size if start.startswith(MAGIC) and start.endswith(NAME.encode()) else None
    except OSError:  # moved away just now, or not ours to read
        return None
