import csv
import json
import signal

import psutil
import pytest

# One target walks past three nodes in a row. The outer two are not neighbours.
SCENARIO = """
scenario.steps = {steps}
site = {{ step = {step}, communication_radius = 12.0 }}
filter.particles = 100
sensor = {{ noise_std = 0.1, clutter_rate = 0.5 }}
node = [
    {{ id = "west", position = [-8, 0] }},
    {{ id = "-mid/dle", position = [0, 0], sensor.period = 0.1 }},
    {{ id = "east", position = [8, 0] }},
]
path = [{{ id = "walker", waypoints = [[0, -8, 1], [16, 8, 1]] }}]
"""


@pytest.fixture
def scenario(tmp_path):
    def write(steps, step=0.5):
        path = tmp_path / "scenario.toml"
        path.write_text(SCENARIO.format(steps=steps, step=step))
        return path

    return write


def read_summary(out):
    return json.loads((out / "summary.json").read_text())


def children_of(emulator):
    emulator.wait_for_log("step 1/")
    return psutil.Process(emulator.process.pid).children()


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def assert_same_as_one_process(start, data_set, out):
    for name, filter_name in (("mesh", "d-pphdf"), ("center", "ms-pphdf")):
        expected = out / f"expected-{name}.csv"
        assert start("track", data_set, "--filter", filter_name, "--seed", 5, "--out", expected).finish() == 0
        assert len(expected.read_text().splitlines()) > 20
        assert (out / f"{name}.csv").read_text() == expected.read_text()


def test_a_cluster_in_lockstep_gives_the_tracks_of_one_process(start, scenario, tmp_path):
    out = tmp_path / "run"
    emulator = start("emulate", scenario(32), "--fast", "--secure", "--seed", 5, "--out", out)
    assert emulator.finish() == 0
    assert_same_as_one_process(start, out / "data", out)
    summary = read_summary(out)
    assert f"{summary['scores']['mesh']['gospa']:.3f}" in emulator.stdout
    assert (out / "tracks.png").read_bytes().startswith(b"\x89PNG")
    assert [node["live_peers"] for node in summary["nodes"].values()] == [1, 2, 1]
    for node in summary["nodes"].values():
        assert (node["steps"], node["missed_messages"], node["dropped"]) == (32, 0, {})
        assert min(node["bytes_sent"], node["peak_memory"], node["step_latency"]["median"]) > 0


def test_so_it_does_on_recorded_sensors_with_rates_of_their_own(start, shared_data, tmp_path):
    assert start("emulate", shared_data / "harbour", "--fast", "--seed", 5, "--out", tmp_path).finish() == 0
    assert_same_as_one_process(start, shared_data / "harbour", tmp_path)


def test_in_real_time_and_with_no_center_the_tracks_keep_the_data_sets_times(start, scenario, tmp_path):
    (tmp_path / "center.csv").write_text("from an earlier run")
    assert start("emulate", scenario(12), "--no-center", "--out", tmp_path).finish() == 0
    rows = list(csv.DictReader((tmp_path / "mesh.csv").read_text().splitlines()))
    assert {float(row["time"]) for row in rows} <= {step / 2 for step in range(12)}
    assert any(abs(float(row["x"]) - (float(row["time"]) - 8)) < 0.3 for row in rows)
    assert read_summary(tmp_path)["center"] is None
    assert not (tmp_path / "center.csv").exists()


def test_a_child_that_dies_is_reported_and_the_rest_finish(start, scenario, tmp_path):
    emulator = start("emulate", scenario(120, step=0.1), "--fast", "--out", tmp_path)
    next(child for child in children_of(emulator) if "--node=west" in child.cmdline()).kill()
    assert emulator.finish() == 1
    assert "node 'west' was killed by signal 9" in emulator.stderr
    assert "node 'west' is up" in emulator.stderr  # the end of its log
    nodes = read_summary(tmp_path)["nodes"]
    assert nodes["west"]["steps"] < nodes["east"]["steps"] == nodes["-mid/dle"]["steps"] == 120
    assert nodes["-mid/dle"]["missed_messages"] == 0


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_no_process_outlives_the_emulator(start, scenario, tmp_path, sent, status):
    emulator = start("emulate", scenario(500), "--out", tmp_path)
    children = children_of(emulator)
    assert len(children) == 4
    assert emulator.finish(sent) == status
    emulator.wait_until(lambda: all(map(is_gone, children)))
    if sent == signal.SIGINT:
        assert read_summary(tmp_path)["complete"] is False
        assert (tmp_path / "mesh.csv").exists()


def test_an_input_is_never_overwritten(start, tmp_path):
    site = tmp_path / "cluster" / "site.toml"
    site.parent.mkdir()
    site.write_text(text := '[[node]]\nid = "a"\nposition = [0, 0]\n')
    (site.parent / "measurements.csv").write_text("time,node,x,y\n1,a,0,0\n")
    emulator = start("emulate", site.parent, "--out", tmp_path)
    assert (emulator.finish(), site.read_text()) == (2, text)
    assert "is an input" in emulator.stderr
