"""The board's own parts: programs, files, the user and systemd."""

import os
import shutil
import stat
import subprocess
import time
from pathlib import Path

from meshtrack.compiling import has_compiler

USER = "meshtrack"
UNITS = Path("/etc/systemd/system")
UPLOADS = "/var/tmp/meshtrack"  # then the boot's id and a random part, each after a dot
BOOT_ID = "/proc/sys/kernel/random/boot_id"

_TRIALS = Path("/run/systemd/system.control")  # in memory, and systemd.unit(5) ranks it above UNITS


class BoardError(Exception):
    """Something went wrong on one board. The others go on."""


def attempt(*command: str | Path) -> "subprocess.CompletedProcess[str]":
    if shutil.which(command[0]) is None:
        raise BoardError(f"the board has no {command[0]}")
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", errors="replace"
    )


def run(*command: str | Path) -> str:
    done = attempt(*command)
    if done.returncode:
        raise BoardError(f"{Path(command[0]).name} failed {failure(done)}")
    return done.stdout


def failure(done: "subprocess.CompletedProcess[str]") -> str:
    reason = "\n".join((done.stderr or done.stdout).strip().splitlines()[-8:])
    return f"with status {done.returncode}: {reason}"


def can_compile() -> bool:
    """Whether there are a C compiler, Python's headers, and the memory for them: a board of 1 GB has it."""
    return has_compiler() and os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") > 8e8


def holds(file: Path, text: str) -> bool:
    return file.is_file() and file.read_bytes() == text.encode()


def write(file: Path, content: str | bytes, like: Path | None = None) -> None:
    """Replace a file so that a power cut leaves the old one or the new.

    It keeps its mode and owner. A new one gets those of ``like``.
    """
    file.parent.mkdir(parents=True, exist_ok=True)
    unfinished = file.with_name(f".{file.name}.part")
    with unfinished.open("wb") as stream:
        if model := file if file.exists() else like:
            old = model.stat()
            os.fchown(stream.fileno(), old.st_uid, old.st_gid)
            os.fchmod(stream.fileno(), stat.S_IMODE(old.st_mode))
        stream.write(content.encode() if isinstance(content, str) else content)
        stream.flush()
        os.fsync(stream.fileno())
    rename(unfinished, file)


def rename(source: Path, target: Path) -> None:
    """Returns when the new name is on the card, so that changes get there in the order they are made."""
    source.replace(target)
    folder = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def remove_old_uploads() -> None:
    """Those of a push that a power cut ended. They hold secret keys."""
    stem, boot = Path(UPLOADS), Path(BOOT_ID).read_text().strip()
    for folder in stem.parent.glob(f"{stem.name}.{'?' * len(boot)}.????????"):
        if boot not in folder.name:
            shutil.rmtree(folder, ignore_errors=True)


def has_user() -> bool:
    return "dialout" in attempt("id", "-Gn", USER).stdout.split()


def add_user() -> None:
    run("groupadd", "--system", "--force", "dialout")
    if attempt("id", USER).returncode:
        options = ("--system", "--user-group", "--no-create-home", "--home-dir=/nonexistent")
        run("useradd", *options, "--shell=/usr/sbin/nologin", USER)
    run("usermod", "--append", "--groups=dialout", USER)


def unit_file(service: str) -> Path:
    return UNITS / f"{service}.service"


def trial_file(service: str) -> Path:
    """A unit here takes the place of the installed one until the next boot."""
    return _TRIALS / f"{service}.service"


def install_unit(service: str, text: str) -> None:
    """Have every boot start it. A process that is running goes on."""
    write(unit_file(service), text)
    trial_file(service).unlink(missing_ok=True)
    run("systemctl", "enable", service)  # which reloads the units too
    run("sync", "--file-system", UNITS)


def unit_state(service: str) -> dict[str, str]:
    wanted = "--property=ActiveState,SubState,UnitFileState,MainPID,NRestarts,StatusText"
    lines = run("systemctl", "show", wanted, service).splitlines()
    return {key: value for key, _, value in (line.partition("=") for line in lines)}


def comes_up(service: str, settle: float) -> bool:
    """Restart a service. True if it says that it is ready, and the same process runs ``settle`` later."""
    attempt("systemctl", "daemon-reload")
    if attempt("systemctl", "restart", service).returncode:
        return False
    process = unit_state(service).get("MainPID")
    time.sleep(settle)
    state = unit_state(service)
    return state.get("ActiveState") == "active" and state.get("MainPID") == process


def remove_unit(service: str) -> None:
    for verb in ("stop", "disable"):
        attempt("systemctl", verb, service)
    for file in (unit_file(service), trial_file(service)):
        file.unlink(missing_ok=True)
    run("systemctl", "daemon-reload")


def journal(service: str, *options: str) -> str:
    return run("journalctl", f"--unit={service}", "--no-pager", "--quiet", *options)
