"""Clutter, fans and lost tracks add nobody, and move nobody."""

import numpy as np
import pytest

from benchmarks import homes
from benchmarks.days import judge_day
from benchmarks.scenes import scenario_of
from emulator.world import simulate
from meshtrack import Track
from meshtrack.presence import Presence
from tests.meshtrack.presence.homes import home

ENTRY = [(0.2 + k / 4, 4.0) for k in range(12)]  # from the front door, at 1 m/s


class Fed:
    """Presence, given tracks that are detected in the steps that list them."""

    def __init__(self, warm_up=20, site=None):
        self.site = site or home()
        self.presence, self.step, self._last = Presence(self.site), 0, {}
        self.every, self._tracks = 1, []  # steps between two scans
        for _ in range(4 * warm_up):
            self.see()

    def see(self, **places):
        self.step += 1
        if self.step % self.every:
            return self.presence.step(self.step, self._tracks)
        time, tracks, rate = self.site.time_of(self.step), [], 4 / self.every
        for name, (x, y) in places.items():
            before = self._last.get(name, (x, y))
            velocity = (x - before[0]) * rate, (y - before[1]) * rate
            tracks.append(Track(time, name, x, y, *velocity, 0.99, (0.01, 0, 0.01), False, time))
        self._last, self._tracks = places, tracks
        return self.presence.step(self.step, tracks, looking={"a"})

    def walk(self, name, places):
        return [self.see(**{name: place}) for place in places][-1]

    def wait(self, seconds):
        return [self.see() for _ in range(round(4 * seconds))][-1]


def test_a_lone_detection_after_a_gap_moves_no_seat():
    fed = Fed()
    fed.walk("a", ENTRY + ENTRY[-1:] * 8)
    fed.wait(0.5)
    fed.see(a=(3, 2.8))
    (seated,) = fed.wait(5)
    assert (seated.x, seated.y) == pytest.approx(ENTRY[-1], abs=0.1)


def test_a_walker_who_is_lost_in_full_stride_is_found_again_further_on():
    fed = Fed()
    (before,) = fed.walk("a", ENTRY)
    fed.wait(2)
    (after,) = fed.walk("b", [(4.5, 3 - k / 4) for k in range(10)])
    assert after.id == before.id


@pytest.mark.parametrize(("seconds", "people"), [(1, 0), (8, 1)])
def test_a_short_walk_from_nowhere_is_believed_once_its_track_outlasts_ghosts(seconds, people):
    fed, way = Fed(), [(3.5, 1 + k / 4) for k in range(8)]
    assert fed.walk("a", way + way[-1:] * 4) == []
    assert len(fed.walk("a", way[-1:] * 4 * seconds)) == people
    assert len(fed.wait(10)) == people


def test_whoever_comes_in_as_another_goes_out_is_not_that_one():
    fed = Fed()
    (first,) = fed.walk("a", ENTRY)
    for k, place in enumerate(ENTRY):
        fed.see(a=ENTRY[-1 - k], b=(place[0], 4.4))
    (second,) = fed.walk("b", [(3, 4.4 - k / 8) for k in range(24)])
    assert second.id != first.id


def test_a_track_that_goes_on_after_its_walker_was_given_to_another_is_still_someone():
    fed = Fed()
    fed.walk("a", ENTRY)
    for k in range(40):  # a is undetected for 0.75 s, again and again, while b walks on from beside it
        circle = 3 + 1.5 * np.sin(k / 6), 2.5 + 1.5 * np.cos(k / 6)
        fed.see(b=circle, **({"a": (3 - k / 20, 4)} if k % 4 == 3 else {}))
    for k in range(40):
        shown = fed.see(a=(1 + k / 10, 4 - k / 20), b=(3 + 1.5 * np.sin(k / 6 + 6.7), 1.5))
    assert len(shown) == 2


@pytest.mark.parametrize("gap", [10, 60])
@pytest.mark.parametrize("steps", [30, 45, 60])
def test_someone_who_walks_on_during_a_restart_is_counted_once(gap, steps):
    circle = [(3 + 1.5 * np.sin(k / 6), 2.5 + 1.5 * np.cos(k / 6)) for k in range(400)]
    before, after = Fed(), Fed(warm_up=0)
    (walker,) = before.walk("a", ENTRY + circle[:steps])
    after.presence.restore(before.presence.saved(), gap)
    assert [track.id for track in after.walk("b", circle[steps + 4 * gap :][:40])] == [walker.id]


def test_a_walker_who_goes_on_while_the_process_stalls_is_counted_once():
    circle, fed = [(3 + 1.5 * np.sin(k / 6), 2.5 + 1.5 * np.cos(k / 6)) for k in range(2000)], Fed()
    (walker,) = fed.walk("a", ENTRY + circle[:30])
    for number, stall in enumerate([8, 30, 12, 100, 9, 50, 20]):
        fed.step += stall
        shown = fed.walk(f"b{number}", circle[fed.step :][:30])
        assert [track.id for track in shown] == [walker.id]


def test_ghosts_for_hours_neither_add_anyone_nor_pile_up():
    fed, rng = Fed(), np.random.default_rng(0)
    (sitter,) = fed.walk("a", ENTRY + ENTRY[-1:] * 8)
    for number in range(150):
        fed.wait(rng.uniform(5, 40))
        place = ENTRY[-1] if number % 3 == 0 else rng.uniform(0.5, 4.5, 2)
        fed.walk(f"g{number}", rng.normal(place, 0.03, (6, 2)).tolist())
    assert [track.id for track in fed.wait(10)] == [sitter.id]
    assert len(fed.presence.saved().places) < 60


def test_a_radar_that_reports_more_slowly_than_stated_still_moves_people():
    fed, path = Fed(warm_up=0), [(0.2 + k / 5, 4.0 - k / 8) for k in range(20)]
    fed.every = 4
    fed.wait(40)
    fed.walk("a", path + path[-1:] * 12)
    (seated,) = fed.wait(10)
    assert (seated.x, seated.y) == pytest.approx(path[-1], abs=0.3)


@pytest.mark.parametrize(("nearest", "exchanged"), [(0.2, True), (1.2, False)])
def test_two_who_seem_to_bounce_off_each_other_have_passed(nearest, exchanged):
    fed = Fed()
    (first,) = fed.walk("a", ENTRY + [(3 + k / 4, 4 - k / 8) for k in range(9)] + [(5, 3)] * 8)
    for place in [*ENTRY[:4], (1, 3.7), (1, 3.4), *[(1, 3)] * 8]:
        fed.see(a=(5, 3), b=place)
    gaps = [*np.arange(2, nearest / 2, -0.25), *np.arange(nearest / 2, 2, 0.25)]
    for gap in gaps:
        shown = fed.see(a=(3 + gap, 3), b=(3 - gap, 3))
    (east,) = (track for track in shown if track.x > 3)
    assert (len(shown), east.id != first.id) == (2, exchanged)


def test_a_wrong_guess_at_a_door_is_taken_back_when_the_sitter_stirs():
    fed, by_the_door = Fed(warm_up=900), [(3 + k / 4, 4 + k / 40) for k in range(11)]
    (walker,) = fed.walk("a", ENTRY + by_the_door)
    assert fed.wait(10)[0].x > 6  # lost in full stride, towards the bathroom
    for number in range(4):
        fed.wait(30)
        fed.walk(f"s{number}", [(5.3, 4.2)] * 8)
    (seated,) = fed.wait(10)
    assert (seated.id, seated.x) == (walker.id, pytest.approx(5.3, abs=0.3))


def test_a_sitter_who_keeps_one_flickering_track_outlasts_still_time():
    fed = Fed(site=home(still_time=60))
    (sitter,) = fed.walk("a", ENTRY + ENTRY[-1:] * 8)
    for _ in range(50):
        fed.wait(2)
        fed.walk("a", ENTRY[-1:] * 3)
    assert [track.id for track in fed.wait(3)] == [sitter.id]


def test_half_an_hour_of_scattered_clutter_leaves_the_counts_right():
    drawn = simulate(scenario_of(homes.flat(1800)), 1)
    total = judge_day(drawn.data_set, drawn.truth, "ms-lmb")
    assert total["right"] > 0.95 * total["times"]
