"""Agents and the center as a user starts them, with this test as detector, peer and subscriber."""

import json
import re
import signal
import socket

import pytest
import zmq

from meshtrack.formats.documents import dump_document


@pytest.fixture
def connect():
    context, made = zmq.Context(), []

    def connect(kind, address):
        made.append(context.socket(kind))
        if kind == zmq.SUB:
            made[-1].subscribe(b"")
        made[-1].connect(f"tcp://{address}")
        return made[-1]

    yield connect
    context.destroy(linger=0)


@pytest.fixture
def write_site(tmp_path):
    def write(*nodes, **tables):
        filled = [{"id": name, "position": [0, 0], **node} for name, node in zip("ab", nodes, strict=False)]
        (tmp_path / "site.toml").write_text(dump_document({"site": {"step": 0.2}, **tables, "node": filled}))
        return tmp_path / "site.toml"

    return write


def sees_target(picture):
    return any(track["position"] == pytest.approx([1, 2], abs=0.5) for track in picture["tracks"])


def test_a_lone_agent_needs_no_address_and_tracks_what_a_detector_feeds_it(start, write_site, connect):
    agent = start("agent", write_site({}), "--node", "a", "--jsonl", "-")
    agent.wait_for_log("is up")
    feed_address, tracks_address = re.findall(r"tcp://(\S+)", agent.stderr)
    feed, subscriber = connect(zmq.PUSH, feed_address), connect(zmq.SUB, tracks_address)
    feed.send(b'{"detections": [[1, "two"]]}')
    while True:
        topic, text = subscriber.recv_multipart()
        if sees_target(picture := json.loads(text)):
            break
        feed.send_json({"detections": [[1, 2]]})
    assert agent.finish(signal.SIGINT) == 0
    assert (topic, picture["version"], picture["source"], picture["node"]) == (b"node", 1, "node", "a")
    assert set(picture["tracks"][0]) == {
        "at_rest",
        "last_detected",
        "origin",
        *("time", "source", "id", "position", "velocity", "uncertainty", "existence"),
    }
    assert picture in map(json.loads, agent.stdout.splitlines())
    assert "bad scan on the feed: detections.0.1" in agent.stderr


def test_a_mesh_outlasts_a_late_center_a_garbled_message_and_a_dead_neighbour(
    start, write_site, connect, free_address, tmp_path
):
    (tmp_path / "measurements.csv").write_text("time,node,x,y\n0.2,a,1,2\n0.2,b,1,2\n")
    inbox, publish = free_address(), free_address()
    center_table = {"address": free_address(), "publish": publish}
    site = write_site(
        {"address": inbox}, {"address": free_address()}, sensor={"driver": "replay"}, center=center_table
    )
    a, b = (start("agent", site, "--node", name, "--jsonl", "-") for name in "ab")
    a.wait_until(lambda: '"id"' in a.stdout + b.stdout)

    peer = connect(zmq.XPUB, inbox)
    peer.recv()  # the subscription: from now on the link carries
    peer.send(b"\xc1 garbled")
    a.wait_for_log("dropped a message (malformed)")

    center, subscriber = start("center", site), connect(zmq.SUB, publish)

    def wait_for_both_pictures(after):
        waiting = {b"mesh", b"center"}
        while waiting:
            topic, text = subscriber.recv_multipart()
            if sees_target(picture := json.loads(text)) and picture["time"] > after:
                waiting.discard(topic)

    wait_for_both_pictures(after=0)
    b.finish(signal.SIGKILL)
    a.wait_for_log("node 'b' is silent")
    wait_for_both_pictures(after=json.loads(b.stdout.splitlines()[-1])["time"] + 1)
    assert (a.finish(signal.SIGTERM), center.finish(signal.SIGTERM)) == (0, 0)
    assert "1 malformed" in a.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("nodes", "command", "expected"),
    [
        ([{}], "agent --node aa", "has no node 'aa'; did you mean 'a'?"),
        ([{}, {}], "agent --node a", "needs an address"),
        ([{"publish": "door.local:5501"}], "agent --node a", "insecure = true"),
        ([{"sensor": {"driver": "fed"}}], "agent --node a", "did you mean 'feed'?"),
        ([{"sensor": {"port": "/dev/ttyAMA0"}}], "agent --node a", "the feed driver expects an address"),
        ([{}], "center", "has no center"),
    ],
)
def test_a_mistake_gets_one_clear_message(start, write_site, nodes, command, expected):
    program = start(*command.split(), write_site(*nodes))
    assert program.finish() == 2
    assert program.stderr.count("\n") == 1
    assert expected in program.stderr


def test_a_port_in_use_gets_one_clear_message(start, write_site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        center = start("center", write_site({}, center={"address": address}))
        assert center.finish() == 2
    assert center.stderr.count("\n") == 1
    assert f"cannot listen on {address} (the center): the port is in use" in center.stderr
