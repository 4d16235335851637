"""The releases' files, and a comparison that allows additions."""

import json
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Release:
    name: str
    commit: str
    wire_module: str

    @property
    def files(self):
        return Path(__file__).with_name(f"release_{self.name.replace('.', '_')}")

    def pinned(self, name):
        return json.loads((self.files / f"{name}.json").read_text(encoding="utf-8"))


FIRST = Release("0.1", "7b8f7a1", "meshtrack.wire")
SECOND = Release("0.2", "cc97823", "meshtrack.network.wire")
RELEASES = [FIRST, SECOND]
FILES = FIRST.files


def lost(then, now, place=""):
    """Where ``now`` lacks or has changed something of ``then``. Its tables may have more keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        gone = [f"{place}/{key} is gone" for key in then if key not in now]
        return gone + [x for key in then if key in now for x in lost(then[key], now[key], f"{place}/{key}")]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [x for at, each in enumerate(then) for x in lost(each, now[at], f"{place}/{at}")]
    return [] if then == now else [f"{place} was {then!r}, and is {now!r}"]
