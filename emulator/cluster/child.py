"""One process of the cluster, and what it has said."""

import signal
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import meshtrack
from meshtrack.network.messages import Health
from meshtrack.records import Track
from meshtrack.runtime.emulator_link import Line

_LOG_TAIL = 8  # lines
# A stopped process cannot notice that the emulator is gone. This wakes it when our end of a pipe closes.
_KEEPER = 'read -r line; kill -s CONT "$0"'


@dataclass(frozen=True)
class Result:
    """What a process made of one step."""

    tracks: Sequence[Track] = ()
    brief: Sequence[Track] = ()
    looked: bool = False


def _track(fields: dict[str, Any]) -> Track:
    tuples: dict[str, Any] = {key: tuple(value) for key, value in fields.items() if isinstance(value, list)}
    return Track(**fields | tuples)


class Child:
    """An agent, or the center when ``node`` is None."""

    def __init__(
        self, node: str | None, arguments: Sequence[str], log_file: Path, inherited: Sequence[int] = ()
    ) -> None:
        self.node, self.log_file = node, log_file
        self._arguments, self._inherited = arguments, inherited
        self.state: Literal["running", "starting", "frozen", "stopped", "failed"] = "running"
        self.last_step: int | None = None
        self.results: dict[int, Result] = {}  # by step, until they are collected
        self.latencies: list[float] = []
        self.health = Health()
        self.failure: str | None = None  # stays, even if it is restarted
        self._keeper: subprocess.Popen[bytes] | None = None
        log_file.write_bytes(b"")
        self.start()

    def start(self) -> None:
        self.said: set[str] = set()
        self.on_the_clock = False
        ours, theirs = socket.socketpair()
        with ours, theirs, self.log_file.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "meshtrack", *self._arguments, f"--emulator-fd={theirs.fileno()}"],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[theirs.fileno(), *self._inherited],
                cwd=Path(meshtrack.__file__).parents[1],  # so that -m finds this code, not the user's
                start_new_session=True,  # Ctrl-C reaches only the emulator, which stops the rest in order
            )
            self.line = Line(ours.detach())

    def __str__(self) -> str:
        return "the center" if self.node is None else f"node {self.node!r}"

    @property
    def pid(self) -> int:
        return self._process.pid

    def has_passed(self, step: int) -> bool:
        return self.last_step is not None and self.last_step >= step

    def listen(self) -> dict[str, Any] | None:
        """Take in one message. None when the process has gone."""
        if (message := self.line.receive()) is None:
            return None
        self.said.add(message["kind"])
        if message["kind"] == "result":
            self.last_step, self.health = message["step"], Health.model_validate(message["health"])
            self.latencies.append(self.health.latency)
            tracks, brief = (list(map(_track, message[key])) for key in ("tracks", "brief"))
            self.results[message["step"]] = Result(tracks, brief, message["looked"])
        return message

    def run(self, first: int, last: int, shift: int) -> None:
        self.on_the_clock = True
        self.line.send("run", first=first, last=last, shift=shift)

    def freeze(self) -> None:
        self._keeper = subprocess.Popen(
            ["/bin/sh", "-c", _KEEPER, str(self.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._process.send_signal(signal.SIGSTOP)
        self.state = "frozen"

    def thaw(self) -> None:
        self._wake()
        self.state = "starting"

    def kill(self) -> None:
        self._process.kill()
        self.end(0)
        self.state = "stopped"

    def end(self, patience: float) -> int:
        """Close the line, which stops the process, and kill it if it lingers. Gives its exit status."""
        self.line.close()
        self._wake()
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(max(patience, 0))
        self._process.kill()
        return self._process.wait()

    def _wake(self) -> None:
        if self._keeper is not None:
            self._keeper.communicate()
            self._keeper = None
            self._process.send_signal(signal.SIGCONT)  # in case somebody ended the keeper

    def log_tail(self) -> str:
        lines = self.log_file.read_text(errors="replace").splitlines()[-_LOG_TAIL:]
        return "".join(f"\n    {line}" for line in lines)
