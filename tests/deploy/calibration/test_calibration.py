"""Calibration recovers what a simulation put in, and sees no truth."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from deploy.calibration.figures import KEYS
from deploy.calibration.fixed_returns import find_spots
from deploy.calibration.recording import Poses, Recording
from meshtrack import InputError, Scan, load_data_set, make_filter
from meshtrack.data.data_set import DataSet
from meshtrack.data.track_files import write_data_set
from meshtrack.filters import CENTRAL_FILTERS, NODE_FILTERS
from meshtrack.site import site_from_document
from tests.deploy.calibration.halls import HALL, altered, calibrated, stating, walked, with_return, words
from tests.disturbance import misplaced
from tests.scenes import scans_of, site_of

# In opposite corners. As they face each other, to mirror either makes them agree.
FACING = [node | {"heading": heading} for node, heading in zip(HALL["node"][::2], (53, 233), strict=True)]


@pytest.fixture(scope="module")
def hall():
    return walked()


def test_poses_and_a_mirrored_sensor_are_recovered(hall):
    shift = [[0, 0, 0], [0.3, -0.2, 0.2], [-0.2, 0.1, np.radians(70)], [0.1, 0.3, -0.1]]
    result = calibrated(misplaced(hall, shift, flipped=["d"]), fixed=["a"])
    found, true = result.poses.poses, Poses.of(hall.site)
    assert found.position == pytest.approx(true.position, abs=0.08)
    assert np.sin(found.heading - true.heading) == pytest.approx(0, abs=0.015)
    assert [node.sensor.mirrored for node in result.site.nodes.values()] == [False, False, False, True]
    assert "position" not in result.changes["a"]


def test_a_site_that_is_right_stays_as_it_is(hall):
    result = calibrated(hall)
    assert not result.ignore
    assert not any(result.changes.values())
    assert words(result).count("pose: kept") == 4
    assert "[[wall]]" not in words(result)


def test_one_misplaced_node_does_not_move_those_that_agree(hall):
    result = calibrated(misplaced(hall, [[0, 0, 0], [0.3, -0.2, 0.1], [0, 0, 0], [0, 0, 0]]))
    assert [name for name, changes in result.changes.items() if changes] == ["b"]
    assert result.site.node("b").position == pytest.approx((8, 0), abs=0.06)


@pytest.fixture(scope="module")
def pair():
    return walked(HALL | {"node": FACING})


def pose_changes(result):
    changes = {name: {*own, *own.get("sensor", ())} for name, own in result.changes.items()}
    return {name: found for name, keys in changes.items() if (found := keys - {"sensor", *KEYS})}


def walking(route, nodes, **more):
    """Someone walks a route ten times, among sensors that see all in their way."""
    site, rng = site_from_document(HALL | {"node": nodes} | more), np.random.default_rng(0)
    way = np.array(route * 10, dtype=float)
    times = np.append(0, np.hypot(*np.diff(way, axis=0).T).cumsum())
    scans = []
    for time in np.arange(0.25, times[-1], 0.25):
        place = np.array([[np.interp(time, times, axis) for axis in way.T]])
        seen = {name: place[site.seen_share(name, place) > 0] for name in site.nodes}
        scans += [Scan(time, name, rng.normal(points, 0.1)) for name, points in seen.items()]
    return DataSet(site, scans)


@pytest.mark.parametrize("wrong", "ac")
def test_of_two_sensors_the_mirrored_one_is_that_which_keeps_people_indoors(wrong):
    data = walking([[7.5, 0.5], [4, 1], [3, 4], [6, 4]], FACING)
    result = calibrated(misplaced(data, np.zeros((2, 3)), flipped=[wrong]))
    assert pose_changes(result)[wrong] >= {"mirrored"}
    assert len(pose_changes(result)) == 1


@pytest.mark.parametrize("wrong", "ac")
def test_or_else_that_which_lets_people_walk_on_into_the_next_sensors_view(wrong):
    """Nothing but the sensor in the corridor tells this square room from its mirror image."""
    room = [{"id": "a", "position": [0, 0], "heading": 45}, {"id": "c", "position": [6, 6], "heading": 225}]
    corridor = {"id": "far", "position": [7.5, 6], "heading": 180, "sensor": {"field_of_view": 20}}
    walls = [{"points": [[6, 2.5], [6, 6]]}, {"points": [[6, 0], [6, 1.5]]}]
    route = [[2, 2], [4, 4], [5.5, 2], [7.5, 2], [7.5, 4], [7.5, 2], [5.5, 2]]
    data = walking(route, [*room, corridor], wall=walls, site={"step": 0.25})
    data = altered(data, lambda scan: scan.detections[(scan.detections[:, 0] < 5.9) | (scan.node == "far")])
    assert list(pose_changes(calibrated(misplaced(data, np.zeros((3, 3)), flipped=[wrong])))) == [wrong]


@pytest.mark.parametrize("turn", [0.2, -0.7])
def test_of_two_sensors_the_one_that_a_turn_mends_is_turned(pair, turn):
    result = calibrated(misplaced(pair, [[0, 0, 0], [0, 0, turn]]))
    assert list(pose_changes(result)) == ["c"]
    assert np.degrees(result.site.node("c").heading) == pytest.approx(233, abs=2)


@pytest.mark.parametrize(("shift", "flipped"), [([0, 0, 0], ["c"]), ([0.4, -0.3, 0], [])])
def test_where_either_of_two_may_be_wrong_neither_changes_until_one_is_held(pair, shift, flipped):
    wrong = misplaced(pair, [[0, 0, 0], shift], flipped)
    data = DataSet(site_from_document(wrong.site.document() | {"site": {"step": 0.25}}), wrong.scans)
    result = calibrated(data)
    assert not pose_changes(result)
    assert "It disagrees with c, but the recording cannot tell which is wrong" in words(result)
    assert list(pose_changes(calibrated(data, fixed=["a"]))) == ["c"]


@pytest.mark.parametrize("turn", [0, 0.15])
def test_seeing_the_near_side_of_a_body_is_no_error_of_the_pose(hall, turn):
    def nearer(scan):
        arms = scan.detections - hall.site.node(scan.node).position
        return scan.detections - 0.2 * arms / np.hypot(*arms.T)[:, None]

    result = calibrated(misplaced(altered(hall, nearer), [[0, 0, 0], [0, 0, turn], [0, 0, 0], [0, 0, 0]]))
    assert result.poses.poses.position == pytest.approx(Poses.of(hall.site).position, abs=0.06)
    assert result.poses.poses.heading == pytest.approx(Poses.of(hall.site).heading, abs=0.015)
    assert result.poses.bias == pytest.approx(-0.2, abs=0.06)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("listed", [False, True])
def test_targets_on_two_sides_of_a_wall_move_no_node(seed, listed):
    data = walked(HALL | {"wall": [{"points": [[4, 0], [4, 5]]}]}, seed, count=3)
    result = calibrated(data if listed else DataSet(site_from_document(HALL), data.scans))
    assert not any(changes.keys() - {"sensor"} for changes in result.changes.values())
    assert ("Is a [[wall]] missing" in words(result)) != listed


def test_a_node_is_not_moved_behind_the_wall_that_it_hangs_on(hall):
    wrong = misplaced(hall, [[0, 0, 0], [-0.5, 0.3, 0.1], [0, 0, 0], [0, 0, 0]])
    document = wrong.site.document() | {"wall": [{"points": [[7.9, -1], [7.9, 3]]}]}
    result = calibrated(DataSet(site_from_document(document), wrong.scans))
    assert 7.8 < result.site.node("b").position[0] < 7.9
    assert "stopped by a wall" in words(result)


def test_a_figure_that_only_one_half_shows_is_kept(hall):
    rng = np.random.default_rng(0)
    data = altered(hall, lambda s: rng.normal(s.detections, 0.25 * (s.node == "a" and s.time < 22)))
    result = calibrated(data)
    assert result.changes["a"] == {}
    assert "noise_std: kept at 0.1, as the halves give" in words(result)


def test_a_cautious_clutter_rate_or_noise_is_not_lowered(hall):
    assert not any(calibrated(stating(hall, clutter_rate=3.0, noise_std=0.35)).changes.values())


def test_what_two_sensors_see_keeping_still_is_named_and_not_ignored(hall):
    result = calibrated(with_return(hall, [4, 3], 0, 50, nodes="abcd"))
    assert not result.ignore
    assert "Not ignoring" in words(result)


@pytest.mark.parametrize("scans", [1, 4, 9, 40])
def test_a_moment_of_recording_changes_nothing(hall, scans):
    assert not any(calibrated(DataSet(hall.site, list(hall.scans)[:scans])).changes.values())


@pytest.mark.parametrize("guess", [(0.1, 0.99, 40.0), (0.03, 0.8, 0.5), (0.1, 0.4, 0.001)])
def test_bad_guesses_of_the_figures_are_replaced(hall, guess):
    site = calibrated(stating(hall, **dict(zip(KEYS, guess, strict=True)))).site
    for node in site.nodes.values():
        assert node.sensor.noise_std == pytest.approx(0.1, rel=0.25)
        assert node.sensor.detection_probability == pytest.approx(0.8, abs=0.15)
        assert node.sensor.clutter_rate == pytest.approx(0.5, rel=0.6)


def test_a_node_with_no_overlap_is_named_and_left(hall):
    site = site_from_document(HALL | {"node": [*HALL["node"], {"id": "far", "position": [50, 0]}]})
    result = calibrated(DataSet(site, hall.scans))
    assert result.changes["far"] == {}
    assert "\nfar\n  pose: cannot be fitted" in words(result)
    with pytest.raises(InputError, match="no node 'e'"):
        calibrated(hall, fixed=["e"])


@pytest.mark.parametrize(("start", "end", "spots"), [(0, 50, 1), (10, 40, 0), (0, 42, 0), (8, 50, 0)])
def test_only_what_is_there_from_start_to_end_is_a_fixed_return(hall, start, end, spots):
    assert len(find_spots(Recording.of(with_return(hall, [4, 3], start, end)), hall.site)) == spots


@pytest.mark.parametrize("name", [*NODE_FILTERS, *CENTRAL_FILTERS])
@pytest.mark.parametrize(
    "shape", [{"position": [0, 0], "radius": 1.2}, {"polygon": [[-1, -1], [1, -1], [1, 1], [-1, 1]]}]
)
def test_a_target_keeps_its_track_through_an_ignored_fan(name, shape):
    rng = np.random.default_rng(1)
    site = site_of((0, -3), sensor={"noise_std": 0.15, "range": 8.0}, site={"step": 0.5}, ignore=[shape])
    tracker = make_filter(site, name)
    ids = [
        [t.id for t in tracker.step(k, scans_of(site, k, [[0, 0], [k / 2 - 6, 0]], rng))] for k in range(22)
    ]
    assert len(ids[5]) == 1
    assert all(ids[5][0] in found for found in ids[5:])
    assert ids[-1] == ids[5]
    if name.endswith("lmb"):  # a PHD may split at the area's edge, for a step or two
        assert ids[5:] == [ids[5]] * 17


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"radius": 1.0}, "either position and radius"),
        ({"position": [0, 0], "radius": 1, "nodes": ["z"]}, "no node 'z'"),
    ],
)
def test_a_bad_ignore_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        site_of((0, 0), ignore=[table])


def test_the_command_writes_a_corrected_data_set_and_keeps_comments(hall, tmp_path):
    wrong = misplaced(with_return(hall, [4, 3], 0, 50), [[0, 0, 0], [0, 0, 0.2], [0, 0, 0], [0, 0, 0]])
    write_data_set(tmp_path / "in", wrong.site, wrong.scans)
    text = (tmp_path / "in/site.toml").read_text().replace('id = "b"', 'id = "b"  # by the door')
    (tmp_path / "in/site.toml").write_text("# The hall\n" + text)
    command = [sys.executable, "-m", "meshtrack", "calibrate", "in", "--out", "out"]
    assert "Ignoring" in subprocess.check_output(command, cwd=tmp_path, text=True)
    written, data = (tmp_path / "out/site.toml").read_text(), load_data_set(tmp_path / "out")
    assert written.startswith("# The hall\n")
    assert 'id = "b"  # by the door' in written
    assert np.degrees(data.site.node("b").heading) == pytest.approx(315, abs=1)
    assert [(area.nodes, area.shape.apex) for area in data.site.ignored] == [
        ({"a"}, pytest.approx((4, 3), abs=0.1))
    ]
    before, after = (np.vstack([s.detections for s in each.scans if s.node == "b"]) for each in (hall, data))
    assert after.mean(axis=0) == pytest.approx(before.mean(axis=0), abs=0.05)
    again = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (again.returncode, "already exists" in again.stderr) == (2, True)


def test_in_a_recorded_flat_the_mirrored_radar_is_found_and_the_sound_one_is_left():
    if not (case := Path(__file__).parents[4] / "shared" / "cases" / "calibrate-two-wrong").is_dir():
        pytest.skip("the recorded cases are not here")
    changes = pose_changes(calibrated(load_data_set(case)))
    assert "mirrored" in changes.pop("tv")
    assert not changes
