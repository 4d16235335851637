"""Clocks that are a little off, far off, or jump."""

import re

import pytest

from fusion_center.recording.timeline import open_recording
from tests.system.live_mesh import FILTERS, in_a_calm_moment, live_mesh

HOURS = 7200.0


def test_a_third_of_a_step_costs_no_message_and_is_reported_without_a_center(tmp_path):
    with live_mesh(tmp_path, "abc") as mesh:
        owner, *others = (mesh.start(name) for name in "abc")
        mesh.settle("abc")

        def reported():
            found = re.search(r"the clock is (\S+) s", owner.status)
            return float(found[1]) if found else 0

        def losses():
            healths = [each.health for each in (owner, *others)]
            return [(health.missed_messages, health.dropped, health.live_peers) for health in healths]

        def nothing_is_missed():
            target, first = mesh.settle("abc"), mesh.now()
            before = losses()
            assert [mesh.owners(first + later, "abc") for later in range(5)] == [[("a", target)]] * 5
            assert losses() == before

        def nobody_waits_for_it():
            mesh.settle("abc")
            assert max(each.health.latency for each in (owner, *others)) < mesh.step / 4

        for offset in (mesh.step / 3, -mesh.step / 3):
            owner.ail(offset=offset)
            owner.wait_until(lambda offset=offset: abs(reported() - offset) < 0.02)
            in_a_calm_moment(nothing_is_missed)
            assert [each.health.clock_fault for each in others] == ["", ""]
            in_a_calm_moment(nobody_waits_for_it)


def test_whoever_is_hours_off_says_so_publishes_nothing_and_rejoins(tmp_path):
    with live_mesh(tmp_path, "abc", center=True) as mesh:
        began = mesh.now()
        good, center = [mesh.start(name) for name in "ab"], mesh.start("center")
        for member in (*good, center):
            member.reach(began)
        mesh.settle("ab")  # one that has not heard the other yet is alone against the stray
        stray = mesh.start("c", offset=-HOURS)
        for member, offset in [(stray, -HOURS), (stray, HOURS), (center, HOURS), (center, -HOURS)]:
            member.ail(offset=offset)
            member.wait_for_status(f"the clock is wrong, {offset:+.0f} s")
            assert member.health.clock_offset == pytest.approx(offset, abs=1)
            assert [name for name, _ in mesh.owners(mesh.now() + 2, "ab")] in (["a"], ["b"], ["a", "b"])
            assert member is center or "clock is wrong" not in center.stderr
            member.ail()
            member.wait_until(lambda member=member: not member.health.clock_fault)
            member.reach(mesh.now())
        mesh.settle("abc")
        assert all("the clock is wrong" in member.stderr for member in (stray, center))
        assert not any("clock is wrong" in member.stderr or "majority" in member.stderr for member in good)
        for member in mesh.members.values():
            steps = member.steps()
            assert steps == sorted(set(steps))
            assert began <= steps[0] <= steps[-1] <= mesh.now()
        (recording,) = open_recording(tmp_path / "recording")
        assert began <= recording.steps[0] <= recording.steps[-1] <= mesh.now()


@pytest.mark.parametrize("node_filter", FILTERS)
def test_no_id_comes_twice_when_a_lone_node_lives_the_same_steps_again(tmp_path, node_filter):
    with live_mesh(tmp_path, "a", node_filter, step=0.1) as mesh:
        agent = mesh.start("a")
        mesh.settle("a")
        agent.reach(agent.steps()[0] + 15)
        earlier = agent.pictures()
        agent.ail(offset=(earlier[0][0] - 0.9 - mesh.now()) * mesh.step)
        agent.wait_for_log("starting afresh")
        count = len(agent.pictures())
        (new,) = agent.wait_until(lambda: len(shown := agent.pictures()) > count + 5 and shown[-1][1])
        assert new not in {each for _, ids in earlier for each in ids}
        assert new.endswith(".1") or int(new.split("-")[1]) not in dict(earlier)
