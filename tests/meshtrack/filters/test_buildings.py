"""Walls, rest, turns, bodies and ids."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meshtrack import Scan, make_filter
from meshtrack.filters import CENTRAL_FILTERS, NODE_FILTERS
from meshtrack.filters.bodies import one_for_each_body
from meshtrack.filters.lmb.border import edge_of
from meshtrack.filters.sensing import median, sensors_of
from tests.meshtrack.filters.walks import Run, circling, hall, path, sensed
from tests.scenes import site_of

every_filter = pytest.mark.parametrize("name", [*NODE_FILTERS, *CENTRAL_FILTERS])
labelled = pytest.mark.parametrize("name", ["d-lmb", "ms-lmb"])
OUTER = {"points": [[0, 5], [0, 8], [12, 8], [12, 0], [0, 0], [0, 4]]}  # with a door in the west
PARTITION = [{"points": [[6, 0], [6, 3.5]]}, {"points": [[6, 4.5], [6, 8]]}]


@settings(max_examples=15)
@given(seed=st.integers(0, 2**32))
def test_the_table_of_sight_agrees_with_the_walls(seed):
    rng = np.random.default_rng(seed)
    walls = [{"points": rng.uniform(-6, 6, (2, 2)).tolist(), "blocks": each} for each in (1.0, 0.5, 0.3, 0.0)]
    site, points = site_of((0, 0), wall=walls), rng.uniform(-4, 4, (2000, 2))
    exact, sensors = site.seen_share("a", points), sensors_of(site)
    assert np.isclose(sensors.sight.passed(0, points), exact).mean() > 0.985
    assert ((sensors.depth(0, points) >= 0) == (exact > 0)).mean() > 0.985


@every_filter
def test_a_walls_shadow_is_no_miss(name):
    site = hall(3, wall=[{"points": [[6, 0], [6, 8]]}], filter={"particles": 200})
    steps = sensed(site, [circling(3, 4, 2)], 8)
    alone = [(step, [scan for scan in scans if scan.node == "a"], truth) for step, scans, truth in steps]
    assert Run(site, name, steps).scores.recall >= Run(site, name, alone).scores.recall > 0.75


@every_filter
def test_no_track_crosses_a_wall(name):
    site = hall(wall=[{"points": [[6, 0], [6, 8]]}], filter={"particles": 200})
    # One walks up to the wall and is gone, just as another starts from its other side.
    run = Run(site, name, sensed(site, [path((0, 2, 4), (4, 5.8, 4)), path((4.1, 6.2, 4), (8, 10, 4))], 8))
    sides = {(track.id, track.x > 6) for track in run.tracks}
    assert {side for _, side in sides} == {False, True}
    assert len(sides) == len(run.ids)


@labelled
def test_a_track_that_cuts_a_corner_goes_through_the_door(name):
    site = hall(wall=PARTITION)
    run = Run(site, name, sensed(site, [path((0, 3, 1), (4, 6, 3.55), (8, 9, 6))], 8))
    places = np.array([(track.x, track.y) for track in run.tracks])
    assert len(run.ids) == 1
    assert places[-1, 0] > 8
    assert not site.walls.crossed(places[:-1], places[1:]).any()


def test_the_edge_of_the_covered_ground_is_its_doors():
    edge = np.array(edge_of(sensors_of(hall(wall=[OUTER])), 1.9))
    door, *walls = (np.hypot(*(edge[:, :2] - at).T) for at in ([0.2, 4.5], [11.8, 4], [8, 7.8], [11.8, 0.2]))
    assert door.min() < 0.5
    assert edge[door.argmin(), 2:] == pytest.approx([1, 0], abs=0.25)
    assert min(each.min() for each in walls) > 2


def lose_the_still(walker):
    def spoil(node, time, points, places, rng):
        now, earlier = walker(time), walker(time - 1)
        still = now and earlier and np.allclose(now, earlier)
        return points[np.hypot(*(points - now).T) > 1] if still else points

    return spoil


@labelled
def test_someone_who_sits_stays_and_someone_who_leaves_is_gone(name):
    site = hall(wall=[OUTER], targets={"still_time": 60})
    walker = path((0, 0, 4.5), (6, 6, 3), (26, 6, 3), (32, 0, 4.5))
    run = Run(site, name, sensed(site, [walker], 34, lose_the_still(walker)))
    (seated,), (walking,) = run.at(25), run.at(29)
    assert len(run.ids) == 1
    assert (seated.at_rest, walking.at_rest) == (True, False)
    assert (seated.x, seated.y, seated.vx) == pytest.approx((6, 3, 0), abs=0.4)
    assert (seated.last_detected, walking.last_detected) == pytest.approx((7, 29), abs=0.6)
    assert not run.at(33)


@labelled
def test_someone_who_gets_up_unseen_leaves_no_track_behind(name):
    site = hall(wall=[OUTER], targets={"still_time": 60})
    walker = path((0, 0, 4.5), (6, 6, 3), (12, 6, 3), (17, 11, 3), (21, 11, 7))
    run = Run(
        site, name, sensed(site, [walker], 21, lambda _, time, points, *__: [] if 7 < time < 14.5 else points)
    )
    assert [track.at_rest for time in (14, 21) for track in run.at(time)] == [True, False]


@labelled
def test_a_newcomer_at_the_door_leaves_a_seated_person_alone(name):
    site = hall(wall=[OUTER], targets={"still_time": 60})
    sitter, newcomer = path((0, 0, 4.5), (4, 4, 3), (16, 4, 3)), path((7, 0, 4.5), (16, 9, 7))

    def spoil(node, time, points, places, rng):
        return points[np.hypot(*(points - [4, 3]).T) > 0.8] if time > 5 else points

    run = Run(site, name, sensed(site, [sitter, newcomer], 16, spoil))
    assert sorted(track.at_rest for track in run.at(16)) == [False, True]


@pytest.mark.parametrize(("still_time", "tracks"), [(0, 1), (60, 0)])
def test_what_appears_and_keeps_still_is_a_ghost_to_a_radar(still_time, tracks):
    site = hall(1, 0.1, wall=[OUTER], targets={"still_time": still_time})
    assert len(Run(site, "ms-lmb", sensed(site, [path((301, 7, 4), (304, 7, 4))], 304)).at(304)) == tracks


@labelled
@pytest.mark.parametrize(("still_time", "last"), [(0, 7), (5, 12)])
def test_rest_ends_after_still_time(name, still_time, last):
    site, walker = hall(targets={"still_time": still_time}), path((0, 0, 4.5), (6, 6, 3), (16, 6, 3))
    run = Run(site, name, sensed(site, [walker], 16, lose_the_still(walker)))
    assert run.tracks[-1].time == pytest.approx(last, abs=1)


@labelled
def test_a_position_that_a_radar_holds_keeps_the_track_in_place(name):
    site, walker = hall(1, 0.1), path((0, 2, 2), (3, 5, 3), (8, 5, 3))
    run = Run(
        site, name, sensed(site, [walker], 8, lambda _, time, points, *__: [[5, 3]] if time > 3 else points)
    )
    (track,) = run.at(8)
    assert (len(run.ids), track.x, track.y) == pytest.approx((1, 5, 3), abs=0.1)


@pytest.mark.parametrize(("acceleration", "step"), [(0.1, 0.1), (0.5, 0.05), (1.0, 1.0), (3.0, 0.25)])
def test_turns_and_stops_need_no_tuning(acceleration, step):
    site = hall(step=step, targets={"acceleration_std": acceleration}, sensor={"period": 0.1})
    walker = path((0, 2, 2), (3, 7, 2), (5, 7, 5), (6, 7, 5), (8, 3, 5), (10, 6, 6), (12, 3, 3))
    scores = Run(site, "ms-lmb", sensed(site, [walker], 12)).scores
    assert scores.idf1 > 0.97
    assert scores.gospa < 0.25


@given(st.lists(st.tuples(st.floats(0, 3), st.floats(0, 3), st.integers(0, 1)), min_size=1, max_size=12))
def test_every_detection_is_within_a_body_of_its_own_scan(rows):
    table = np.array(sorted(rows, key=lambda row: row[2]))
    points, scan = table[:, :2], table[:, 2].astype(np.intp)
    merged, of = one_for_each_body(points, scan, 0.6)
    assert len(merged) <= len(points)
    for point, number in zip(points, scan, strict=True):
        assert np.hypot(*(merged[of == number] - point).T).min() <= 0.6


def test_two_people_side_by_side_keep_their_own_legs():
    legs = np.array([[0, 0], [0.25, 0], [0.65, 0], [0.9, 0]])
    assert one_for_each_body(legs, np.zeros(4, int), 0.6)[0][:, 0] == pytest.approx([0.125, 0.775])


@every_filter
def test_two_legs_make_one_track(name):
    site = hall(targets={"size": 0.6}, sensor={"noise_std": 0.1}, filter={"particles": 200})

    def legs(node, time, points, places, rng):
        return rng.normal(places + np.array([[0.15, 0], [-0.15, 0]]), 0.05)

    pictures = Run(site, name, sensed(site, [circling(6, 4, 3)], 6, legs)).pictures
    assert {len(tracks) for tracks in pictures[4:]} == {1}


@labelled
def test_an_id_crosses_a_gap_between_footprints(name):
    sensor = {"range": 5.0, "noise_std": 0.1, "clutter_rate": 0.1}
    tables = {"site": {"step": 0.25, "communication_radius": 20}, "targets": {"acceleration_std": 0.5}}
    site = site_of((0, 0), (13, 0), sensor=sensor, **tables)
    run = Run(site, name, sensed(site, [path((0, -3, 0), (18, 15, 0))], 18))
    assert run.tracks[-1].x > 14
    assert len(run.ids) == 1


@labelled
def test_a_newcomer_does_not_get_the_id_of_one_who_has_left(name):
    site = hall()
    run = Run(site, name, sensed(site, [path((0, 4, 4), (4, -0.2, 4)), path((5.5, -0.2, 4), (9, 4, 4))], 9))
    assert run.at(2)[0].id != run.at(8)[0].id


@labelled
def test_no_id_reappears_further_off_than_the_top_speed_allows(name):
    site = hall(targets={"acceleration_std": 6.0, "max_speed": 1.0})
    run = Run(site, name, sensed(site, [path((0, 2, 4), (4, 4, 4)), path((5, 7.5, 4), (8, 9, 4))], 8))
    assert run.at(7)
    for name in run.ids:
        for one, other in pairwise(track for track in run.tracks if track.id == name):
            assert np.hypot(one.x - other.x, one.y - other.y) <= other.time - one.time + 0.75


@pytest.mark.parametrize(
    ("name", "stated"),
    [
        (name, p)
        for name in [*NODE_FILTERS, *CENTRAL_FILTERS]
        for p in (0.3 if "lmb" in name else 0.05, 0.55, 0.9)
    ],
)
def test_a_target_that_is_always_detected_is_one_track_whatever_the_stated_probability(name, stated):
    site = site_of((0, 0), site={"step": 0.1}, sensor={"detection_probability": stated, "noise_std": 0.25})
    tracker, rng = make_filter(site, name), np.random.default_rng(0)
    counts = [len(tracker.step(k, [Scan(k / 10, "a", rng.normal([[k / 20, 2]], 0.1))])) for k in range(60)]
    assert set(counts[5:]) == {1}


@given(st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=9))
def test_the_median_is_numpys(values):
    assert median(np.array(values)) == np.median(values)
