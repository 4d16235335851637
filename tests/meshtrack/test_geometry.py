import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from matplotlib.path import Path

from meshtrack.geometry import Footprint, Polygon

points = st.tuples(st.floats(-8, 8), st.floats(-8, 8)).map(np.array)
footprints = st.builds(
    Footprint, st.just((1.0, -2.0)), st.floats(1, 6), st.floats(-6.3, 6.3), st.floats(0.01, math.pi)
)


def distance_to(point, corners):
    """To the nearest of many points along a line through the corners."""
    corners = np.asarray(corners, dtype=float)
    return np.linalg.norm(np.linspace(corners[:-1], corners[1:], 1000) - point, axis=-1).min()


def test_headings_run_clockwise_from_north():
    east = Footprint((0, 0), 5, math.radians(90), math.radians(30))
    assert east.contains(np.array([[4, 0], [0, 4], [-4, 0], [5, 0], [5.1, 0]])).tolist() == [1, 0, 0, 1, 0]


@given(footprints, points)
def test_a_footprint_holds_what_is_within_range_and_bearing(footprint, point):
    east, north = point - footprint.apex
    off_axis = abs(math.remainder(math.atan2(east, north) - footprint.heading, math.tau))
    depth, edge = (
        footprint.depth(point),
        distance_to(point, np.vstack([footprint.outline(), footprint.outline()[0]])),
    )
    assume(edge > 0.02)
    inside = math.hypot(east, north) < footprint.range and off_axis <= footprint.half_angle
    assert footprint.contains(point) == inside
    # Outside, beyond a corner, the depth may fall short of the distance.
    assert depth == pytest.approx(edge, abs=0.02) if inside else -edge - 0.02 <= depth < 0


@given(footprints)
def test_a_footprints_size_is_that_of_its_outline(footprint):
    x, y = footprint.outline().T
    assert abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 == pytest.approx(footprint.size, rel=0.002)


def test_samples_cover_a_sector_evenly():
    sector = Footprint((1, 2), 6, math.pi / 2, 0.5)
    samples = sector.sample(20_000, np.random.default_rng(0))
    assert sector.contains(samples).all()
    assert samples.mean(axis=0) == pytest.approx((1 + 2 * 6 * math.sin(0.5) / (3 * 0.5), 2), abs=0.04)


@given(st.lists(st.floats(1, 7), min_size=3, max_size=9), st.booleans(), points)
def test_a_polygons_depth_is_the_signed_distance_to_its_edge(radii, backwards, point):
    angles = np.linspace(0, math.tau, len(radii), endpoint=False)
    corners = (np.array([np.cos(angles), np.sin(angles)]) * radii).T[:: -1 if backwards else 1]
    closed = np.vstack([corners, corners[0]])
    expected = distance_to(point, closed) * (1 if Path(closed).contains_point(point) else -1)
    assert Polygon(corners).depth(point) == pytest.approx(expected, abs=0.02)
    assert Polygon(closed).depth(point) == pytest.approx(expected, abs=0.02)


@given(st.lists(st.tuples(st.integers(-30, 30), st.integers(-30, 30)), min_size=3, max_size=7, unique=True))
def test_a_point_level_with_a_corner_but_beside_the_polygon_is_outside(tenths):
    corners = np.array(tenths) / 10
    level = np.concatenate([corners[:, 1], np.nextafter(corners[:, 1], -9), np.nextafter(corners[:, 1], 9)])
    assert not Polygon(corners).contains(np.column_stack([np.full(len(level), -5.0), level])).any()
