"""Reaching boards through pyinfra, all at once. Importing this module lets gevent patch the process."""

# ruff: noqa: E402
from gevent import monkey

monkey.patch_all(ssl=False)  # before paramiko is imported, or one slow board would hold up the others

import io
import json
import logging
import shlex
import socket
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from getpass import getpass
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar, cast

from gevent.pool import Pool
from paramiko import SSHException
from pyinfra.api import Config, Host, Inventory, State, StringCommand
from pyinfra.api.exceptions import ConnectError, PyinfraError

from deploy.board.system import BOOT_ID, UPLOADS, BoardError
from deploy.boards import Board

Result = TypeVar("Result")

_AT_ONCE = 32
_BROKEN = (OSError, EOFError, SSHException, PyinfraError)
_MODULES = (  # each after those that it imports
    "meshtrack.compiling",
    *(f"deploy.board.{name}" for name in ("system", "clock", "store", "actions")),
)
_LOADER = """
import json, sys, types
if sys.version_info < (3, 11):
    sys.exit("it has Python " + sys.version.split()[0] + "; install Raspberry Pi OS Bookworm or later")
request = json.loads(sys.stdin.buffer.readlines()[-1])  # after a password that sudo did not want
for name, source in request["modules"]:
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = name
    exec(source, module.__dict__)
module.answer(*request["call"])
"""


class Session:
    """The connection to one board."""

    def __init__(self, board: Board, host: Host) -> None:
        self.board, self._host = board, host
        self._sudo = ""
        self._password: list[str] = []  # the line that sudo reads first, if any

    def open(self) -> None:
        try:
            self._host.connect(show_errors=False, raise_exceptions=True)
        except ConnectError as error:
            raise BoardError(f"cannot reach {self.board.host}: {_advice(str(error))}") from None
        _notice_silence(self._host)
        # Only exit statuses are read: sudo's words vary with the language, and sudo-rs has its own.
        if self._try("[ $(id -u) = 0 ]") is None:
            return
        if self._try("command -v sudo") is not None:
            raise BoardError("the SSH user cannot become root: the board has no sudo")
        if (refusal := self._try("sudo -k -n true")) is None:
            self._sudo = "sudo -n "
        elif not sys.stdin.isatty():
            raise BoardError(f"the SSH user cannot become root; a password needs a terminal: {refusal}")
        else:
            # On standard input, the password is in no command line and no environment.
            self._sudo, self._password = "sudo -k -S ", [_sudo_password(self.board.user)]
            if (refusal := self._try(f"{self._sudo}true", _stdin=self._password)) is not None:
                raise BoardError(f"the SSH user cannot become root with that password: {refusal}")

    def _try(self, command: str, **options: Any) -> str | None:
        """What a command said if it failed; None if it succeeded."""
        said, _, status = self.run(f"{command} 2>&1; printf '\\n%s\\n' $?", **options).rpartition("\n")
        return None if status == "0" else said.strip()

    def close(self) -> None:
        with suppress(*_BROKEN):
            if self._host.connected:
                self._host.disconnect()

    def run(self, command: str, timeout: int = 60, **options: Any) -> str:
        succeeded, output = self._host.run_shell_command(StringCommand(command), _timeout=timeout, **options)
        if not succeeded:
            raise BoardError("\n".join(output.stderr_lines[-8:]) or "the connection was lost")
        return str(output.stdout)

    def ask(self, action: str, timeout: int = 60, **arguments: object) -> dict[str, Any]:
        """Call a function of ``deploy.board.actions`` on the board."""
        call = [action, f"{self.board.root}/{self.board.service}", arguments]
        request = json.dumps({"modules": _modules(), "call": call})
        command = f"{self._sudo}python3 -I -c {shlex.quote(_LOADER)}"
        output = self.run(command, timeout, _stdin=[*self._password, request])
        answer: dict[str, Any] = json.loads(output.rpartition("\n")[2])
        if "error" in answer:
            raise BoardError(answer["error"])
        return answer

    @contextmanager
    def uploaded(self, contents: Mapping[str, Path | bytes]) -> Iterator[str]:
        """A folder on the board with these files, which only the SSH user and root can read."""
        folder = self.run(f"mktemp -d {UPLOADS}.$(cat {BOOT_ID}).XXXXXXXX").rpartition("\n")[2]
        try:
            for name, content in contents.items():
                source = io.BytesIO(content) if isinstance(content, bytes) else str(content)
                self._host.put_file(source, f"{folder}/{name}")
            yield folder
        finally:
            with suppress(BoardError, *_BROKEN):
                self.run(f"rm -r {shlex.quote(folder)}")


class Fleet:
    """The boards of one command. One that fails is noted in ``failures`` and left out from then on."""

    def __init__(self, boards: Sequence[Board], accept_new: bool) -> None:
        for library in ("pyinfra", "paramiko"):  # their errors reach us as exceptions
            logging.getLogger(library).setLevel(logging.CRITICAL + 1)
        hosts = [(board.service, _host_data(board, accept_new)) for board in boards]
        inventory = Inventory((hosts, {}))
        State(inventory, Config(CONNECT_TIMEOUT=10, PARALLEL=_AT_ONCE))
        self._sessions = [Session(board, inventory.get_host(board.service)) for board in boards]
        self.failures: dict[Board, str] = {}
        self.each(Session.open)

    def each(self, work: Callable[[Session], Result]) -> dict[Board, Result]:
        results = {}

        def guarded(session: Session) -> None:
            try:
                results[session.board] = work(session)
            except BoardError as error:
                self.failures[session.board] = str(error)
            except _BROKEN as error:
                self.failures[session.board] = f"the connection failed: {str(error) or type(error).__name__}"

        Pool(_AT_ONCE).map(guarded, [s for s in self._sessions if s.board not in self.failures])
        return {s.board: results[s.board] for s in self._sessions if s.board in results}

    def close(self) -> None:
        Pool(_AT_ONCE).map(Session.close, self._sessions)


def _notice_silence(host: Host) -> None:
    """End the connection to a board that loses power, which TCP alone may never do."""
    transport = cast(Any, host.connector).client.get_transport()
    transport.set_keepalive(5)
    if hasattr(socket, "TCP_USER_TIMEOUT") and hasattr(transport.sock, "setsockopt"):  # Linux, and no proxy
        transport.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 30_000)


def _host_data(board: Board, accept_new: bool) -> dict[str, object]:
    data: dict[str, object] = {"ssh_hostname": board.host, "ssh_user": board.user, "ssh_port": board.port}
    data["ssh_strict_host_key_checking"] = "accept-new" if accept_new else "yes"
    return {key: value for key, value in data.items() if value is not None}


def _advice(reason: str) -> str:
    if "No host key" in reason:
        return "its host key is not in known_hosts; log in once with ssh, or pass --accept-new"
    if "does not match" in reason:
        return "its host key has changed; if you wrote its card anew, forget the old key with ssh-keygen -R"
    if "uthentication" in reason:
        return f"{reason}; check the user, and give the board your key with ssh-copy-id"
    return reason


@cache
def _sudo_password(user: str | None) -> str:
    return getpass(f"sudo password of {user or 'your user'} on the boards: ")


@cache
def _modules() -> list[tuple[str, str]]:
    modules = [(package, "__path__ = []") for package in ("meshtrack", "deploy", "deploy.board")]
    for name in _MODULES:
        package, _, stem = name.rpartition(".")
        modules.append((name, (files(package) / f"{stem}.py").read_text("utf-8")))
    return modules
