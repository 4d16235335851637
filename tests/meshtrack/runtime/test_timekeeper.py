import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meshtrack.network.messages import Clock
from meshtrack.network.wire import RefusedError, encode, open_envelope, read_body
from meshtrack.runtime.timekeeper import Timekeeper
from meshtrack.runtime.wall_clock import WallClock
from tests.scenes import site_of

STEP, HOURS = 0.2, 7200.0
SITE = site_of((0, 0))


def over_the_wire(message):
    return read_body(open_envelope(encode(message), [message.sender], [Clock.kind]), SITE)


class Town:
    """Timekeepers on links such as "ab bc", in simulated time."""

    def __init__(self, patch, links, **offsets):
        self.now, self.links = 0.0, links.split()
        patch.setattr(time, "monotonic", lambda: self.now)
        patch.setattr(time, "time", lambda: 1e9 + self.now)
        self.clocks = {name: WallClock() for name in sorted(set("".join(self.links)))}
        for name, offset in offsets.items():
            self.clocks[name].offset = offset
        self.keepers = {name: Timekeeper(name, STEP, clock) for name, clock in self.clocks.items()}

    def run(self, delays=(0.001,) * 15):
        """Gives all that held their clock to be wrong at some moment."""
        blamed = set()
        for delay in delays:
            for keeper in self.keepers.values():
                keeper.judge()
            blamed |= self.wrong
            sent = {name: over_the_wire(keeper.message(name, 0)) for name, keeper in self.keepers.items()}
            self.now += delay
            for one, other in self.links:
                self.keepers[one].hear(other, sent[other])
                self.keepers[other].hear(one, sent[one])
            self.now += STEP
        return blamed

    @property
    def wrong(self):
        return {name for name, keeper in self.keepers.items() if keeper.wrong}


@pytest.mark.parametrize("offset", [HOURS, -HOURS, 2 * STEP, -2 * STEP])
@pytest.mark.parametrize("links", ["ab bc", "ba ac", "ab bc ac", "ab bc cd"])
def test_only_the_odd_one_out_blames_itself_until_it_is_corrected(monkeypatch, links, offset):
    town = Town(monkeypatch, links, a=offset)
    assert town.run() == town.wrong == {"a"}
    assert town.keepers["a"].offset == pytest.approx(offset, abs=0.01)
    town.clocks["a"].offset = 0
    assert town.run() == set()
    assert not any(keeper.fault for keeper in town.keepers.values())


@pytest.mark.parametrize("offset", [HOURS, -HOURS])
def test_of_two_the_one_that_jumped_knows_at_once(monkeypatch, offset):
    town = Town(monkeypatch, "ab")
    town.run()
    town.clocks["b"].offset = offset
    assert town.run([0.001]) == town.run() == town.wrong == {"b"}
    assert town.keepers["a"].fault == ""


def test_two_that_never_agreed_both_say_so_and_go_on(monkeypatch):
    town = Town(monkeypatch, "ab", a=HOURS)
    assert town.run() == set()
    assert all("no majority" in keeper.fault for keeper in town.keepers.values())


def test_a_step_begun_on_a_wrong_clock_stays_spoilt_when_the_clock_is_corrected(monkeypatch):
    town = Town(monkeypatch, "ab bc", a=HOURS)
    town.run()
    due, town.clocks["a"].offset = town.now, 0
    town.run([0.001])
    assert (town.wrong, town.keepers["a"].spoils(due), town.keepers["a"].spoils(town.now)) == (
        set(),
        True,
        False,
    )


@pytest.mark.parametrize("offset", [HOURS, -HOURS])
def test_a_clock_that_jumps_back_in_its_next_message_is_not_judged_by_its_old_time(monkeypatch, offset):
    town = Town(monkeypatch, "ab ac bc")
    town.run()
    town.clocks["c"].offset = offset
    town.run([0.001])
    town.clocks["c"].offset = 0
    assert town.run() == set()
    town.clocks["c"].offset = offset
    town.run([0.001])
    town.clocks["c"].offset = 0
    town.run([0.001] * 2)
    assert town.keepers["a"].agreeing == {"b", "c"}
    assert abs(town.keepers["a"].offsets["c"]) < STEP


def test_one_that_stalls_keeps_its_side_against_a_stray_clock(monkeypatch):
    town = Town(monkeypatch, "ab ac", c=HOURS)
    town.run()
    a, b = town.keepers["a"], town.keepers["b"]
    queued = [over_the_wire(b.message("b", 0)) for _ in range(6)]
    town.now += 5 * STEP
    for message in queued:
        a.hear("b", message)
    a.hear("c", Clock("c", 0, town.clocks["c"](), None, 0, False, {}))
    a.judge()
    assert (a.agreeing, a.fault) == ({"b"}, "")


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.floats(0, 100), min_size=1, max_size=12))
def test_no_delay_makes_a_good_clock_look_bad(delays):
    with pytest.MonkeyPatch.context() as patch:
        town = Town(patch, "ab bc ac")
        assert town.run(delays) == set()
        assert not any(keeper.fault for keeper in town.keepers.values())


@pytest.mark.parametrize(
    "fields",
    [
        (float("nan"), None, 0, False, {}),
        (1.0, -1.0, 0, False, {}),
        (1.0, None, 0, False, {"b": float("inf")}),
    ],
)
def test_an_absurd_clock_message_is_refused(fields):
    with pytest.raises(RefusedError, match="value"):
        over_the_wire(Clock("a", 0, *fields))
