import json
import signal
import tomllib

import pytest

# The site's own ports are files that nothing may touch.
SCENARIO = """
scenario.steps = {steps}
walkers.count = 1
site = {{ step = 0.2, area = [[-2, -1], [2, -1], [2, 4], [-2, 4]] }}
filter = {{ node = "d-lmb", particles = 100 }}
sensor = {{ port = "{port}", learning_time = 0.5 }}
node = [
    {{ id = "radar", position = [0, -1], sensor = {{ driver = "ld2450", mirrored = true }} }},
    {{ id = "lidar", position = [1.9, 1], heading = 70, sensor.driver = "ld06" }},
    {{ id = "camera", position = [50, 0] }},
]
"""


@pytest.fixture
def emulate(start, tmp_path):
    def run(steps, *options):
        (tmp_path / "room.toml").write_text(SCENARIO.format(steps=steps, port=tmp_path / "no-such-port"))
        return start("emulate", tmp_path / "room.toml", "--no-center", "--out", tmp_path / "run", *options)

    return run


def sensors(tmp_path):
    site = tomllib.loads((tmp_path / "run/cluster/site.toml").read_text())
    return {node["id"]: node["sensor"] for node in site["node"]}


def test_agents_run_their_real_drivers_on_pseudo_terminals(emulate, tmp_path):
    emulator = emulate(150, "--devices")
    emulator.wait_for_log("tracks: mesh 1")
    assert emulator.finish(signal.SIGINT) == 130
    played = sensors(tmp_path)
    assert [sensor["driver"] for sensor in played.values()] == ["ld2450", "ld06", "feed"]
    assert played["radar"]["port"].startswith("/dev/")
    assert played["lidar"]["port"].startswith("/dev/")
    nodes = json.loads((tmp_path / "run/summary.json").read_text())["nodes"]
    assert [node["failure"] for node in nodes.values()] == [None] * 3
    assert not any(reason.startswith("sensor_") for reason in nodes["radar"]["dropped"])


def test_without_the_flag_nodes_are_fed_and_keep_their_drivers_figures(emulate, tmp_path):
    assert emulate(30, "--fast").finish() == 0
    radar = sensors(tmp_path)["radar"]
    assert (radar["driver"], radar["field_of_view"], radar["period"]) == ("feed", 120, 0.1)
    assert json.loads((tmp_path / "run/summary.json").read_text())["scores"]["mesh"]["recall"] > 0.8


def test_devices_need_the_wall_clock(emulate):
    emulator = emulate(5, "--devices", "--fast")
    assert emulator.finish() == 2
    assert "--devices excludes --fast" in emulator.stderr
