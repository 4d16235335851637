"""The requests that a board answers. Each takes and returns what JSON can carry."""

import fcntl
import json
import os
import platform
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from deploy.board import clock, store, system
from deploy.board.system import BoardError


def survey(home: Path) -> dict[str, Any]:
    return {
        "machine": platform.machine(),
        "bits": 64 if sys.maxsize > 2**32 else 32,  # a 32-bit system often has a 64-bit kernel
        "python": "{}.{}".format(*sys.version_info),
        "can_compile": system.can_compile(),
        "wheels": store.stored_wheels(home.parent),
        "current": store.linked(home / "current"),
        "previous": store.linked(home / "previous"),
        "unit": system.unit_state(home.name),
    }


def logs(home: Path, lines: int) -> dict[str, Any]:
    return {"text": system.journal(home.name, f"--lines={lines}", "--output=short-iso")}


def push(home: Path, dry_run: bool, **wanted: Any) -> dict[str, Any]:
    warnings = []
    if dry_run:
        changes = list(_steps(home, **wanted))
    else:
        with _changing(home.parent):
            steps = _steps(home, **wanted)
            warnings = [step() for step in steps.values()]
        changes = list(steps)
    status = system.unit_state(home.name).get("StatusText", "")
    warnings.append(clock.warning(wanted["time_source"]))
    return {"changes": changes, "warnings": list(filter(None, warnings)), "status": status}


def rollback(home: Path, settle: float) -> dict[str, Any]:
    if (previous := store.linked(home / "previous")) is None:
        raise BoardError("it has no previous release")
    with _changing(home.parent):
        _switch(home, previous, settle, [])
    return {"release": previous}


def _steps(
    home: Path,
    *,
    release: str,
    environment: str,
    wheels: dict[str, str],
    modules: list[str],
    compiled: bool,
    upload: str,
    time_source: str | None,
    services: list[str],
    settle: float,
) -> dict[str, Callable[[], object]]:
    """What is left to do, in order, by its description. A step may give a warning."""
    root, folder, steps = home.parent, home / "releases" / release, dict[str, Callable[[], object]]()
    if not system.has_user():
        steps[f"add the user {system.USER}"] = system.add_user
    if clock.pending(time_source):
        duty = "serve the time" if time_source is None else f"follow the clock of {time_source}"
        steps[duty] = lambda: clock.configure(time_source)
    if not store.has_environment(root, environment):
        steps["make a venv" + " and compile the filter" * compiled] = lambda: store.make_environment(
            root, environment, wheels, Path(upload), modules, compiled
        )
    if not folder.exists():
        steps["unpack"] = lambda: store.unpack_release(folder, Path(upload, "release.zip"), environment)
    retired = [service for service in store.services(root) if service not in services]
    if retired or not _is_running(home, release):
        start = "start" + "".join(f" in place of {service}" for service in retired)
        steps[start] = lambda: _switch(home, release, settle, retired)
    return steps


def _is_running(home: Path, release: str) -> bool:
    if store.linked(home / "current") != release:
        return False
    state = system.unit_state(home.name)
    is_up = (state.get("ActiveState"), state.get("UnitFileState")) == ("active", "enabled")
    on_trial = system.trial_file(home.name).exists()
    return is_up and not on_trial and system.holds(system.unit_file(home.name), _unit(home, release))


def _unit(home: Path, release: str) -> str:
    """It names the release's own folder, so that this one file decides what a boot starts, and how."""
    text = (home / "releases" / release / "unit.service").read_text("utf-8")
    return re.sub(r"(?m)^(WorkingDirectory=.*)/current$", rf"\1/releases/{release}", text)


def _switch(home: Path, release: str, settle: float, retired: list[str]) -> None:
    """Run a release, or else what ran before. ``retired`` services may hold its ports, so they stop first.

    Until the release has stayed up, only a unit in memory names it. So a power cut ends the trial too.
    """
    before, since = store.linked(home / "current"), int(time.time())
    for service in retired:
        system.attempt("systemctl", "stop", service)
    store.carry_revocations(home / "current", home / "releases" / release)
    system.write(system.trial_file(home.name), _unit(home, release))
    if system.comes_up(home.name, settle):
        if before is not None and before != release:
            store.link(home / "previous", before)
        _keep(home, release)
        for service in retired:
            system.remove_unit(service)
            store.discard(home.with_name(service))
        return
    try:
        # Beside --since, systemd 252 takes --lines from the start, where the old release still talks.
        log = "\n".join(system.journal(home.name, "--output=cat", f"--since=@{since}").splitlines()[-12:])
    except BoardError as error:
        log = str(error)
    outcome = _go_back(home, release, before, settle)
    for service in retired:
        system.attempt("systemctl", "start", service)
    raise BoardError(f"release {release} did not come up; {outcome}\n{log}".rstrip())


def _go_back(home: Path, failed: str, before: str | None, settle: float) -> str:
    if before is None:
        system.remove_unit(home.name)
        return "there is none to go back to, so the service was removed"
    store.carry_revocations(home / "releases" / failed, home / "current")
    _keep(home, before)
    if before == failed:
        return "it was the current one already"
    return f"rolled back to {before}" + ("" if system.comes_up(home.name, settle) else ", which is down too")


def _keep(home: Path, release: str) -> None:
    store.link(home / "current", release)
    system.install_unit(home.name, _unit(home, release))


@contextmanager
def _changing(root: Path) -> Iterator[None]:
    root.mkdir(parents=True, exist_ok=True)
    with Path("/run/meshtrack-deploy.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # services that share a board take turns
        system.remove_old_uploads()
        yield
        store.prune(root)  # not after a failure: the next try will want the same wheels


def answer(action: str, home: str, arguments: dict[str, Any]) -> None:
    actions: list[Callable[..., dict[str, Any]]] = [survey, logs, push, rollback]
    os.umask(0o022)
    os.environ["PATH"] = os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"
    try:
        result = {function.__name__: function for function in actions}[action](Path(home), **arguments)
    except (BoardError, OSError) as error:
        result = {"error": str(error)}
    print(json.dumps(result))
