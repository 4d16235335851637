import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.faults.deliveries import Network
from emulator.faults.in_process import track_under
from emulator.faults.schedule import Schedule
from emulator.faults.script import Fault, entries_of
from emulator.scenario import load_scenario
from emulator.study.plan import make_plan
from meshtrack import Scan, make_filter
from meshtrack.errors import InputError
from meshtrack.network.messages import Particles, Report, Scans
from meshtrack.runtime.timekeeper import correction_for
from meshtrack.tracking.command import track
from tests.scenes import scans_of, site_of

SITE = site_of((0, 0), (3, 0), (0, 3), site={"step": 0.1}, filter={"particles": 50})
SCENARIO = 'scenario.steps = 5\nnode = [{ id = "door", position = [0, 0] }]\n'


def schedule_of(*faults, seed=0, steps=range(100, 120)):
    return Schedule(entries_of([Fault(**fault) for fault in faults], "test"), SITE, steps, seed)


def heard(*faults):
    return Network(SITE).heard(schedule_of(*faults).at(100))


def test_losses_come_at_their_rate_and_independently():
    def lost(seed, kind, sender, receiver):
        schedule = schedule_of(*[{"kind": "loss", "probability": 0.2}] * 2, seed=seed, steps=range(1500))
        return [schedule.at(step).delay(kind, sender, receiver) == math.inf for step in range(1500)]

    draws = np.array([lost(*key) for key in product((0, 1), (1, 2), "ab", ("c", None))])
    assert draws.mean() == pytest.approx(1 - 0.8**2, abs=0.01)
    assert np.abs(np.corrcoef(draws) - np.eye(16)).max() < 0.11


def test_a_fault_holds_from_its_start_until_before_its_end():
    schedule = schedule_of({"kind": "kill", "nodes": ["a"], "start": 0.3, "end": 0.7})
    assert [step for step in range(99, 121) if schedule.at(step).state("a") == "killed"] == [
        103,
        104,
        105,
        106,
    ]


def test_a_partition_cuts_both_ways_and_only_across():
    found = heard({"kind": "partition", "nodes": ["a", "b"]})
    assert [found[Particles.kind, name] for name in "abc"] == [["b"], ["a"], []]
    assert found[Report.kind, None] == ["c"]
    assert heard({"kind": "partition", "nodes": ["a"], "center": True})[Report.kind, None] == ["a"]


def test_delays_add_up_along_a_step_until_they_miss_a_deadline():
    assert heard({"kind": "delay", "seconds": 0.03}) == heard()
    found = heard({"kind": "delay", "seconds": 0.035})
    assert (found[Particles.kind, "a"], found[Report.kind, None]) == (["b", "c"], [])
    assert heard({"kind": "delay", "seconds": 0.07})[Scans.kind, "a"] == []


def test_a_clock_far_behind_makes_its_node_late_but_not_deaf():
    found = heard({"kind": "clock", "nodes": ["a"], "offset": -0.07})
    assert (found[Scans.kind, "a"], found[Scans.kind, "b"]) == (["b", "c"], ["c"])


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(-0.099, 0.099), st.floats(0, 0.09))
def test_a_wrong_clock_moves_each_scan_once_into_the_step_of_its_stamp(offset, lag):
    schedule = schedule_of({"kind": "clock", "nodes": ["a"], "offset": offset, "start": 0.5, "end": 1})
    steps = [(step, [Scan(step / 10 - lag, "a", [(step, 0)])]) for step in range(100, 114)]
    placed = [(step, scan) for step, scans in schedule.restamped(steps) for scan in scans]
    assert [scan.detections[0, 0] for _, scan in placed] == list(range(100, 114))
    assert all(SITE.step_at(scan.time) == step for step, scan in placed)
    assert placed[7][1].time == pytest.approx(10.7 - lag + offset, abs=1e-6)


@pytest.mark.parametrize(
    ("leads", "expected"),
    [([-0.3, -0.3], 0.3), ([0.3, 0, 0], 0), ([-0.3], 0), ([-2, -2], 0), ([0.05] * 3, 0)],
)
def test_a_clock_is_corrected_only_towards_a_majority_and_within_a_step(leads, expected):
    assert correction_for(leads, 1.0) == expected


@pytest.mark.parametrize("name", ["d-pphdf", "d-lmb", "ms-lmb"])
def test_a_harmless_fault_changes_no_track(name):
    rng = np.random.default_rng(0)
    steps = [(step, scans_of(SITE, step, [1, 1], rng)) for step in range(100, 108)]
    tracker = make_filter(SITE, name, seed=4)
    expected = [tracker.step(*each) for each in steps]
    assert expected[-1]
    assert list(track_under(schedule_of({"kind": "delay", "jitter": 0.01}), steps, name, 4)) == expected


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ('kind = "los"', "expected 'loss'"),
        ('kind = "loss"', "needs 'probability'"),
        ('kind = "loss", probability = 20', "less than or equal to 1"),
        ('kind = "kill"', "needs 'nodes'"),
        ('kind = "kill", nodes = ["dor"]', "no node 'dor'.*door"),
        ('kind = "kill", center = true, offset = 1', "'offset' is for a clock"),
        ('kind = "kill", center = true, start = 2, end = 2', "later than"),
        ('kind = "kill", center = true, start = 5', "no step lies between"),
        ('kind = "clock", center = true, offset = 3600', "needs real time"),
    ],
)
def test_a_bad_fault_is_refused_with_its_place(tmp_path, fault, message):
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    (tmp_path / "faults.toml").write_text(f"fault = [{{ {fault} }}]")
    with pytest.raises(InputError, match=f"faults.toml: fault entry 1.*{message}"):
        track(str(tmp_path / "scenario.toml"), tmp_path / "out.csv", faults=tmp_path / "faults.toml")
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("loss", [-0.1, 20, math.nan])
def test_a_loss_must_be_a_probability(tmp_path, loss):
    with pytest.raises(InputError, match="from 0 to 1"):
        track("paper", tmp_path / "out.csv", loss=loss)


def test_faults_that_cannot_be_applied_are_refused(pytestconfig):
    example = pytestconfig.rootpath / "examples" / "faults.toml"
    with pytest.raises(InputError, match="a study applies no faults"):
        make_plan(str(example), 0, 1, [], [])
    scenario = load_scenario(example)
    with pytest.raises(InputError, match="--no-center"):
        Schedule(scenario.faults, scenario.site, range(scenario.steps), 0).require_no_center()
