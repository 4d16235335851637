"""The bounds, against a Kalman filter, quadrature and Monte Carlo error."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from emulator.scenario import load_scenario
from emulator.world import simulate
from meshtrack.analysis.bound import bounds
from meshtrack.analysis.information import reduction_factor, scan_information
from meshtrack.formats.table import Rows
from tests.scenes import site_of, steady_bound_at

CLEAN = {"detection_probability": 1.0, "clutter_rate": 0.0, "noise_std": 0.5}
F = np.eye(4) + np.eye(4, k=2)
G = np.array([[0.5, 0], [0, 0.5], [1, 0], [0, 1]])


def truth_of(*targets, start=0):
    """Each target maps whole seconds to places."""
    rows = [(time, code, *place) for code, target in enumerate(targets) for time, place in target.items()]
    table = np.array([(start, 0, np.nan, np.nan), *sorted(rows)], dtype=float)
    return Rows(table[:, 0], table[:, 1].astype(np.intp), table[:, 2:], [*map(str, range(len(targets))), ""])


def standing(place, times):
    return dict.fromkeys(times, place)


def kalman(sensors_by_step, variance=0.25):
    """The position trace of a textbook filter on (x, y, vx, vy), for the default targets."""
    covariance, traces = np.diag([1e7, 1e7, 1.5, 1.5]), []
    for sensors in sensors_by_step:
        for _ in range(sensors):
            gain = covariance[:, :2] @ np.linalg.inv(covariance[:2, :2] + variance * np.eye(2))
            covariance = covariance - gain @ covariance[:2]
        traces.append(np.trace(covariance[:2, :2]))
        covariance = F @ covariance @ F.T + 0.01 * G @ G.T
    return np.array(traces)


def close(expected):
    return pytest.approx(np.asarray(expected), rel=1e-4, nan_ok=True)


def test_without_clutter_the_bound_is_the_kalman_covariance():
    site = site_of((0, 0), (8, 0), sensor=CLEAN)
    found = bounds(site, truth_of({k: (k - 3.5, 0) for k in range(16)}), range(16))
    assert found.central == close(kalman([1] * 6 + [2] * 4 + [1] * 6))
    assert found.distributed == close(found.central)


def test_the_bound_grows_and_shrinks_with_the_targets():
    truth = truth_of(standing((0, 0), [1, 2, 3, 4, 7, 8]), standing((1, 1), [3, 4, 5]))
    site, one = site_of((0, 0), sensor=CLEAN), kalman([1] * 4)
    expected = [np.nan, *one[:2], *(one[2:] + one[:2]), one[2], np.nan, *one[:2], np.nan]
    assert bounds(site, truth, range(10)).central == close(expected)
    assert bounds(site, truth, range(4, 10, 2)).central == close(expected[4::2])


def test_a_target_counts_only_in_view_and_is_remembered_outside():
    places = [(9, 0), (5, 0), (5, 0), (7, 0), (5, 0)]
    truth = truth_of(dict(enumerate(places)), standing((99, 99), range(5)))
    first, second, _, last = kalman([1, 1, 0, 1])
    found = bounds(site_of((0, 0), sensor=CLEAN), truth, range(5))
    assert found.central == close([np.nan, first, second, np.nan, last])


def test_no_target_gives_no_bound():
    found = bounds(site_of((0, 0)), truth_of(), range(2))
    assert np.isnan([found.central, found.distributed]).all()


def test_a_node_hears_two_hops_and_counts_targets_within_one():
    # In a chain a to e, the target is seen by a and d. Of these, a hears a; b and c both; d and e only d.
    places = [(0, 0), (0, 10), (10, 10), (11, 1), (21, 1)]
    site = site_of(*places, sensor=CLEAN, site={"communication_radius": 10.0})
    found = bounds(site, truth_of(standing((5.5, 0), range(6))), range(6))
    assert found.central == close(kalman([2] * 6))
    assert found.distributed == close((3 * kalman([1] * 6) + 2 * kalman([2] * 6)) / 5)


def test_nodes_far_apart_average_their_targets_where_the_centre_sums_them():
    site = site_of((0, 0), (100, 0), (200, 0), sensor=CLEAN)
    found = bounds(site, truth_of(standing((0, 0), range(4)), standing((100, 0), range(4))), range(4))
    assert found.central == close(2 * kalman([1] * 4))
    assert found.distributed == close(kalman([1] * 4))


def test_a_slow_sensor_scans_from_the_start_of_the_simulation():
    site = site_of((0, 0), sensor=CLEAN | {"period": 3.0})
    found = bounds(site, truth_of(standing((0, 0), range(101, 110)), start=100), range(101, 110))
    assert found.central == close([np.nan, np.nan, *kalman([1, 0, 0, 1, 0, 0, 1])])


@pytest.mark.parametrize("period", [0.25, 0.4, 1.7])
def test_scans_within_a_step_count_at_their_own_time(period):
    def position(time):  # as a function of the first position, the first velocity and five accelerations
        pushed = np.clip(time - np.arange(5), 0, 1)
        return np.array([1, time, *(pushed * (time - np.arange(5) - pushed / 2))])

    scans = np.array([position(time) for time in np.arange(0, 5.001, period)])
    information = np.diag([0, 1 / 1.5, *[1.0] * 5]) + scans.T @ scans / 0.25
    site = site_of((0, 0), sensor=CLEAN | {"period": period}, targets={"acceleration_std": 1.0})
    found = bounds(site, truth_of(standing((0, 0), range(6))), range(5, 6))
    assert found.central == close([2 * position(5) @ np.linalg.solve(information, position(5))])


@pytest.mark.parametrize("outliers", [0, 0.1, 0.3, 1])
def test_without_clutter_the_factor_is_the_information_of_the_noise(outliers):
    def ring(radius):
        narrow, wide = (1 - outliers) * np.exp(-(radius**2) / 2), outliers / 10 * np.exp(-(radius**2) / 20)
        return radius**3 / 2 * (narrow + wide / 10) ** 2 / (narrow + wide)

    assert reduction_factor(0.8, 0, outliers) == close(0.8 * quad(ring, 0, 30)[0])


@pytest.mark.parametrize(
    ("detection", "clutter", "outliers"), [(0.9, 0.02, 0), (1, 0.05, 0), (0.7, 0.01, 0.3)]
)
def test_the_factor_is_the_variance_of_the_score_of_simulated_scans(detection, clutter, outliers):
    rng, count, side = np.random.default_rng(1), 60_000, 24
    seen = np.flatnonzero(rng.random(count) < detection)
    spread = np.where(rng.random((len(seen), 1)) < outliers, 10**0.5, 1)
    false = np.repeat(np.arange(count), rng.poisson(clutter * side**2, count))
    points = np.vstack([rng.normal(0, spread, (len(seen), 2)), side * (rng.random((len(false), 2)) - 0.5)])

    def log_likelihood(x):
        squared = (points[:, 0] - x) ** 2 + points[:, 1] ** 2
        density = ((1 - outliers) * np.exp(-squared / 2) + outliers / 10 * np.exp(-squared / 20)) / (
            2 * np.pi
        )
        sums = np.bincount(np.concatenate([seen, false]), density, count)
        return np.log(clutter * (1 - detection) + detection * sums)

    squares = ((log_likelihood(1e-4) - log_likelihood(-1e-4)) / 2e-4) ** 2
    error = squares.std() / count**0.5
    assert reduction_factor(detection, clutter, outliers) == pytest.approx(squares.mean(), abs=4 * error)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(0.01, 1), st.floats(0, 1e4), st.floats(0, 1))
def test_more_clutter_never_adds_information(detection, clutter, outliers):
    less, more = (reduction_factor(detection, c, outliers) for c in (clutter, 2 * clutter + 0.01))
    assert 0 < more < less <= detection * 1.0001


def test_clutter_is_spread_over_the_footprint():
    node = site_of((0, 0), sensor=CLEAN | {"clutter_rate": 9.0, "field_of_view": 90.0}).node("a")
    assert scan_information(node) == close(4 * reduction_factor(1, 0.25 / np.pi, 0))


@pytest.mark.parametrize(("detection", "outliers", "slack"), [(1.0, 0.0, 1.05), (0.9, 0.3, 2.0)])
def test_the_error_on_paths_drawn_from_the_model_is_not_below_the_bound(detection, outliers, slack):
    rng, runs, steps = np.random.default_rng(2), 10_000, 15
    sensor = CLEAN | {"range": 1000.0, "detection_probability": detection, "outlier_rate": outliers}
    site = site_of((0, 0), sensor=sensor)
    bound = bounds(site, truth_of(standing((0, 0), range(steps))), range(steps)).central
    states = rng.normal(0, [30, 1.5**0.5], (2 * runs, 2))  # each row is one axis of a run
    means, covariances = np.zeros_like(states), np.tile(np.diag([900, 1.5]), (2 * runs, 1, 1))
    move, push, errors = F[::2, ::2], 0.1 * G[::2, 0], []
    for _ in range(steps):
        noise = np.where(rng.random(2 * runs) < outliers, 10**0.5, 1) * rng.normal(0, 0.5, 2 * runs)
        gains = covariances[:, 0] / (covariances[:, 0, :1] + 0.25 * (1 + 9 * outliers))
        gains *= rng.random((2 * runs, 1)) < detection
        means += gains * (states[:, 0] + noise - means[:, 0])[:, None]
        covariances -= gains[:, :, None] * covariances[:, None, 0]
        errors.append(2 * np.mean((means - states)[:, 0] ** 2))
        states = states @ move.T + rng.standard_normal((2 * runs, 1)) * push
        means, covariances = means @ move.T, move @ covariances @ move.T + np.outer(push, push)
    ratios = errors / bound
    assert ratios.min() > 0.95
    assert ratios[-1] < slack


def test_the_steady_bound_is_where_the_recursion_settles():
    site = site_of((0, 0), (8, 0), site={"step": 0.5}, sensor={"outlier_rate": 0.1})
    places = [(-1, 0), (4, 0), (50, 0)]
    truths = (truth_of(standing(place, np.arange(80) / 2)) for place in places)
    settled = [bounds(site, truth, range(79, 80)).central[0] for truth in truths]
    assert steady_bound_at(site, places) == close(settled)
    assert settled[0] > settled[1]
    assert np.isnan(settled[2])


def test_the_paper_scenario_has_both_bounds_at_every_step():
    scenario = load_scenario("paper")
    found = bounds(scenario.site, simulate(scenario, 0).truth, range(31))
    assert (found.distributed > 0).all()
    assert found.central[9] > 2 * found.central[8]  # the second target enters


def test_behind_a_wall_the_bound_is_that_of_a_sensor_with_fewer_detections():
    def both_bounds(share, **tables):
        site = site_of((0, 0), sensor={"detection_probability": 0.8 * share, "clutter_rate": share}, **tables)
        truth = Rows(np.arange(5.0), np.zeros(5, dtype=np.intp), np.tile([0.0, 3], (5, 1)), ["t"])
        return [*steady_bound_at(site, [(0, 3)]), *bounds(site, truth, range(5)).central]

    wall = {"points": [[-1, 1], [1, 1]]}
    assert both_bounds(1, wall=[{**wall, "blocks": 0.75}]) == pytest.approx(both_bounds(0.25))
    assert np.isnan(both_bounds(1, wall=[wall])).all()
