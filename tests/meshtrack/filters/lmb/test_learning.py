"""What the labelled filters learn of their sensors, and what they must not."""

import numpy as np
import pytest

from meshtrack import make_filter
from meshtrack.analysis.learnt import in_words, surprises
from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.network.messages import Learnt
from tests.meshtrack.filters.walks import Run, circling, hall, path, sensed
from tests.scenes import site_of

both = pytest.mark.parametrize("name", ["d-lmb", "ms-lmb"])
THREE = [circling(4, 4, 2.5), circling(8, 4, 2, 2), circling(6, 4, 3.3, 4)]


def warnings(site, run):
    return {
        (n, kind) for n, node in site.nodes.items() for kind, _ in surprises(node, run.filter.sensor_state(n))
    }


def fan(until=np.inf, share=0.7):
    def spoil(node, time, points, places, rng):
        seen = node == "a" and time < until and rng.random() < share
        return np.vstack([points, rng.normal([10, 7], 0.1)]) if seen else points

    return spoil


def test_ideal_sensors_teach_nothing():
    site = hall(3)
    steps = sensed(site, THREE, 40)
    run = Run(site, "ms-lmb", steps)
    assert run.scores.gospa <= 1.02 * Run(site.with_filter(learn=False), "ms-lmb", steps).scores.gospa
    assert not warnings(site, run)


@both
@pytest.mark.parametrize(("share", "seconds"), [(0.75, 20), (1.0, 65)])
def test_a_fan_becomes_clutter_unless_learning_is_off(name, share, seconds):
    site = hall(1)
    steps = sensed(site, THREE[:1], seconds, fan(share=share))
    run, unlearnt = Run(site, name, steps), Run(site.with_filter(learn=False), name, steps)
    assert [max(map(len, each.pictures[-8:])) for each in (run, unlearnt)] == [1, 2]
    assert run.learnt("a").clutter_places == [pytest.approx([10, 7], abs=0.5)]
    assert "false detections keep to (" in in_words(run.learnt("a"))
    assert unlearnt.learnt("a") == Learnt()


def test_what_was_learnt_fades(monkeypatch):
    monkeypatch.setattr(PARAMS, "memory", 6.0)
    site = hall(1)
    steps = sensed(site, THREE[:1], 50, fan(until=18))
    assert Run(site, "ms-lmb", steps[:72]).learnt("a").clutter_places
    assert not Run(site, "ms-lmb", steps).learnt("a").clutter_places


def test_someone_who_walks_in_and_stands_never_becomes_clutter():
    site = hall(1, step=1.0, targets={"acceleration_std": 0.3})
    run = Run(site, "ms-lmb", sensed(site, [path((0, 0, 4), (8, 6, 4), (3600, 6, 4))], 600))
    assert run.scores.recall > 0.97
    assert not run.learnt("a").clutter_places


def test_a_busy_door_does_not_go_blind():
    site = hall(1)
    crowd = [
        path((2 * n, 0, 4), (2 * n + 4, 3, 4 + 3 * (-1) ** n), (2 * n + 5, 3.5, 4 + 4 * (-1) ** n))
        for n in range(40)
    ]
    steps = sensed(site, crowd, 80)
    run = Run(site, "ms-lmb", steps)
    assert run.scores.recall >= Run(site.with_filter(learn=False), "ms-lmb", steps).scores.recall - 0.01
    assert not run.learnt("a").clutter_places


@both
def test_bias_and_noise_are_found_along_and_across_the_beam(name):
    site = hall(3)

    def spoil(node, time, points, places, rng):
        beam = (offsets := places - site.nodes[node].position) / np.hypot(*offsets.T)[:, None]
        along, across = rng.normal([-0.2, 0], [0.24, 0.36], (len(places), 2)).T[..., None]
        return places + along * beam + across * beam[:, ::-1] * [1, -1]

    learnt = Run(site, name, sensed(site, THREE, 30, spoil)).learnt("a")
    assert (learnt.bias_along, learnt.noise_along, learnt.noise_across) == pytest.approx(
        (-0.2, 0.24, 0.36), abs=0.07
    )


def test_an_understated_clutter_rate_is_found_and_named():
    site = hall(sensor={"clutter_rate": 0.03})
    run = Run(site, "ms-lmb", sensed(hall(sensor={"clutter_rate": 3.0}), THREE, 25))
    assert run.learnt("a").clutter_rate == pytest.approx(3, rel=0.3)
    assert warnings(site, run) == {("a", "clutter"), ("b", "clutter")}
    assert run.scores.idf1 > 0.9


def test_second_detections_are_counted():
    def spoil(node, time, points, places, rng):
        doubled = places[rng.random(len(places)) < 0.2 * (node == "a")]
        return np.vstack([points, rng.normal(doubled, 0.3)])

    site = hall()
    run = Run(site, "ms-lmb", sensed(site, THREE, 40, spoil))
    assert run.learnt("a").second_detections == pytest.approx(
        0.15, abs=0.09
    )  # the nearest pass for the first
    assert run.learnt("b").second_detections is None


def test_shadows_are_found_only_for_the_sensor_that_has_them():
    def spoil(node, time, points, places, rng):
        bearings, ranges = np.arctan2(*places.T), np.hypot(*places.T)
        behind = (abs(bearings - bearings[:, None]) * ranges < 0.25) & (ranges < ranges[:, None])
        return rng.normal(places[~behind.any(axis=1)], 0.15) if node == "a" else points

    def beside(t):  # in line with a and the other walker, half of the time
        x, y = circling(4, 3, 1.5)(t)
        return 1.5 * x, 1.5 * y + 1.2 * max(np.sin(t / 2), 0)

    site = hall(3)
    run = Run(site, "ms-lmb", sensed(site, [circling(4, 3, 1.5), beside], 40, spoil))
    assert run.learnt("a").detection_in_shadow < 0.4
    assert run.learnt("c").detection_in_shadow is None


def test_a_blind_part_is_learnt():
    site = hall(3)
    steps = sensed(
        site, THREE, 50, lambda node, _, points, *__: points if node == "b" else points[points[:, 0] < 7]
    )
    run = Run(site, "ms-lmb", steps)
    assert run.learnt("a").blind_share > 0.02
    assert run.learnt("b").blind_share is None
    assert run.scores.idf1 > 0.9


@both
def test_a_covered_sensor_is_outvoted_and_named_until_it_recovers(name):
    nodes = hall(3).document()["node"]
    site = hall(3, node=[{**nodes[0], "sensor": {"period": 0.05}}, *nodes[1:]])
    steps = sensed(
        site, THREE, 15, lambda node, time, points, *_: [] if node == "a" and 5 < time < 12 else points
    )
    assert warnings(site, Run(site, name, steps[:44])) == {("a", "fault")}
    run = Run(site, name, steps)
    assert not warnings(site, run)
    assert run.scores.idf1 > 0.95


def test_a_crowd_in_which_no_detection_is_sure_blinds_no_sensor():
    site, abreast = hall(3), [path((0, 0, y), (12, 11, y)) for y in (3.9, 4, 4.1, 4.2)]
    tracker = make_filter(site, "ms-lmb")
    for step, scans, _ in sensed(site, abreast, 12):
        tracker.step(step, scans)
        assert not any(tracker.sensor_state(node).fault for node in site.nodes)


@both
def test_a_frozen_sensor_keeps_no_track_from_moving_and_is_named(name):
    site, last = hall(), {}

    def spoil(node, time, points, *_):
        return last.setdefault(node, points) if node == "a" and 5 <= time < 16 else points

    steps = sensed(site, THREE, 18, spoil)
    assert "repeats" in Run(site, name, steps[:60]).filter.sensor_state("a").fault
    run = Run(site, name, steps)
    assert not warnings(site, run)
    assert run.scores.idf1 > 0.9


@both
@pytest.mark.parametrize("frozen", [3, 5, 7])
def test_a_frozen_frame_takes_no_track_over_while_the_other_sensors_miss_it(name, frozen):
    site, last = hall(), {}

    def spoil(node, time, points, *_):
        if node == "a":
            return last.setdefault(node, points) if time >= frozen else points
        return points[:0] if frozen + 0.2 < time < frozen + 0.75 else points

    assert Run(site, name, sensed(site, THREE, 18, spoil)).scores.idf1 > 0.95


def test_a_radar_that_holds_a_sitting_persons_position_is_not_at_fault_at_once():
    site, last = hall(1, targets={"still_time": 600}), {}

    def spoil(node, time, points, places, rng):
        return last.setdefault(node, np.array([[6.0, 4.0]])) if time > 4 else points

    steps = sensed(site, [path((0, 2, 4), (4, 6, 4), (40, 6, 4))], 40, spoil)
    early = Run(site, "ms-lmb", steps[:100])
    assert (len(early.at(25)), early.filter.sensor_state("a").fault) == (1, "")
    assert "repeats" in Run(site, "ms-lmb", steps).filter.sensor_state("a").fault


def test_a_sensor_with_ghosts_must_outlast_them():
    def spoil(node, time, points, places, rng):
        where = np.random.default_rng(int(time // 3)).uniform([7, 1], [11, 7])
        return np.vstack([points, rng.normal(where, 0.1)]) if time % 3 < 1 else points

    site = hall(1, step=0.1)
    run = Run(site, "ms-lmb", sensed(site, [circling(3, 4, 2)], 45, spoil))
    assert run.learnt("a").ghosts
    assert np.mean([len(tracks) == 1 for tracks in run.pictures[180:]]) > 0.97  # the ghosts fill a third


@both
def test_someone_who_keeps_walking_in_a_small_circle_is_no_fan(name):
    site = hall(1, 0.5, sensor={"noise_std": 0.2})
    run = Run(site, name, sensed(site, [lambda t: circling(5, 4, 0.7)(0.6 * t)], 180))
    assert run.scores.recall > 0.95
    assert not run.learnt("a").clutter_places


@both
def test_a_slow_boat_is_no_buoy(name):
    site = site_of(
        (0, 0),
        site={"step": 2.5},
        sensor={"range": 500.0, "noise_std": 8.0, "detection_probability": 0.9},
        targets={"max_speed": 15.0, "acceleration_std": 0.3},
    )
    run = Run(site, name, sensed(site, [path((0, -150, 100), (300, 150, 100))], 300))
    assert len(run.ids) == 1
    assert sum(map(bool, run.pictures)) > 0.9 * len(run.pictures)
    assert not run.learnt("a").clutter_places


@both
def test_a_wrong_period_is_measured(name):
    steps = sensed(hall(1, sensor={"period": 0.5}), THREE[:1], 40)
    run = Run(hall(1, sensor={"period": 0.1}), name, steps)
    assert run.learnt("a").period == pytest.approx(0.5, rel=0.05)
    assert "0.5 s" in in_words(run.learnt("a"))


@both
@pytest.mark.parametrize(("mirrored", "named"), [(False, "turned"), (True, "mirrored")])
def test_a_sensor_that_disagrees_is_named_and_adds_no_track(name, mirrored, named):
    turn = np.radians(25)
    matrix = [[0, 1], [1, 0]] if mirrored else [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]

    def spoil(node, time, points, *_):
        return points @ matrix if node == "a" and time > 10 else points

    site = hall(3)
    run = Run(site, name, sensed(site, [circling(7, 3, 2)], 50, spoil))
    assert [named in run.filter.sensor_state(node).fault for node in "abc"] == [True, False, False]
    assert np.mean([len(tracks) == 1 for tracks in run.pictures[80:]]) > 0.95
