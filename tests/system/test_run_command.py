"""``meshtrack run``, with real processes."""

import json
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing

import psutil
import pytest

from emulator.device_models.esphome_server import EsphomeServer
from meshtrack.runtime.event_loop import EventLoop
from node_agent.devices.esphome import Batch
from tests.waiting import until

# The addresses are those of boards, and are never used. The tape's data set is beside the site file.
SITE = """
site = {{ step = 0.25 }}
filter = {{ node = "d-lmb", center = "ms-lmb", particles = 100 }}
node = [
    {{ id = "hall", position = [0, 0], address = "hall.invalid:5500", sensor = {{ {sensor} }} }},
    {{ id = "-tape", position = [0, -11], sensor.driver = "replay" }},
]
"""


@pytest.fixture
def site(tmp_path, monkeypatch):
    (folder := tmp_path / "my site").mkdir()
    (tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))

    def write(sensor):
        (folder / "measurements.csv").write_text("time,node,x,y\n0.25,-tape,,\n0.5,-tape,,\n")
        (folder / "site.toml").write_text(SITE.format(sensor=sensor))
        return folder / "site.toml"

    return write


def living(processes):
    found = []
    for process in processes:
        try:
            found += [process] * (process.status() != psutil.STATUS_ZOMBIE)
        except psutil.NoSuchProcess:
            continue
    return found


def test_it_tracks_restarts_what_dies_and_leaves_nothing_behind(start, site, tmp_path):
    loop = EventLoop()
    with closing(EsphomeServer(loop)) as radar:
        path = site(f'driver = "esphome", port = "{radar.port}"')
        program = start("run", path, "--no-http", "--jsonl=-", "--record", tmp_path / "recording")

        def tracks_after(moment):
            sway = 0.2 * abs(time.time() % 2 - 1)
            radar.send(Batch(time=0, states=[(0, 0, 1 + sway), (0, 1, 3 + sway)]).line())
            loop.wait(deadline=time.monotonic() + 0.25)
            pictures = map(json.loads, program.stdout.split("\n")[:-1])
            return [t for p in pictures if p["source"] == "mesh" and p["time"] > moment for t in p["tracks"]]

        assert program.wait_until(lambda: tracks_after(0))[0]["position"] == pytest.approx([1, 3], abs=1)
        first = psutil.Process(program.process.pid).children()
        for child in first:
            if {"center", "--node=hall"} & set(child.cmdline()):
                child.kill()
        program.wait_until(lambda: program.stderr.count("was killed by signal 9") == 2)
        killed = time.time()
        program.wait_until(lambda: tracks_after(killed))
        second = psutil.Process(program.process.pid).children()
        assert program.finish(signal.SIGTERM) == 0
    assert (len(first), len(second), living(first + second)) == (3, 3, [])
    assert "[node -tape] " in program.stderr
    assert sorted(file.name for file in path.parent.iterdir()) == [
        "measurements.csv",
        "site.state",
        "site.toml",
    ]
    assert not list((tmp_path / "temporary").iterdir())


def test_nothing_outlives_it_even_if_it_is_killed(start, site, tmp_path):
    program = start("run", site('port = "-"'), "--no-http")
    program.wait_for_log("node 'hall' is up")
    children = psutil.Process(program.process.pid).children()
    program.finish(signal.SIGKILL)
    until(lambda: not living(children))
    assert (len(children), list((tmp_path / "temporary").iterdir())) == (3, [])


def test_a_mistake_that_only_an_agent_finds_ends_the_run_with_its_message(start, site):
    path = site('driver = "esphome", port = "127.0.0.1:1", key_file = "hall.key"')
    program = start("run", path, "--no-http")
    assert program.finish() == 2
    message = program.stderr.splitlines()[-1]
    assert message.startswith(
        f"meshtrack: error: {path}: node 'hall', sensor.key_file: {path.parent}/hall.key"
    )


def test_it_takes_every_option_of_the_center():
    def options(command):
        text = subprocess.check_output([sys.executable, "-m", "meshtrack", command, "--help"], text=True)
        return set(re.findall(r"(?m)^  (--[a-z-]+)", text))

    assert options("run") == options("center") | {"--edit", "--print-service"}


def test_the_service_runs_the_same_command_from_anywhere(site, tmp_path):
    folder = site("").parent
    command = [
        sys.executable,
        "-m",
        "meshtrack",
        "run",
        "site.toml",
        "--print-service",
        "--record",
        '$a "5%"',
    ]
    unit = subprocess.check_output(command, cwd=folder, text=True)
    assert f'"run" "{folder}/site.toml" "--record={folder}/$$a \\"5%%\\""\n' in unit
    if shutil.which("systemd-analyze"):
        (tmp_path / "meshtrack.service").write_text(unit)
        subprocess.run(["systemd-analyze", "verify", tmp_path / "meshtrack.service"], check=True)
