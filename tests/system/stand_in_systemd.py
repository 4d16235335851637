#!/usr/bin/python3 -IS
"""``systemctl`` and ``journalctl`` for a test host, where systemd cannot run.

It starts a unit's own ExecStart, as its user and in its folder, with a real notify socket. It waits for
READY=1, and kills a process that lets the watchdog run out. It applies no sandbox and never restarts.
"""

import json
import os
import pwd
import shlex
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

STATE = Path("/run/stand-in")


def settings(file):
    lines = file.read_text().splitlines() if file.exists() else []
    return dict(line.split("=", 1) for line in lines if "=" in line)


def state(name):
    file = STATE / f"{name}.json"
    return json.loads(file.read_text()) if file.exists() else {"ActiveState": "inactive", "MainPID": 0}


def save(name, values):
    (STATE / f"{name}.part").write_text(json.dumps(values))
    (STATE / f"{name}.part").replace(STATE / f"{name}.json")


def launch(name, unit):
    words = shlex.split(unit["ExecStart"])
    assert words.pop() == "$MESHTRACK_OPTIONS"
    words = [word.replace("%%", "%").replace("$$", "$") for word in words]
    words += settings(Path(unit["EnvironmentFile"].lstrip("-"))).get("MESHTRACK_OPTIONS", "").split()
    watchdog = str(int(unit["WatchdogSec"]) * 10**6)
    with (STATE / f"{name}.log").open("ab") as log:
        return subprocess.Popen(
            words,
            cwd=unit["WorkingDirectory"],
            env={"NOTIFY_SOCKET": str(STATE / f"{name}.notify"), "WATCHDOG_USEC": watchdog},
            user=unit["User"],
            group=pwd.getpwnam(unit["User"]).pw_gid,
            extra_groups=unit.get("SupplementaryGroups", "").split(),
            stdout=log,
            stderr=log,
        )


def supervise(name):
    unit = settings(Path(f"/run/systemd/system.control/{name}.service"))
    unit = unit or settings(Path(f"/etc/systemd/system/{name}.service"))
    notify, path = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM), STATE / f"{name}.notify"
    path.unlink(missing_ok=True)
    notify.bind(str(path))
    path.chmod(0o666)
    notify.settimeout(0.1)
    process = launch(name, unit)
    values = {"ActiveState": "activating", "SubState": "start", "MainPID": process.pid, "pings": 0}
    deadline = time.monotonic() + int(unit["TimeoutStartSec"])
    while process.poll() is None:
        if time.monotonic() > deadline:
            process.kill()
        with suppress(TimeoutError):
            message = dict(line.split("=", 1) for line in notify.recv(4096).decode().splitlines())
            if message.get("READY") == "1":
                values |= {"ActiveState": "active", "SubState": "running"}
            if "1" in (message.get("READY"), message.get("WATCHDOG")):
                deadline = time.monotonic() + int(unit["WatchdogSec"])
            values["pings"] += message.get("WATCHDOG") == "1"
            values["StatusText"] = message.get("STATUS", values.get("StatusText", ""))
            save(name, values)
    save(
        name,
        {"ActiveState": "failed" if process.returncode else "inactive", "SubState": "dead", "MainPID": 0},
    )


def detach(*command):
    nothing = subprocess.DEVNULL
    return subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing, start_new_session=True)


def stop(name):
    if process := state(name)["MainPID"]:
        os.kill(process, signal.SIGTERM)
    while state(name)["MainPID"]:
        time.sleep(0.05)


def start(name):
    supervisor = detach(sys.argv[0], "supervise", name)
    while state(name)["ActiveState"] != "active":
        if supervisor.poll() is not None:
            sys.exit(f"Job for {name}.service failed")
        time.sleep(0.05)


def systemctl(verb, *words):
    name = words[-1] if words else ""
    enabled = STATE / f"{name}.enabled"
    if (verb, name) == ("restart", "chrony"):
        detach("/usr/sbin/chronyd", "-n", "-x")  # with -x it never touches the clock, which all hosts share
    elif verb in ("start", "restart"):
        stop(name)
        start(name)
    elif verb in ("stop", "disable"):
        stop(name)
        if verb == "disable":
            enabled.unlink(missing_ok=True)
    elif verb == "enable":
        enabled.touch()
    elif verb == "show":
        values = state(name) | {"UnitFileState": "enabled" if enabled.exists() else "disabled"}
        print("\n".join(f"{key}={value}" for key, value in values.items()))
    elif verb == "supervise":
        supervise(name)
    else:
        assert verb == "daemon-reload", verb


def journalctl(*words):
    options = dict(word.split("=", 1) for word in words if "=" in word)
    log = STATE / f"{options['--unit']}.log"
    lines = log.read_text().splitlines() if log.exists() else []
    most = int(options.get("--lines", len(lines)))
    print("\n".join(lines[:most] if "--since" in options else lines[-most:]))  # as systemd 252 does


if __name__ == "__main__":
    STATE.mkdir(exist_ok=True)
    {"systemctl": systemctl, "journalctl": journalctl}[Path(sys.argv[0]).name](*sys.argv[1:])
