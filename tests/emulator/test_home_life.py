"""What a scenario can play of a day at home."""

import numpy as np
import pytest

from benchmarks.scenes import scenario_of
from emulator.world import simulate

PERFECT = {"clutter_rate": 0, "detection_probability": 1, "noise_std": 0.001}


def play(seconds, scenario=None, **tables):
    """Each second's detections, and the truth."""
    document = {"node": [{"id": "a", "position": [0, 0]}], "sensor": PERFECT, **tables}
    drawn = simulate(scenario_of(document | {"scenario": {"steps": seconds, **(scenario or {})}}), 0)
    return [scan.detections for scan in drawn.data_set.scans], drawn.truth


def seated(name, x, y, seconds):
    return {"id": name, "waypoints": [[0, x, y], [seconds, x, y]]}


def test_a_sitter_stirs_at_the_stated_rate_and_a_sleeper_a_tenth_as_often():
    scans, _ = play(20_000, {"lose_still_after": 3, "stir_time": 20}, path=[seated("p", 1, 1, 20_000)])
    seen = np.array([len(points) for points in scans])
    assert seen[10:1800].mean() == pytest.approx(2 / 20, rel=0.3)  # a stir lasts 2 s on average
    assert seen[1800:].mean() == pytest.approx(2 / 200, rel=0.3)


@pytest.mark.parametrize(("within", "found"), [(0.3, [0, 0.4]), (0.5, [0.2])])
def test_close_targets_make_one_echo_between_them(within, found):
    scans, _ = play(3, {"merge_within": within}, path=[seated("p", 0, 2, 9), seated("q", 0.4, 2, 9)])
    assert scans[1][:, 0] == pytest.approx(found, abs=0.02)


def test_ghosts_come_in_runs_at_the_stated_rate():
    scans, truth = play(12_000, {"ghost_rate": 1}, walkers={"count": 0})
    seen = np.array([len(points) for points in scans])
    assert not truth.placed.any()
    assert seen.sum() == pytest.approx(200 * 2, rel=0.2)
    assert seen[1:][seen[:-1] > 0].mean() > 0.4


def test_an_echo_is_detected_only_while_it_is_on():
    echo = {"position": [2, 1], "detection_probability": 0.5, "on": 600, "off": 400}
    scans, _ = play(1000, walkers={"count": 0}, echo=[echo])
    assert not sum(map(len, scans[:400]))
    assert len(points := np.vstack(scans[400:])) == pytest.approx(300, rel=0.15)
    assert points.mean(axis=0) == pytest.approx([2, 1], abs=0.01)


def test_a_companion_keeps_close_and_a_pet_is_detected_but_is_nobody():
    scans, truth = play(2000, walkers={"count": 1, "company": 1, "pets": 1})
    assert {truth.names[code] for code in truth.codes} == {"walker1", "walker1+"}
    leader, follower = (truth.points[truth.codes == code][-1000:] for code in (0, 1))
    assert np.hypot(*(leader - follower).T).max() < 1.5
    assert np.mean([len(points) for points in scans]) == pytest.approx(2.5, abs=0.15)


@pytest.mark.parametrize(("sleep", "shortest", "longest"), [(0, 5, 16), (1, 250, 751)])
def test_a_sitting_lasts_for_sit_time_or_sleep_time(sleep, shortest, longest):
    habits = {"count": 1, "sit": 0.5, "sit_time": 10, "sleep": sleep, "sleep_time": 500}
    _, truth = play(5000, walkers=habits)
    moves = np.flatnonzero(np.hypot(*np.diff(truth.points, axis=0).T) > 1e-6)
    assert shortest <= np.diff(moves).max() <= longest
