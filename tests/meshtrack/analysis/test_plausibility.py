from itertools import islice

import numpy as np
import pytest

from meshtrack import Scan, Track, make_filter
from meshtrack.analysis.plausibility import Plausibility
from meshtrack.data.data_set import load_data_set
from meshtrack.data.track_files import write_data_set
from meshtrack.tracking.command import track
from tests.scenes import site_of


def scans(site, steps, *, targets=(), clutter=0.1):
    rng, node = np.random.default_rng(1), site.node("a")
    for step in steps:
        seen = rng.normal(np.reshape(targets, (-1, 2)), 0.3)
        yield Scan(step, "a", np.vstack([seen, node.footprint.sample(rng.poisson(clutter), rng)]))


def kinds(site, name="ms-lmb", **scene):
    tracker, watch = make_filter(site, name), Plausibility(site)
    found = [watch.note([s], tracker.step(int(s.time), [s])) for s in scans(site, range(45), **scene)]
    return {finding.kind for step in found for finding in step}


@pytest.mark.parametrize("name", ["ms-lmb", "ms-pphdf"])
@pytest.mark.parametrize(
    ("sensor", "scene", "expected"),
    [
        ({}, {"targets": [(1, 1), (-3, 0)]}, set()),
        ({"clutter_rate": 3}, {"clutter": 3}, set()),
        ({}, {"targets": [(1, 1), (9, 0)]}, {"outside"}),
        ({}, {"targets": [(1, 1)], "clutter": 6}, {"clutter"}),
        ({"clutter_rate": 900}, {"targets": [(1, 1)]}, {"untracked"}),
    ],
)
def test_only_data_that_contradicts_the_site_is_found(name, sensor, scene, expected):
    assert kinds(site_of((0, 0), sensor=sensor), name, **scene) == expected


@pytest.mark.parametrize(
    "tables",
    [{"ignore": [{"position": [3, 0], "radius": 2}]}, {"site": {"area": [[0, -5], [0, 5], [-5, 0]]}}],
)
def test_detections_that_the_site_excludes_do_not_count(tables):
    assert not kinds(site_of((0, 0), **tables), targets=[(3, 0), (3, 0.2)])


def test_a_crowd_that_has_just_come_in_is_no_clutter():
    site = site_of((0, 0))
    watch = Plausibility(site)
    for scan in [*scans(site, range(27)), *scans(site, range(27, 30), clutter=60)]:
        assert not watch.note([scan], [])


def test_a_finding_clears_when_the_data_fits_again():
    site = site_of((0, 0))
    watch, tracks = Plausibility(site), [Track(0, "t", 1, 1, 0, 0, 1, (1, 0, 1))]
    for scan in scans(site, range(30), targets=[(9, 0)], clutter=0):
        watch.note([scan], [])
    assert "Node 'a': 30 of 30 detections lie outside" in watch.lines(4)[0]
    for scan in scans(site, range(30), targets=[(1, 1)]):
        watch.note([scan], tracks)
    assert not watch.lines(4)


def test_track_warns_once_though_the_fault_returns(tmp_path, capsys):
    site, far = site_of((0, 0)), {"targets": [(9, 0)]}
    write_data_set(
        tmp_path,
        site,
        [*scans(site, range(30), **far), *scans(site, range(30, 70)), *scans(site, range(70, 110), **far)],
        None,
    )
    track(str(tmp_path), tmp_path / "tracks.csv")
    out, err = capsys.readouterr()
    assert (out, err.count("warning: Node 'a'"), err.count("meshtrack calibrate")) == ("", 1, 1)


@pytest.mark.parametrize("name", ["three-easy", "street"])
def test_data_sets_that_fit_their_sites_are_silent(shared_data, name):
    data, said = load_data_set(shared_data / name), []
    tracker, plausibility = make_filter(data.site, "ms-lmb"), Plausibility(data.site)
    tracked = 0
    for step, scans in islice(data.steps(), 80):
        tracked += len(tracks := tracker.step(step, scans))
        said += plausibility.note(scans, tracks, tracker)
    assert tracked
    assert not said


def test_rare_clutter_between_skipped_steps_is_no_finding(tmp_path, capsys):
    site = site_of((0, 0), sensor={"clutter_rate": 0.01})
    write_data_set(tmp_path, site, [s for s in scans(site, range(5000), clutter=0.01) if len(s.detections)])
    track(str(tmp_path), tmp_path / "tracks.csv", name="ms-lmb")
    assert "warning" not in capsys.readouterr().err


def test_a_late_sensor_is_not_taken_for_a_cluttered_one():
    site = site_of(
        (0, 0), sensor={"range": 500, "noise_std": 0.1, "clutter_rate": 0.01}, targets={"max_speed": 3}
    )
    watch, name = Plausibility(site), next(iter(site.nodes))
    for step in range(3, 45):
        late = Scan(step - 3, name, [(2 * (step - 3), y) for y in (0, 10)])
        assert not watch.note([late], [Track(step, f"{y}", 2 * step, y, 2, 0, 1, (1, 0, 1)) for y in (0, 10)])
