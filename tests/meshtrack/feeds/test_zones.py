import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshtrack.feeds.zones import Occupancy
from meshtrack.geometry import Polygon
from meshtrack.records import Track
from meshtrack.site import Zone

SQUARE = Zone("square", Polygon([[0, 0], [4, 0], [4, 4], [0, 4]]), 0.5)


def at(x, name="t"):
    return Track(0, name, x, 2, 0, 0, 1, (1, 0, 1))


def walk(places, step=1.0):
    zone = Occupancy(SQUARE, step)
    pictures = enumerate([] if x is None else [at(x)] for x in places)
    return [(k, each.kind, each.reason) for k, tracks in pictures for each in zone.update(tracks)]


def test_jitter_on_the_boundary_gives_one_visit():
    assert walk([-0.2, 0.1, -0.3, 0.2, -0.4, -0.6, -0.1]) == [(1, "enter", "moved"), (5, "leave", "moved")]


@pytest.mark.parametrize(("step", "forgiven"), [(5, 2), (1, 2), (0.25, 4), (0.1, 10)])
def test_a_short_gap_is_forgiven_and_an_ended_track_leaves(step, forgiven):
    places = [1, *[None] * forgiven, 1, *[None] * (forgiven + 1)]
    assert walk(places, step) == [(0, "enter", "appeared"), (len(places) - 1, "leave", "ended")]


@given(st.lists(st.dictionaries(st.sampled_from("abc"), st.floats(-2, 6)), max_size=30))
def test_events_alternate_and_add_up_to_the_count(pictures):
    zone, inside = Occupancy(SQUARE, 1.0), set()
    for picture in [*pictures, {}, {}, {}]:
        for crossing in zone.update([at(x, name) for name, x in picture.items()]):
            assert (crossing.track in inside) == (crossing.kind == "leave")
            inside ^= {crossing.track}
            assert crossing.count == len(inside)
        assert {name for name, x in picture.items() if 0 < x < 4} <= inside
        assert not {name for name, x in picture.items() if abs(x - 2) > 2.51} & inside
    assert zone.count == len(inside) == 0
