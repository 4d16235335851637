"""Keys and passwords from the page. Each goes to a private file of its own, and the page gets its name."""

import base64
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from meshtrack.errors import InputError

_FOLDER = "secrets"
_MOST = 1000  # in one run
_LONGEST_PASSWORD = 1000


class Secrets:
    """No file is ever overwritten, so a secret counts only once a site that names it is saved."""

    def __init__(self, site_file: Path) -> None:
        self._home = site_file.parent
        self._uses: dict[str, tuple[object, object]] = {}  # by name: the kind, and the broker

    def store(self, kind: object, secret: object, broker: object = None) -> str:
        """``kind`` is the key of the site file that will name it. Gives that key's value.

        A password is sent as it is, so it is good only for the ``broker`` that it was entered for.
        """
        if not isinstance(secret, str) or kind not in ("key_file", "password_file"):
            raise InputError("expected a key or a password")
        if len(self._uses) >= _MOST:
            raise InputError("too many keys and passwords were entered; start the program again")
        text = _device_key(secret) if kind == "key_file" else _password(secret)
        name = f"{_FOLDER}/{str(kind).removesuffix('_file')}-{uuid4().hex[:12]}"
        (self._home / _FOLDER).mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(self._home / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            print(text, file=file, flush=True)
            os.fsync(descriptor)
        self._uses[name] = kind, broker
        return name

    def has(self, kind: str, name: object, broker: object) -> bool:
        return isinstance(name, str) and self._uses.get(name) == (kind, broker)

    def discard_unless_in(self, site_files: Iterable[Path]) -> None:
        """Remove those that were entered in this run, and that none of these files names."""
        with suppress(OSError):
            named = b"".join(file.read_bytes() for file in site_files if file.exists())
            for name in self._uses:
                if name.encode() not in named:
                    (self._home / name).unlink(missing_ok=True)
            if self._uses:
                (self._home / _FOLDER).rmdir()  # only if it is empty


def _device_key(text: str) -> str:
    with suppress(ValueError):
        if len(base64.b64decode(key := text.strip().strip("\"'"), validate=True)) == 32:
            return key
    raise InputError("that is no encryption key; expected the 44 characters from the device's ESPHome YAML")


def _password(text: str) -> str:
    if not (text.isprintable() and 0 < len(text) <= _LONGEST_PASSWORD):
        raise InputError(f"expected a password of 1 to {_LONGEST_PASSWORD:,} printable characters")
    return text
