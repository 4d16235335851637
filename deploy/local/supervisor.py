"""Keeping a site's processes running on this machine, with their logs as one."""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import meshtrack
from deploy.local.system import describe_exit
from meshtrack.errors import InputError
from meshtrack.runtime.event_loop import EventLoop

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0  # seconds before a restart; one that ran for longer starts afresh
_TIME_TO_STOP = 10.0
_MISTAKE = "meshtrack: error: "
_PR_SET_PDEATHSIG = 1

log = logging.getLogger(__name__)


@dataclass
class _Member:
    name: str
    arguments: Sequence[str]
    piped: bool
    process: "subprocess.Popen[bytes] | None" = None
    started: float = 0.0
    pause: float = 0.0  # before its latest restart
    unfinished: bytes = b""
    mistake: str | None = None

    def output(self) -> int | None:
        return self.process.stderr.fileno() if self.process and self.process.stderr else None


class Supervisor:
    """``site_file`` is the descriptor of the processes' site file. Their messages call it ``source``."""

    def __init__(self, loop: EventLoop, site_file: int, source: Path) -> None:
        self._loop, self._site_file, self._source = loop, site_file, source
        self._path = f"/dev/fd/{site_file}"
        self._members: list[_Member] = []

    def launch(self, node: str | None, options: Sequence[str], *, piped: bool = False) -> None:
        """Start an agent or, with no ``node``, the center. If ``piped``, it gets the standard input."""
        role = ["center"] if node is None else ["agent", f"--node={node}"]
        member = _Member("center" if node is None else f"node {node}", [*role, self._path, *options], piped)
        self._members.append(member)
        self._loop.watch(member.output, partial(self._listen, member))
        self._start(member)

    def close(self) -> None:
        """The center goes first, so that it does not take the agents' end for news."""
        for group in (self._members[:1], self._members[1:]):
            running = [(member, member.process) for member in group if member.process]
            for _, process in running:
                process.terminate()
            deadline = time.monotonic() + _TIME_TO_STOP
            for member, process in running:
                try:
                    self._relay(member, process.communicate(timeout=max(deadline - time.monotonic(), 0.1))[1])
                except subprocess.TimeoutExpired:
                    process.kill()
                    process.wait()

    def _start(self, member: _Member) -> None:
        member.started = time.monotonic()
        try:
            member.process = subprocess.Popen(
                [sys.executable, "-m", "meshtrack", *member.arguments],
                stdin=None if member.piped else subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                pass_fds=[self._site_file],
                cwd=Path(meshtrack.__file__).parents[1],  # so that -m finds this code, not the user's
                env={name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"},
                start_new_session=True,  # Ctrl-C reaches only us, and we stop the rest in order
                preexec_fn=partial(_end_with, os.getpid()),
            )
        except OSError as error:  # such as for want of memory
            self._start_later(member, f"cannot be started: {error.strerror}")

    def _listen(self, member: _Member) -> None:
        assert member.process
        assert member.process.stderr
        if data := os.read(member.process.stderr.fileno(), 65536):
            return self._relay(member, data)
        with member.process as process:
            member.process, status = None, process.wait()
        if status == 2 and not member.pause:  # trying again would not mend it
            raise InputError(member.mistake or f"{member.name} {describe_exit(status)}")
        if member.mistake:
            log.error("%s: %s", member.name, member.mistake)
        return self._start_later(member, describe_exit(status))

    def _start_later(self, member: _Member, reason: str) -> None:
        lasted = time.monotonic() - member.started > _LONGEST_PAUSE
        member.pause = _FIRST_PAUSE if lasted else min(max(2 * member.pause, _FIRST_PAUSE), _LONGEST_PAUSE)
        member.unfinished, member.mistake = b"", None
        log.error("%s %s; starting it again in %g s", member.name, reason, member.pause)
        self._loop.call_at(time.monotonic() + member.pause, partial(self._start, member))

    def _relay(self, member: _Member, data: bytes) -> None:
        *lines, member.unfinished = (member.unfinished + data).split(b"\n")
        for line in lines:
            text = line.decode(errors="replace").replace(self._path, str(self._source))
            if text.startswith(_MISTAKE):
                member.mistake = text.removeprefix(_MISTAKE)
            else:
                with suppress(OSError):  # tracking goes on without a log
                    print(f"[{member.name}] {text}", file=sys.stderr, flush=True)


def _end_with(parent: int) -> None:
    """Have Linux stop this process when its parent goes, even by SIGKILL."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
    if os.getppid() != parent:
        os._exit(1)
