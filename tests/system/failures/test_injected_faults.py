import csv
import json
import signal

import psutil

from meshtrack.formats.documents import dump_document
from meshtrack.tracking.command import track
from tests.system.test_emulation import children_of, is_gone

PAIR = {
    "site": {"step": 0.5},
    "filter": {"particles": 100, "node": "d-lmb", "center": "ms-lmb"},
    "sensor": {"noise_std": 0.1, "clutter_rate": 0.3},
    "node": [{"id": "a", "position": [-2, 0]}, {"id": "b", "position": [2, 0]}],
    "path": [{"id": "walker", "waypoints": [[0, -3, 1], [20, 3, 1]]}],
}


def scenario(folder, steps, *faults, **tables):
    path = folder / "scenario.toml"
    path.write_text(dump_document(PAIR | tables | {"scenario": {"steps": steps}, "fault": list(faults)}))
    return path


def test_a_cluster_in_lockstep_suffers_the_same_faults_as_one_process(start, tmp_path):
    faults = [
        {"kind": "kill", "nodes": ["a"], "start": 2, "end": 4},
        {"kind": "freeze", "nodes": ["b"], "start": 3, "end": 6},
        {"kind": "partition", "nodes": ["a"], "start": 7, "end": 10},
        {"kind": "kill", "center": True, "start": 11, "end": 12},
        {"kind": "clock", "nodes": ["b"], "offset": 0.15, "start": 12, "end": 15},
        {"kind": "delay", "jitter": 0.4, "start": 14},
        {"kind": "freeze", "nodes": ["c"], "start": 18},
    ]
    path = scenario(tmp_path, 40, *faults, node=[*PAIR["node"], {"id": "c", "position": [0, 3]}])
    out, options = tmp_path / "run", ["--loss", 0.2, "--seed", 3]
    assert start("emulate", path, "--fast", "--http-port", 0, "--out", out, *options).finish() == 0
    for name, filter_name in (("mesh", "d-lmb"), ("center", "ms-lmb")):
        expected = tmp_path / f"{name}.csv"
        track(str(path), expected, filter_name, seed=3, loss=0.2)
        assert len(expected.read_text().splitlines()) > 20
        assert (out / f"{name}.csv").read_text() == expected.read_text()
    summary = json.loads((out / "summary.json").read_text())
    assert [node["steps"] for node in (*summary["nodes"].values(), summary["center"])] == [36, 34, 36, 38]
    assert summary["faults"][0] == faults[0] | {"first_step": 4, "last_step": 7}
    assert summary["faults"][-1] == {"kind": "loss", "probability": 0.2, "first_step": 0, "last_step": 39}


def test_in_real_time_a_wrong_clock_and_lost_messages_reach_the_processes(start, tmp_path):
    faults = [
        {"kind": "clock", "nodes": ["a"], "offset": -7200},
        {"kind": "partition", "center": True},
        {"kind": "freeze", "nodes": ["b"], "start": 1, "end": 2},
    ]
    assert start("emulate", scenario(tmp_path, 12, *faults), "--no-http", "--out", tmp_path).finish() == 0
    mesh, center = (
        list(csv.DictReader((tmp_path / f).read_text().splitlines())) for f in ("mesh.csv", "center.csv")
    )
    assert center == []
    assert {row["track"][0] for row in mesh} == {"b"}
    nodes = json.loads((tmp_path / "summary.json").read_text())["nodes"]
    assert nodes["b"]["skipped_steps"] > 0
    assert nodes["b"]["live_peers"] == 0


def test_a_frozen_process_does_not_outlive_a_killed_emulator(start, tmp_path):
    path = scenario(tmp_path, 500, {"kind": "freeze", "nodes": ["a"]})
    emulator = start("emulate", path, "--no-center", "--out", tmp_path)
    children = children_of(emulator)
    emulator.wait_until(lambda: any(child.status() == psutil.STATUS_STOPPED for child in children))
    assert emulator.finish(signal.SIGKILL) == -signal.SIGKILL
    emulator.wait_until(lambda: all(map(is_gone, children)))
