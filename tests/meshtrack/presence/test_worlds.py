"""Whatever tracks come, the worlds stay a bounded distribution that can be shown and saved."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meshtrack.presence.layout import layout_of
from meshtrack.presence.places import resting_place
from meshtrack.presence.saving import Saved
from meshtrack.presence.worlds import MOST_WORLDS, Move, Worlds
from tests.meshtrack.presence.homes import home
from tests.meshtrack.presence.test_false_tracks import Fed

LAYOUT = layout_of(home())


def place(x, y):
    return resting_place(LAYOUT, x, y, 0.0, "someone", 0.3)


def test_histories_that_end_alike_are_one_world_with_bayes_probabilities():
    worlds, sofa, bath = Worlds(), place(3, 2), place(7, 2)
    worlds.branch(lambda _: [Move(3.0, (), (sofa,)), Move(1.0, (), (bath,))])
    left = worlds.branch(lambda world: [Move(1.0), *[Move(2.0, (sofa,), (bath,))] * (sofa in world)])
    assert worlds.chances == pytest.approx({(bath,): 0.7, (sofa,): 0.3})
    assert left == pytest.approx({sofa: 0.6})
    worlds.weigh({bath: 3 / 7})
    assert worlds.occupied == pytest.approx({bath: 0.5, sofa: 0.5})


def test_an_unlikely_count_outlives_many_likelier_seats():
    worlds, bath = Worlds(), place(7, 2)
    seats = [Move(1.0, (), (place(1 + k / 50, 2),)) for k in range(200)]
    worlds.branch(lambda _: [*seats, Move(0.01, (), (bath,))])
    assert len(worlds.chances) == MOST_WORLDS
    assert worlds.occupied[bath] == pytest.approx(0.01 / 200.01)


POINTS = st.tuples(st.floats(-1, 9.5), st.floats(-1, 6))
EVENTS = st.one_of(
    st.tuples(
        st.just("walk"), st.lists(st.tuples(POINTS, POINTS), min_size=1, max_size=3), st.integers(1, 14)
    ),
    st.tuples(st.just("wait"), st.none(), st.integers(0, 20)),
    st.tuples(st.just("stall"), st.none(), st.integers(1, 10**6)),
    st.tuples(st.just("correct"), st.sampled_from(["living", "bath"]), st.integers(0, 3)),
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(EVENTS, max_size=10))
def test_any_tracks_give_distinct_ids_probabilities_and_a_state_that_restores(events):
    fed = Fed(warm_up=1)
    for number, (kind, what, amount) in enumerate(events):
        if kind == "correct":
            fed.presence.correct(what, amount)
        fed.step += amount * (kind == "stall")
        for k in range(amount if kind in ("walk", "wait") else 1):
            lines = enumerate(what if kind == "walk" else ())
            at = {
                f"t{number % 3}{n}": tuple(a + (b - a) * k / 14 for a, b in zip(*way, strict=True))
                for n, way in lines
            }
            shown = fed.see(**at)
            assert len({track.id for track in shown}) == len(shown)
            assert all(0 <= p <= 1 for p in [*(t.existence for t in shown), *fed.presence.besides().values()])
    saved = Saved.model_validate_json(fed.presence.saved().model_dump_json())
    assert math.isclose(sum(world.probability for world in saved.worlds), 1)
    later = Fed(warm_up=0)
    later.presence.restore(saved, 0.0)
    assert len(later.presence.saved().worlds) <= MOST_WORLDS
