"""What a page may not write, though a site file may say it: whatever reads a file, or loads code.

A drawing has only the keys that ``drawing`` lists. Of those, these name a file, a device or a driver.
Values that the file had already are its owner's, and pass.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from deploy.planning.editor.drawing import Edits, Json, Patch
from deploy.planning.editor.secrets import Secrets
from meshtrack.errors import InputError
from meshtrack.site.sensor_settings import DEVICES

DRIVERS = (*DEVICES, "feed", "mqtt")  # others are third parties' code, or play a file
_NETWORKED = ("esphome", "feed", "mqtt")  # they never open their port as a file
_SERIAL = re.compile(r"/dev/(tty[A-Za-z]+\d+|serial\d|rfcomm\d+|pts/\d+|(cu|tty)\.[\w.-]+)")
_BY_NAME = re.compile(r"/dev/serial/by-(id|path)/[^/.][^/]*")


def check_limits(edits: Edits, document: Json, secrets: Secrets) -> None:
    for old, patch in _changed_sensors(edits, document):
        new = {key: value for key, value in {**old, **patch}.items() if value is not None}
        if new.get("driver") != old.get("driver") and new.get("driver", "feed") not in DRIVERS:
            raise InputError(f"the page cannot choose the driver {new['driver']!r}; write it in the file")
        _check_secret("key_file", patch, secrets)
        is_moved = any(new.get(key) != old.get(key) for key in ("driver", "port"))
        if is_moved and "port" in new and new.get("driver", "feed") not in _NETWORKED:
            _check_device(new["port"])
        if is_moved and "username" in new and new.get("driver") == "mqtt":
            raise InputError("that sensor's password would go to another broker; change it in the file")
    old, patch = document.get("mqtt", {}), edits.tables.get("mqtt", {})
    _check_secret("password_file", patch, secrets, patch.get("address", old.get("address")))
    if patch.get("address") and "password_file" in old and "password_file" not in patch:
        raise InputError("the broker's address has changed, so enter its password again")


def _changed_sensors(edits: Edits, document: Json) -> Iterator[tuple[Json, Patch]]:
    """Each one's keys as they were, and its changes. A key that is removed has the site's value again."""
    shared = document.get("sensor", {})
    changes: list[tuple[Json, Patch | None]] = [({}, table) for table in edits.added.get("node", [])]
    changes += [(document["node"][n], patch) for (kind, n), patch in edits.items.items() if kind == "node"]
    for table, patch in changes:
        own = (patch or {}).get("sensor", {})
        restored = {key: shared.get(key) for key in ("driver", "port") if key in own and own[key] is None}
        yield {**shared, **table.get("sensor", {})}, {**own, **restored}


def _check_secret(kind: str, patch: Patch, secrets: Secrets, broker: object = None) -> None:
    if patch.get(kind) is not None and not secrets.has(kind, patch[kind], broker):
        raise InputError(f"the page cannot name a file; enter the {kind.removesuffix('_file')} again")


def _check_device(port: object) -> None:
    if not isinstance(port, str) or port.startswith(("tcp://", "udp://")):
        return  # the schema judges the first, and the driver the second
    path = Path(port)
    is_link = path.parent == Path("/dev") and path.is_symlink()  # as a udev rule makes
    if not (_BY_NAME.fullmatch(port) or _SERIAL.fullmatch(str(path.resolve()) if is_link else port)):
        raise InputError(
            f"{port!r} is no serial port; expected one such as /dev/ttyUSB0 or /dev/serial/by-id/NAME, "
            "or tcp://host:port"
        )
