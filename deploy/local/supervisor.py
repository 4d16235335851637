"""Keeping a site's processes running on this machine, with their logs as one.

It listens to them as systemd would, so one whose step loop hangs falls silent, and is killed.
"""

import ctypes
import logging
import os
import selectors
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import meshtrack
from deploy.local.system import describe_exit
from meshtrack.errors import InputError
from meshtrack.runtime.event_loop import EventLoop

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0  # seconds before a restart; one that ran for longer starts afresh
_TIME_TO_STOP = 10.0
_PATIENCE = 20  # seconds of silence after which a process hangs
_TIME_TO_START = 90  # more of them before its first word, and one for each process that starts with it
_MISTAKE = "meshtrack: error: "
_PR_SET_PDEATHSIG = 1

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Program:
    """An agent or, with no ``node``, the center."""

    node: str | None
    options: Sequence[str]
    piped: bool = False  # it gets the standard input
    inherited: Sequence[int] = ()
    environment: Mapping[str, str] = field(default_factory=dict)
    rewording: Mapping[str, str] = field(default_factory=dict)  # of its log

    def __str__(self) -> str:
        return "center" if self.node is None else f"node {self.node}"


@dataclass(eq=False)
class _Member:
    program: Program
    process: "subprocess.Popen[bytes] | None" = None
    pulse: socket.socket | None = None
    patience: int = 0  # seconds that are left
    started: float = 0.0
    pause: float = 0.0  # before its latest restart
    unfinished: bytes = b""
    mistake: str | None = None


class Supervisor:
    """A mistake that a process finds at its first start ends the run if ``strict``, and else only that one.

    Their messages call the site file ``source``.
    """

    def __init__(self, loop: EventLoop, source: Path, *, strict: bool, patience: int = _PATIENCE) -> None:
        self.mistakes: dict[str | None, str] = {}  # by node, of those that are left stopped
        self._loop, self._source, self._strict, self._patience = loop, source, strict, patience
        self._site_file = -1
        self._members: list[_Member] = []
        self._inputs = selectors.DefaultSelector()
        loop.watch(self._inputs.fileno, self._take_input)
        self._watch_for_silence()

    def start(self, site_file: int, programs: Sequence[Program]) -> None:
        """``site_file`` is a descriptor. The center comes first."""
        self._site_file, self._members = site_file, [_Member(program) for program in programs]
        self.mistakes = {}
        for member in self._members:
            self._start(member)

    def stop(self) -> None:
        """The center goes first, so that it does not take the agents' end for news."""
        members, self._members = self._members, []
        for group in (members[:1], members[1:]):
            running = [(member, self._release(member)) for member in group if member.process]
            for _, process in running:
                process.terminate()
            deadline = time.monotonic() + _TIME_TO_STOP
            for member, process in running:
                try:
                    self._relay(member, process.communicate(timeout=max(deadline - time.monotonic(), 0.1))[1])
                except subprocess.TimeoutExpired:
                    with process:
                        process.kill()
        for pulse in filter(None, (member.pulse for member in members)):
            self._inputs.unregister(pulse)
            pulse.close()

    def close(self) -> None:
        self.stop()
        self._inputs.close()

    @property
    def _path(self) -> str:
        return f"/dev/fd/{self._site_file}"

    def _start(self, member: _Member) -> None:
        if member not in self._members:  # it was stopped during its pause
            return
        program, member.started = member.program, time.monotonic()
        member.patience = self._patience + _TIME_TO_START + len(self._members)
        role = ["center"] if program.node is None else ["agent", f"--node={program.node}"]
        try:
            address = self._open_pulse(member)
            member.process = subprocess.Popen(
                [sys.executable, "-m", "meshtrack", *role, self._path, *program.options],
                stdin=None if program.piped else subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                pass_fds=[self._site_file, *program.inherited],
                cwd=Path(meshtrack.__file__).parents[1],  # so that -m finds this code, not the user's
                env={**os.environ, **program.environment, "NOTIFY_SOCKET": address},
                start_new_session=True,  # Ctrl-C reaches only us, and we stop the rest in order
                preexec_fn=partial(_end_with, os.getpid()),
            )
        except OSError as error:  # such as for want of memory
            self._start_later(member, f"cannot be started: {error.strerror}")
        else:
            assert member.process.stderr
            self._inputs.register(member.process.stderr, selectors.EVENT_READ, partial(self._listen, member))

    def _open_pulse(self, member: _Member) -> str:
        """Only Linux has sockets that leave no file behind. Elsewhere a hang goes unnoticed."""
        if sys.platform != "linux":
            return ""
        if member.pulse is None:
            member.pulse = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            member.pulse.bind("")
            self._inputs.register(member.pulse, selectors.EVENT_READ, partial(self._feel, member))
        return "@" + str(member.pulse.getsockname()[1:], "ascii")

    def _release(self, member: _Member) -> "subprocess.Popen[bytes]":
        process, member.process = member.process, None
        assert process
        assert process.stderr
        self._inputs.unregister(process.stderr)
        return process

    def _take_input(self) -> None:
        for key, _ in self._inputs.select(0):
            key.data()

    def _feel(self, member: _Member) -> None:
        assert member.pulse
        member.pulse.recv(4096)
        member.patience = self._patience

    def _watch_for_silence(self) -> None:
        """Seconds are counted, not measured, so a pause of the whole machine is nobody's fault."""
        self._loop.call_at(time.monotonic() + 1, self._watch_for_silence)
        for member in self._members:
            member.patience -= 1
            if member.patience == -1 and member.process and member.pulse:
                log.error("%s hangs; killing it", member.program)
                member.process.kill()

    def _listen(self, member: _Member) -> None:
        assert member.process
        assert member.process.stderr
        if data := os.read(member.process.stderr.fileno(), 65536):
            return self._relay(member, data)
        with self._release(member) as process:
            status = process.wait()
        is_final = status == 2 and not member.pause  # trying again would not mend it
        mistake = member.mistake or f"{member.program} {describe_exit(status)}"
        if is_final and self._strict:
            raise InputError(mistake)
        if is_final or member.mistake:
            log.error("%s: %s", member.program, mistake)
        if is_final:
            self.mistakes[member.program.node] = mistake.removeprefix(f"{self._source}: ")
            return None
        return self._start_later(member, describe_exit(status))

    def _start_later(self, member: _Member, reason: str) -> None:
        lasted = time.monotonic() - member.started > _LONGEST_PAUSE
        member.pause = _FIRST_PAUSE if lasted else min(max(2 * member.pause, _FIRST_PAUSE), _LONGEST_PAUSE)
        member.unfinished, member.mistake = b"", None
        log.error("%s %s; starting it again in %g s", member.program, reason, member.pause)
        self._loop.call_at(time.monotonic() + member.pause, partial(self._start, member))

    def _relay(self, member: _Member, data: bytes) -> None:
        *lines, member.unfinished = (member.unfinished + data).split(b"\n")
        for line in lines:
            text = line.decode(errors="replace")
            for private, known in {self._path: str(self._source), **member.program.rewording}.items():
                text = text.replace(private, known)
            if text.startswith(_MISTAKE):
                member.mistake = text.removeprefix(_MISTAKE)
            else:
                with suppress(OSError):  # tracking goes on without a log
                    print(f"[{member.program}] {text}", file=sys.stderr, flush=True)


def _end_with(parent: int) -> None:
    """Have Linux stop this process when its parent goes, even by SIGKILL."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
    if os.getppid() != parent:
        os._exit(1)
