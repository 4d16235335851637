import json

import numpy as np
import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from meshtrack.analysis.count_command import count
from meshtrack.analysis.counts import Tally
from meshtrack.data.track_files import TrackWriter
from meshtrack.errors import InputError
from meshtrack.formats.documents import dump_document
from meshtrack.network.messages import Health
from meshtrack.records import Track
from tests.scenes import site_of

# Two rooms with a door between them, from y = 1.5 to 2.5. Each sensor's range covers both.
WEST, EAST = ([[x, 0], [x + 4, 0], [x + 4, 4], [x, 4]] for x in (0, 4))
TABLES = {
    "sensor": {"range": 12.0},
    "zone": [{"name": "west", "polygon": WEST}, {"name": "east", "polygon": EAST}],
    "line": [{"name": "door", "points": [[4, 1.5], [4, 2.5]]}],
    "wall": [{"points": [[4, -1], [4, 1.5]]}, {"points": [[4, 2.5], [4, 5]]}],
}
OK, DOWN = Health(), Health(sensor="down", sensor_reason="unplugged")
BOTH = {"a": OK, "b": OK}


def at(place, name="t", time=0.0):
    x, y = place if isinstance(place, tuple) else (place, 2)
    return Track(time, name, x, y, 0, 0, 1, (1, 0, 1))


class Flat:
    def __init__(self, step=1.0, nodes=None, settled=True, **tables):
        self.site = site_of((0.1, 0.1), (7.9, 0.1), site={"step": step}, **TABLES | tables)
        self.tally, self.steps, self.events = Tally(self.site, nodes, settled=settled), 0, []

    def show(self, tracks=(), heard=BOTH, times=1):
        for _ in range(times):
            self.counts = self.tally.update(self.site.time_of(self.steps), tracks, heard)
            self.events += [(self.steps, e.kind, e.reason) for e in self.counts.events if e.zone == "west"]
            self.steps += 1
        return self.counts.as_dict()

    def walk(self, places):
        for place in places:
            figures = self.show([] if place is None else [at(place)])
        return figures


def test_jitter_on_the_boundary_gives_one_visit():
    figures = (flat := Flat()).walk([-0.2, 0.1, -0.3, 0.2, -0.4, -0.6, -0.1])
    assert flat.events == [(1, "enter", "moved"), (5, "leave", "moved")]
    assert figures["zones"]["west"] == {"count": 0, "visits": 1, "mean_dwell": 4, "most": 1, "probability": 0}


@pytest.mark.parametrize(("step", "forgiven"), [(5, 2), (1, 2), (0.25, 4), (0.1, 10)])
def test_a_short_gap_is_forgiven_and_an_ended_track_leaves(step, forgiven):
    places = [1, *[None] * forgiven, 1, *[None] * (forgiven + 1)]
    figures = (flat := Flat(step)).walk(places)
    assert flat.events == [(0, "enter", "appeared"), (len(places) - 1, "leave", "ended")]
    assert figures["zones"]["west"]["mean_dwell"] == pytest.approx((forgiven + 2) * step)


@given(
    st.lists(st.tuples(st.dictionaries(st.sampled_from("abc"), st.floats(-2, 6)), st.booleans()), max_size=40)
)
def test_events_alternate_and_add_up_to_the_count_whatever_the_sensors_do(pictures):
    flat, inside = Flat(), set()
    for picture, works in [*pictures, *[({}, True)] * 4]:
        figures = flat.show([at(x, name) for name, x in picture.items()], BOTH if works else {})
        for event in (e for e in flat.counts.events if e.zone == "west"):
            assert (event.track in inside) == (event.kind == "leave")
            assert works or event.reason != "ended"
            inside ^= {event.track}
            assert event.count == len(inside)
        if figures["zones"]["west"]["count"] is not None:
            assert figures["zones"]["west"]["count"] == len(inside)
            assert {name for name, x in picture.items() if 0 < x < 4} <= inside
            assert not {name for name, x in picture.items() if abs(x - 2) > 2.51} & inside
    assert not inside


@pytest.mark.parametrize("heard", [{"b": OK}, {"a": DOWN, "b": OK}], ids=["silent", "down"])
def test_a_room_behind_a_wall_is_unknown_without_its_own_sensor_and_nobody_leaves(heard):
    flat = Flat()
    flat.show([at(1)])
    assert flat.show([], heard, times=2)["zones"]["west"]["count"] == 1
    figures = flat.show([], heard, times=20)
    assert set(figures["zones"]["west"].values()) == {None}
    assert (figures["total"], figures["zones"]["east"]["count"]) == (None, 0)
    assert [name for name, reason in flat.counts.problems.items() if reason] == ["a"]
    assert flat.events == [(0, "enter", "appeared")]

    figures = flat.show([at(1, "another")])
    assert [kind for _, kind, _ in flat.events] == ["enter", "leave", "enter"]
    assert figures["zones"]["west"] == {
        "count": 1,
        "visits": 2,
        "mean_dwell": None,
        "most": 1,
        "probability": 1,
    }


def test_without_the_wall_the_other_sensor_is_enough():
    assert Flat(wall=[]).show([at(1)], {"b": OK}, times=9)["zones"]["west"]["count"] == 1


def test_a_filter_gets_time_to_find_people_and_late_reports_do_not_blind_it():
    flat = Flat(settled=False)
    assert flat.show(times=3)["total"] is None
    assert flat.show([at(1)])["total"] == 1
    for _ in range(10):
        assert flat.show([], {})["total"] == flat.show([at(1)])["total"] == 1
    assert flat.events == [(3, "enter", "appeared")]


def test_a_zone_out_of_a_nodes_sight_is_never_said_to_be_empty():
    flat = Flat(nodes=["b"], wall=[{"points": [[4, -1], [4, 5]]}])
    assert [flat.walk([x])["zones"]["west"]["count"] for x in (6, 1, 6)] == [None, 1, None]


@pytest.mark.parametrize(
    ("places", "crossed"),
    [
        ([3, 3.8, 4.2, 5], (1, 0)),
        ([5, 3, 5], (1, 1)),
        ([3, *[3.7, 4.3] * 20, 3], (0, 0)),
        ([3, *[3.7, 4.3] * 20, 5], (1, 0)),
        ([3, None, None, 5], (1, 0)),
        ([3.8, 4.2, 5], (1, 0)),  # at a front door, tracks begin
        ([5, 4.2, 3.8, None, None, None], (0, 1)),  # and end
        ([3.8, 4.2, None, None, None] * 9, (0, 0)),  # one who hovers, and is lost again and again
        ([(3, 2.7), (5, 2.7)], (1, 0)),  # through the door's frame
        ([(3, 3.5), (5, 3.5)], (0, 0)),
    ],
)
def test_a_crossing_counts_once_it_is_certain(places, crossed):
    assert tuple(Flat().walk(places)["lines"]["door"].values()) == crossed


def test_passing_beside_a_line_in_the_open_is_no_crossing_and_an_unwatched_line_is_unknown():
    flat = Flat(wall=[])
    assert flat.walk([(3, 2.7), (5, 2.7)])["lines"]["door"] == {"in": 0, "out": 0}
    assert flat.show([], {}, times=3)["lines"]["door"] == {"in": None, "out": None}


@given(st.lists(st.floats(2, 6), max_size=40))
def test_the_crossings_of_any_walk_add_up_to_where_it_ends(places):
    door = Flat().walk([2, *places, 6])["lines"]["door"]
    assert door["in"] - door["out"] == 1


def run_count(folder, tracks, *options, **tables):
    (folder / "site.toml").write_text(dump_document(Flat(0.2, **tables).site.document()))
    with TrackWriter(folder / "tracks.csv") as writer:
        writer.write(tracks)
    (application := typer.Typer()).command()(count)
    return (
        CliRunner().invoke(application, [str(folder / "tracks.csv"), *options], catch_exceptions=False).stdout
    )


def test_the_command_counts_noisy_walkers_who_linger_in_the_door_days_apart(tmp_path):
    rng, tracks = np.random.default_rng(0), []
    there = np.concatenate([np.linspace(1, 4, 15), np.full(50, 4), np.linspace(4, 7, 15)])
    for number, path in enumerate([there, there[::-1], there]):
        noisy = enumerate(path + rng.normal(0, 0.12, len(path)))
        tracks += [at(x, f"={number}", 1e9 + 86_400 * number + 0.2 * step) for step, x in noisy]
    figures = json.loads(run_count(tmp_path, tracks, "--json"))
    assert figures["lines"] == {"door": {"in": 2, "out": 1}}
    assert figures["zones"]["west"] == {"visits": 3, "mean_dwell": pytest.approx(13.4, abs=0.6), "most": 1}
    assert run_count(tmp_path, tracks).splitlines()[-1].split() == ["door", "2", "1"]


def test_the_command_takes_a_file_with_no_tracks_but_not_a_site_with_nothing_to_count(tmp_path):
    assert json.loads(run_count(tmp_path, [], "--json"))["zones"]["east"]["visits"] == 0
    with pytest.raises(InputError, match="nothing to count"):
        run_count(tmp_path, [], zone=[], line=[])
