import json
import re
import signal
import socket
import threading
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshtrack.analysis.counts import Tally
from meshtrack.feeds.topics import identifier, level
from meshtrack.network.messages import Health
from meshtrack.records import Track
from meshtrack.site import site_from_document
from tests.mosquitto import mosquitto
from tests.waiting import until

ROOT = "meshtrack/site"


@pytest.fixture
def broker(tmp_path):
    with mosquitto(tmp_path) as broker:
        yield broker


def zones(*names):
    return [{"name": name, "polygon": [[0, 0], [4, 0], [4, 4], [0, 4]]} for name in names]


@pytest.fixture
def open_feed(open_feed):
    def with_tally(agent=None, **tables):
        nodes = {"node": [{"id": name, "position": [0, 0]} for name in "ab"]}
        feed = open_feed(agent, **nodes, **tables)
        feed.tally = Tally(site_from_document(nodes | tables), [agent or "a"], settled=True)
        return feed

    return with_tally


def show(feed, *places, source="mesh", text="{}"):
    tracks = [Track(7.0, f"t{k}", x, 2, 0, 0, 1, (1, 0, 1)) for k, x in enumerate(places)]
    if source != "center":
        feed.offer_counts(feed.tally.update(7.0, tracks, {feed._node or "a": Health()}))
    feed.offer(source, 7.0, tracks, text)


def retained(listener):
    """Of what it has heard, the topics that the broker still holds."""
    last = {m.topic: m.payload for m in listener.heard() if not re.search("/tracks/|/events$", m.topic)}
    return {topic for topic, text in last.items() if text}


def configs(listener):
    return {m.topic: m.payload for m in listener.heard() if m.topic.endswith("/config")}


def events(listener, topic, count):
    until(lambda: len(listener.on(topic)) >= count)
    return [json.loads(text) for text in listener.on(topic)]


@given(st.text())
def test_a_name_is_one_level_from_which_it_can_be_read(name):
    assert unquote(level(name)) == name
    assert not set(level(name)) & set("/+#$\0")


def test_a_visit_gives_counts_and_events_from_the_chosen_picture(broker, open_feed):
    broker.start()
    listener, feed = broker.listener(), open_feed(mqtt={"address": broker.address}, zone=zones("a/+#"))
    zone = f"{ROOT}/zones/a%2F%2B%23"
    show(feed, 1, 2, 3, source="center", text="central")
    show(feed, 1, 9)
    listener.wait_for(f"{zone}/count", "1")
    listener.wait_for(f"{ROOT}/tracks/center", "central")
    show(feed, 5, 9)
    listener.wait_for(f"{zone}/count", "0")
    shared = {"version": 1, "time": 7.0, "source": "mesh", "node": None, "zone": "a/+#", "id": "t0"}
    assert events(listener, f"{zone}/events", 2) == [
        {**shared, "event_type": "enter", "reason": "appeared", "count": 1, "dwell": None},
        {**shared, "event_type": "leave", "reason": "moved", "count": 0, "dwell": 1},
    ]
    assert listener.on(f"{ROOT}/count") == ["2"]
    feed.close()
    listener.wait_for(f"{ROOT}/status", "offline")


def test_discovery_is_retained_and_repeated_after_either_restart(broker, open_feed):
    broker.start()
    feed = open_feed(mqtt={"address": broker.address}, zone=zones("a b", "a_b", "a%20b", "{{ 1 }}"))
    show(feed, 1)
    broker.listener().wait_for(f"{ROOT}/status", "online")
    late = broker.listener()
    until(lambda: len(configs(late)) == 27)
    first = configs(late)
    assert len({json.loads(text)["unique_id"] for text in first.values()}) == 27
    for topic, text in first.items():
        config = json.loads(text)
        assert re.fullmatch(r"homeassistant/(sensor|binary_sensor|event)(/[a-zA-Z0-9_-]+){2}/config", topic)
        if config["name"] != "b problem":  # which is not known yet
            late.wait_for(config["availability_topic"], "online")
        if config["name"].endswith(("Targets", "count", "occupancy", "visits")):
            late.wait_for(config["state_topic"], "1")

    late.client.publish("homeassistant/status", "online")
    until(lambda: all(len(late.on(topic)) == 2 for topic in [*first, f"{ROOT}/count"]))

    broker.stop()
    broker.start()
    again = broker.listener()
    again.wait_for(f"{ROOT}/status", "online")
    until(lambda: configs(again) == first)


def test_only_the_entities_and_topics_of_a_removed_zone_are_deleted(broker, open_feed):
    broker.start()
    listener, mqtt = broker.listener(), {"address": broker.address}
    listener.client.publish("homeassistant/sensor/lamp/power/config", "{}", retain=True)
    show(feed := open_feed(mqtt=mqtt, zone=zones("kept", "gone")))
    listener.wait_for(f"{ROOT}/status", "online")
    feed.close()
    gone = {topic for topic, text in configs(listener).items() if b"gone" in text}
    show(open_feed(mqtt=mqtt, zone=zones("kept")))
    until(lambda: {topic for topic, text in configs(listener).items() if not text} == gone)
    assert len(gone) == 6
    until(lambda: not any("/gone/" in topic for topic in retained(listener)))
    assert f"{ROOT}/zones/kept/count" in retained(listener)


def test_a_hand_over_overlaps_and_keeps_the_id(broker, open_feed):
    broker.start()
    listener = broker.listener()
    old, new = (open_feed(name, mqtt={"address": broker.address}, zone=zones("z")) for name in "ab")
    show(old, 1, source="node")
    show(old, source="node")
    show(new, 1, source="node")
    for name in "ab":
        listener.wait_for(f"{ROOT}/nodes/{name}/zones/z/count", "1")
    for _ in range(2):
        show(old, source="node")
    leave = events(listener, f"{ROOT}/nodes/a/zones/z/events", 2)[1]
    (enter,) = events(listener, f"{ROOT}/nodes/b/zones/z/events", 1)
    assert (leave["reason"], enter["reason"], leave["id"]) == ("ended", "appeared", enter["id"])


def test_a_frozen_broker_costs_old_pictures_and_gets_the_newest_afterwards(broker, open_feed):
    broker.start()
    listener, feed = broker.listener(), open_feed(mqtt={"address": broker.address}, zone=zones("z"))
    show(feed)
    listener.wait_for(f"{ROOT}/status", "online")
    broker.process.send_signal(signal.SIGSTOP)
    client, large = feed._broker._client, "x" * 1_000_000
    until(lambda: show(feed, source="center", text=large) or client.want_write())
    for _ in range(30):
        show(feed, source="center", text=large)
        threading.Event().wait(0.01)  # lets the courier run, so that it could queue too much
    assert len(client._out_packet) <= 3
    show(feed, 1, text="newest")
    broker.process.send_signal(signal.SIGCONT)
    listener.wait_for(f"{ROOT}/tracks/mesh", "newest")
    assert len(events(listener, f"{ROOT}/zones/z/events", 1)) == 1


def test_steps_go_on_during_a_look_up_and_only_the_last_events_wait(broker, open_feed, monkeypatch):
    broker.start()
    listener, answer, look_up = broker.listener(), threading.Event(), socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda *query: answer.wait() and look_up(*query))
    monkeypatch.setattr("meshtrack.feeds.event_queue.MOST_EVENTS", 10)
    feed = open_feed(mqtt={"address": broker.address}, zone=zones("z"))
    for step in range(101):
        show(feed, 9 if step % 2 else 1, text=str(step))
    answer.set()
    listener.wait_for(f"{ROOT}/tracks/mesh", "100")
    assert listener.on(f"{ROOT}/tracks/mesh") == ["100"]
    until(lambda: not feed._broker.events)
    feed.close()
    listener.wait_for(f"{ROOT}/status", "offline")
    kinds = [e["event_type"] for e in events(listener, f"{ROOT}/zones/z/events", 1)]
    assert kinds == ["enter", "leave"] * (len(kinds) // 2) + ["enter"]
    assert len(kinds) <= 10


def test_after_a_silent_outage_no_stale_enter_comes_and_every_leave_does(broker, open_feed, monkeypatch):
    broker.start()
    listener, feed = broker.listener(), open_feed(mqtt={"address": broker.address}, zone=zones("z"))
    topic = f"{ROOT}/zones/z/events"
    show(feed, 1, 9, 9)
    events(listener, topic, 1)
    until(lambda: not feed._broker.events)
    broker.process.send_signal(signal.SIGSTOP)
    show(feed, 1, 1, 9)
    until(lambda: feed._broker._in_flight)
    show(feed, 9, 9, 1)
    monkeypatch.setattr("meshtrack.feeds.event_queue.OLDEST_EVENT", 0)
    answer, look_up = threading.Event(), socket.getaddrinfo
    monkeypatch.setattr(
        socket,
        "getaddrinfo",
        lambda *query: (
            (threading.current_thread() is threading.main_thread() or answer.wait()) and look_up(*query)
        ),
    )
    broker.stop()  # and with it goes what it had not read
    broker.start()
    listener = broker.listener()
    answer.set()
    heard = [(e["event_type"], e["id"], e["count"]) for e in events(listener, topic, 3)]
    assert heard == [("leave", "t0", 1), ("leave", "t1", 0), ("enter", "t2", 1)]


def test_who_went_while_the_program_was_stopped_leaves_when_it_is_back(broker, open_feed):
    broker.start()
    listener, tables = broker.listener(), {"mqtt": {"address": broker.address}, "zone": zones("z")}
    show(feed := open_feed(**tables), 1, 1)
    listener.wait_for(f"{ROOT}/zones/z/occupants", '["t0", "t1"]')
    feed.close()
    feed = open_feed(**tables)
    until(lambda: show(feed, 1) or len(listener.on(f"{ROOT}/zones/z/events")) >= 4)
    heard = [(e["event_type"], e["id"]) for e in events(listener, f"{ROOT}/zones/z/events", 4)]
    assert heard == [("enter", "t0"), ("enter", "t1"), ("enter", "t0"), ("leave", "t1")]


def test_a_center_removes_its_nodes_devices_and_they_remove_its(broker, open_feed):
    broker.start()
    listener, tables = broker.listener(), {"mqtt": {"address": broker.address}, "zone": zones("z")}
    for agent in ("a", None, "a"):
        show(feed := open_feed(agent, **tables), 1)
        listener.wait_for(feed._topics.status, "online")
        own = (feed._topics.root + "/", f"/{identifier(feed._topics.root)}/")

        def is_own(topic, agent=agent, own=own):
            return any(part in topic for part in own) and (agent or "/nodes/" not in topic)

        until(lambda: all(map(is_own, retained(listener))), lambda: retained(listener))
        feed.close()
    assert len(retained(listener)) > 10


def test_home_assistant_can_correct_a_count(broker, open_feed):
    broker.start()
    listener = broker.listener()
    feed = open_feed(mqtt={"address": broker.address}, zone=zones("bed"), targets={"still_time": 600})
    show(feed)
    listener.wait_for(f"{ROOT}/status", "online")
    (number,) = until(lambda: [text for topic, text in configs(listener).items() if "/number/" in topic])
    for payload in ("many", "2.0"):
        listener.client.publish(json.loads(number)["command_topic"], payload, qos=1)
    assert until(feed.corrections) == [("bed", 2)]
