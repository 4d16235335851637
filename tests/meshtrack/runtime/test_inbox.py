import math
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
import zmq

from meshtrack.network.links import Links, bound_address
from meshtrack.network.messages import Hello, Scans
from meshtrack.network.wire import encode
from meshtrack.records import Scan
from meshtrack.runtime.event_loop import EventLoop
from meshtrack.runtime.faulty_inbox import FaultyInbox
from meshtrack.runtime.inbox import LATE_STEPS, SILENT_STEPS, WINDOW
from meshtrack.site import site_from_document

SITE = site_from_document(
    {"node": [{"id": name, "position": [0, 0]} for name in "abc"], "filter": {"max_delay": 10.0}}
)
ALREADY_PAST = 0.0


@pytest.fixture
def rig():
    """An inbox at step 10, with the peers a and b."""
    with closing(Links(SITE)) as links:
        loop, socket = EventLoop(), links.listen(zmq.ROUTER, None, "test")
        inbox = FaultyInbox(socket, SITE, "ab", [Scans.kind], loop)
        inbox.expect(10)
        sender = links.dial(zmq.DEALER, {"test": bound_address(socket).removeprefix("tcp://")})
        sender.connect()

        def deliver(*messages):
            """Returns when all have been looked at, which a last one of another version shows."""
            count = inbox.dropped["version"]
            for data in [*map(encode, messages), b"\x91\x02"]:
                sender.socket.send(data)
            assert loop.wait(lambda: inbox.dropped["version"] > count, time.monotonic() + 30)

        yield SimpleNamespace(inbox=inbox, deliver=deliver)


def test_a_gather_ends_as_soon_as_everyone_is_heard_and_early_messages_are_kept(rig):
    rig.deliver(Scans("b", 11, []), Scans("b", 10, []), Scans("a", 10, []))
    assert list(rig.inbox.gather(Scans, math.inf)) == ["a", "b"]
    rig.inbox.expect(11)
    assert list(rig.inbox.gather(Scans, ALREADY_PAST)) == ["b"]
    assert rig.inbox.missed == 1


def test_a_silent_peer_is_not_waited_for_until_it_is_heard_again_however_late(rig):
    for step in range(10, 11 + SILENT_STEPS):
        rig.inbox.expect(step)
        rig.deliver(Scans("a", step, []))
        assert rig.inbox.live == ({"a", "b"} if step < 10 + SILENT_STEPS else {"a"})
        assert list(rig.inbox.gather(Scans, ALREADY_PAST if "b" in rig.inbox.live else math.inf)) == ["a"]
        rig.inbox.end_step()
    rig.deliver(Scans("b", 10 + SILENT_STEPS, []))
    assert (rig.inbox.live, rig.inbox.dropped["late"]) == ({"a", "b"}, 1)


def test_a_peer_that_is_always_late_is_not_waited_for_until_it_is_in_time_again(rig):
    for step in range(10, 10 + LATE_STEPS):
        rig.inbox.expect(step)
        rig.inbox.gather(Scans, ALREADY_PAST)
        rig.deliver(Scans("b", step, []))
    rig.inbox.expect(step := 10 + LATE_STEPS)
    rig.deliver(Scans("a", step, []))
    assert list(rig.inbox.gather(Scans, math.inf)) == ["a"]
    rig.deliver(Scans("b", step, []), Scans("a", step + 1, []))
    rig.inbox.expect(step + 1)
    rig.inbox.gather(Scans, deadline := time.monotonic() + 0.05)
    assert time.monotonic() >= deadline


def test_a_lost_message_ends_the_wait_and_leaves_its_sender_silent_and_a_held_one_comes_later(rig):
    rig.inbox.interference = lambda envelope: {"a": 0.01, "b": None}[envelope.sender]
    for step in range(10, 10 + SILENT_STEPS):
        rig.inbox.expect(step)
        rig.deliver(Scans("a", step, []), Scans("b", step, []))
        assert list(rig.inbox.gather(Scans, math.inf)) == ["a"]
        rig.inbox.end_step()
    assert (rig.inbox.live, rig.inbox.missed) == ({"a"}, SILENT_STEPS)


def test_repeats_strangers_and_far_steps_are_counted_and_dropped(rig):
    far = [Scans("b", 11 + WINDOW, []), Scans("b", 9 - WINDOW, [])]
    rig.deliver(Scans("a", 10, []), Scans("a", 10, []), Scans("c", 10, []), *far)
    assert list(rig.inbox.gather(Scans, ALREADY_PAST)) == ["a"]
    assert rig.inbox.dropped == {"repeat": 1, "sender": 1, "step": 2, "version": 1}


def test_the_last_message_of_a_peer_known_to_be_dead_does_not_revive_it(rig):
    rig.inbox.give_up_on("b")
    rig.deliver(Scans("b", 10, []))
    assert rig.inbox.live == {"a"}


def test_links_count_as_up_when_every_peer_has_said_hello_or_is_known_dead(rig):
    rig.deliver(Hello("a", 0))
    assert not rig.inbox.heard_everyone
    rig.inbox.give_up_on("b")
    assert rig.inbox.heard_everyone


@pytest.mark.parametrize(
    ("back", "vouched", "counts"), [(1, False, True), (7, True, True), (7, False, False), (11, True, False)]
)
def test_the_scans_of_a_message_that_missed_its_step_count_once_if_its_clock_is_sound(
    rig, back, vouched, counts
):
    rig.inbox.vouches_for, scan = lambda peer: vouched, Scan(10 - back, "a")
    rig.deliver(Scans("a", 10 - back, [scan]))
    assert [each.time for each in rig.inbox.new_scans({})] == [scan.time] * counts
    rig.deliver(Scans("a", 10 - back, [scan]))
    assert not rig.inbox.new_scans({})
