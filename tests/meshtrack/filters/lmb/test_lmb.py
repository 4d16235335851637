"""The labelled filters' parts, against independent values, and what only they can do."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from meshtrack import Scan, make_filter
from meshtrack.filters.exchange import gaussian_cloud, gaussian_of
from meshtrack.filters.lmb.bernoulli import Bernoulli
from meshtrack.filters.lmb.core import central_lmb
from meshtrack.filters.lmb.gaussian import from_root
from meshtrack.filters.lmb.mesh import node_lmb
from meshtrack.filters.lmb.motion import Motion
from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.update import Update
from meshtrack.filters.lmb.views import Measurement, view_of
from meshtrack.filters.mesh import joint_picture
from tests.meshtrack.filters.walks import Run, circling, hall, sensed
from tests.scenes import mesh_step, nodes_of, scans_of, site_of

both = pytest.mark.parametrize("name", ["d-lmb", "ms-lmb"])
MEAN = np.array([1.0, 2, 0.5, 0])
SHIFT = np.array([0.4, 0, 0, 0])
COVARIANCE = np.array([[0.3, 0.1, 0.1, 0], [0.1, 0.2, 0, 0.05], [0.1, 0, 0.2, 0], [0, 0.05, 0, 0.1]])


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def gaussian(mean, covariance):
    return from_root(*mean.tolist(), np.linalg.cholesky(covariance)[np.tril_indices(4)].tolist())


def moments(s):
    rows = [
        [s.xx, s.xy, s.xu, s.xv],
        [s.xy, s.yy, s.yu, s.yv],
        [s.xu, s.yu, s.uu, s.uv],
        [s.xv, s.yv, s.uv, s.vv],
    ]
    return np.array([s.x, s.y, s.u, s.v]), np.array(rows)


def one_component(existence, turning):
    """Its brisk mode is a little to the east, and wider."""
    lmb = central_lmb(site_of((0, 0)))
    lmb.step(0, [Scan(0, "a", [[1, 2]])])
    calm = gaussian(MEAN, COVARIANCE)
    component = Bernoulli((0, "a", 0), 0, 0.0, calm, lmb.components[0].course)
    component.target = existence
    component.set_modes(calm, gaussian(MEAN + SHIFT, 2 * COVARIANCE), turning)
    return component


def update(component, site, sensor, detections, clutter=1.0):
    lmb, seen = central_lmb(site), [Measurement(x, y, -1.0, 0) for x, y in sorted(detections)]
    for each in seen:
        each.background = clutter
    model = lmb.models[sensor]
    Update(model, 0.0, seen, False).run([view_of(component, model.sensor, lmb.setting.ground)])


@pytest.mark.parametrize("hidden", [0.0, 0.4])
def test_the_update_is_bayes_rule_for_one_component(hidden, rng):
    sensor = {"range": 30.0, "noise_std": 0.4, "outlier_rate": 0.2, "detection_probability": 0.8}
    detections, clutter = [(1.3, 2.4), (0.1, 1.5)], 0.07
    modes = [(MEAN, COVARIANCE, 400_000), (MEAN + SHIFT, 2 * COVARIANCE, 200_000)]
    states = np.vstack([rng.multivariate_normal(*mode) for mode in modes])
    errors = [z - states[:, :2] for z in np.array(detections)]
    fits = [
        0.8 * multivariate_normal([0, 0], 0.16).pdf(e) + 0.2 * multivariate_normal([0, 0], 1.6).pdf(e)
        for e in errors
    ]
    weights = hidden + (1 - hidden) * (0.2 + 0.8 * sum(fits) / clutter)
    after = one_component(0.3, 1 / 3)
    after.confirmed, sighting = True, after.sighting(0)
    sighting.hidden, sighting.looked = hidden, 0.0
    update(after, site_of((0, 0), sensor=sensor), 0, detections, clutter)
    mean, covariance = moments(after.state)
    assert after.target == pytest.approx(0.3 * weights.mean() / (0.7 + 0.3 * weights.mean()), abs=0.003)
    assert after.turning == pytest.approx(weights[400_000:].sum() / weights.sum(), abs=0.003)
    assert sighting.hidden == pytest.approx(hidden / weights.mean(), abs=0.003)
    assert mean == pytest.approx(np.average(states, axis=0, weights=weights), abs=0.005)
    assert covariance == pytest.approx(np.cov(states.T, aweights=weights), abs=0.005)


@pytest.mark.parametrize(("sensor", "left"), [(0, 0.9 * 0.05 / (0.1 + 0.9 * 0.05)), (1, 0.9)])
def test_only_a_scan_that_sees_the_component_can_miss_it(sensor, left):
    update(component := one_component(0.9, 0.0), site_of((0, 0), (30, 0)), sensor, [])
    assert component.target == pytest.approx(left, abs=1e-3)


def test_prediction_is_the_same_in_short_steps_and_agrees_with_drawn_paths(rng):
    motion, coarse, fine = Motion(1.0, 2.0), one_component(1.0, 0.4), one_component(1.0, 0.4)
    for _ in range(10):
        motion.move(coarse, 0.1)
    for _ in range(50):
        motion.move(fine, 0.02)
    scales = PARAMS.brisk_acceleration, PARAMS.calm_acceleration
    brisk = rng.random(100_000) < 0.4
    states = (
        rng.multivariate_normal(np.zeros(4), COVARIANCE, len(brisk)) * np.where(brisk, 2**0.5, 1)[:, None]
    )
    states += MEAN + brisk[:, None] * SHIFT
    for _ in range(50):
        brisk ^= rng.random(len(brisk)) < 0.02 * np.where(brisk, PARAMS.settling_rate, PARAMS.turn_rate)
        push = rng.normal(0, 0.02**0.5, (len(brisk), 2)) * np.where(brisk, *scales)[:, None]
        states += np.hstack([0.02 * (states[:, 2:] + push / 2), push])
    assert fine.turning == pytest.approx(brisk.mean(), abs=0.01)
    for mean, covariance in (moments(coarse.state), moments(fine.state)):
        assert mean == pytest.approx(states.mean(axis=0), abs=0.02)
        assert covariance == pytest.approx(np.cov(states.T), rel=0.08, abs=0.03)


def test_a_gaussian_survives_its_wire_form():
    sender = np.array([5e6, -3e5])
    mean = MEAN + np.array([*sender, 0, 0])
    got_mean, got_covariance = gaussian_of(gaussian_cloud(None, 1, mean, COVARIANCE, sender), sender)
    assert got_mean == pytest.approx(mean, abs=1e-3)
    assert got_covariance == pytest.approx(COVARIANCE, abs=1e-3)


def test_births_are_likelier_at_the_edge_of_coverage_and_head_inwards():
    site = site_of((0, 0), (20, 0), sensor={"range": 20.0})
    (lmb := central_lmb(site)).step(0, [Scan(0, "a"), Scan(0, "b")])
    lmb.step(20, [Scan(20, "a", [[-19.5, 0], [19.5, 0.1]])])
    edge, middle = lmb.components  # the second is at a's edge, but in the middle of b
    assert edge.target > 5 * middle.target
    assert (edge.state.u, middle.state.u) == pytest.approx((3 * PARAMS.inward_speed, 0), abs=0.1)


@both
def test_births_work_at_two_false_detections_a_scan(name, rng):
    site = site_of((0, 0), (9, 0), sensor={"clutter_rate": 2.0})
    tracker, hits, others = make_filter(site, name), 0, 0
    for step in range(30):
        scans = [
            Scan(s.time, s.node, [*s.detections, *site.node(s.node).footprint.sample(rng.poisson(2), rng)])
            for s in scans_of(site, step, [0.3 * step, 0], rng)
        ]
        near = [np.hypot(t.x - 0.3 * step, t.y) < 1 for t in tracker.step(step, scans)]
        hits, others = hits + any(near), others + near.count(False)
    assert hits >= 24
    assert others <= 3


@both
def test_targets_that_cross_keep_their_ids(name, rng):
    site = site_of((-4, 0), (4, 0), sensor={"range": 9.0, "noise_std": 0.2})
    tracker, order = make_filter(site, name), []
    for step in range(17):
        x = 0.8 * (step - 8)
        tracks = tracker.step(step, scans_of(site, step, [[x, x / 2], [-x, x / 2]], rng))
        order.append([track.id for track in sorted(tracks, key=lambda track: track.x)])
    assert [len(ids) for ids in order[2:]] == [2] * 15
    assert order[-1] == order[3][::-1]


@pytest.mark.parametrize("late", [False, True])
def test_a_node_that_has_confused_two_targets_takes_their_owners_word(late, rng):
    site, targets = site_of((0, 0), (6, 0), sensor={"noise_std": 0.1}), [[2.5, -1], [2.5, 1]]
    owner, other = node_lmb(site, "a"), node_lmb(site, "b")
    for step in range(8):
        scans = scans_of(site, step, targets, rng)
        sent, _ = owner.update(step, scans), other.update(step, scans)
        tracks = owner.combine({})
        if step == 7:
            one, two = (each for each in other.lmb.components if each.target > 0.5)
            one.label, two.label = two.label, one.label
        (other.recall if late else other.combine)({"a": sent})
    sure = [each for each in other.lmb.components if each.target > 0.5]
    theirs = {"{1}-{0}-{2}".format(*each.label): each.state.y for each in sure}
    assert len(tracks) == 2
    assert theirs == pytest.approx({track.id: track.y for track in tracks}, abs=0.2)


@pytest.mark.parametrize("exchange", ["particles", "gaussian"])
def test_two_labels_of_one_target_merge_under_the_older(exchange, rng):
    site = site_of((0, 0), (6, 0), filter={"exchange": exchange})
    nodes = nodes_of(site, "d-lmb")
    for step in range(8):  # cut off from each other, and b starts later
        scans = scans_of(site, step, [3.5, 0], rng, silent="b" * (step < 2))
        apart = {
            n: mesh_step(site, {n: nodes[n]}, step, [s for s in scans if s.node == n])[1][n] for n in nodes
        }
    assert [track.id for track in joint_picture(apart)] == ["a-0-0", "b-2-0"]
    for step in range(8, 14):
        _, reports = mesh_step(site, nodes, step, scans_of(site, step, [3.5, 0], rng))
        assert [track.id for track in joint_picture(reports)] == ["a-0-0"]


@both
def test_particles_change_no_track(name):
    few, many = (hall(filter={"particles": count}) for count in (10, 5000))
    steps = sensed(few, [circling(4, 4, 2.5)], 10)
    assert Run(few, name, steps).tracks == Run(many, name, steps).tracks != []


@both
def test_a_late_scan_moves_no_id_to_another_target(name):
    site, rng = site_of((0, 0), site={"step": 0.25}, sensor={"noise_std": 0.1}), np.random.default_rng(0)
    tracker, one, other = make_filter(site, name), [2.0, 1.0], [-2.0, 1.0]
    sides = {}
    for step in range(1, 12):
        scans = [Scan(0.2, "a", [one]) if step == 1 else Scan(step / 4, "a", rng.normal([one, other], 0.05))]
        for track in tracker.step(step, scans + [Scan(0.1, "a", [other])] * (step == 6)):
            sides.setdefault(track.id, set()).add(track.x > 0)
    assert sorted(map(sorted, sides.values())) == [[False], [True]]


@both
def test_a_full_scan_is_no_miss(name):
    places = [[3, 2], [6, 5], [9, 2]]

    def tracked(**sensor):
        site, rng = hall(1, 0.1, sensor=sensor, filter={"learn": False}), np.random.default_rng(0)
        tracker = make_filter(site, name)
        for step in range(1, 41):  # the third is crowded out from step 20 on
            seen = [places[(step + k) % 3] for k in (0, 1)] if step < 20 else places[:2]
            tracks = tracker.step(step, [Scan(step / 10, "a", rng.normal(seen, 0.1))])
        return len(tracks)

    assert (tracked(slots=2), tracked()) == (3, 2)


@both
def test_a_sure_detection_starts_a_track_sooner_than_a_doubtful_one(name):
    def first_step(score):
        tracker, rng = make_filter(hall(1, 0.1, sensor={"clutter_rate": 3.0}), name), np.random.default_rng(0)
        for step in range(1, 200):
            seen = rng.normal([[6, 4]], 0.1)[: step > 50]
            if tracker.step(step, [Scan(step / 10, "a", seen, [score] * len(seen))]):
                return step
        return 200

    assert first_step(0.95) < first_step(0.1)
