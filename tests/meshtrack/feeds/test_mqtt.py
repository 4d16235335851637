import json
import re
import shutil
import signal
import socket
import subprocess
import threading
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshtrack.feeds.topics import level
from meshtrack.records import Track
from tests.mosquitto import mosquitto
from tests.waiting import until

ROOT = "meshtrack/site"


@pytest.fixture
def broker(tmp_path):
    with mosquitto(tmp_path) as broker:
        yield broker


def zones(*names):
    return [{"name": name, "polygon": [[0, 0], [4, 0], [4, 4], [0, 4]]} for name in names]


def show(feed, *places, source="mesh", text="{}"):
    feed.offer(
        source, 7.0, [Track(7.0, f"t{k}", x, 2, 0, 0, 1, (1, 0, 1)) for k, x in enumerate(places)], text
    )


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
        {**shared, "event_type": "enter", "reason": "appeared", "count": 1},
        {**shared, "event_type": "leave", "reason": "moved", "count": 0},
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
    until(lambda: len(configs(late)) == 13)
    first = configs(late)
    assert len({json.loads(text)["unique_id"] for text in first.values()}) == 13
    for topic, text in first.items():
        config = json.loads(text)
        assert re.fullmatch(r"homeassistant/(sensor|binary_sensor|event)(/[a-zA-Z0-9_-]+){2}/config", topic)
        late.wait_for(config["availability_topic"], "online")
        if "/event/" not in topic:
            late.wait_for(config["state_topic"], "1")

    late.client.publish("homeassistant/status", "online")
    until(lambda: all(len(late.on(topic)) == 2 for topic in [*first, f"{ROOT}/count"]))

    broker.stop()
    broker.start()
    again = broker.listener()
    again.wait_for(f"{ROOT}/status", "online")
    until(lambda: configs(again) == first)


def test_only_the_entities_of_a_removed_zone_are_deleted(broker, open_feed):
    broker.start()
    listener, mqtt = broker.listener(), {"address": broker.address}
    listener.client.publish("homeassistant/sensor/lamp/power/config", "{}", retain=True)
    show(feed := open_feed(mqtt=mqtt, zone=zones("kept", "gone")))
    listener.wait_for(f"{ROOT}/status", "online")
    feed.close()
    gone = {topic for topic, text in configs(listener).items() if b"gone" in text}
    show(open_feed(mqtt=mqtt, zone=zones("kept")))
    until(lambda: {topic for topic, text in configs(listener).items() if not text} == gone)
    assert len(gone) == 3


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
    monkeypatch.setattr("meshtrack.feeds.broker.MOST_EVENTS", 10)
    feed = open_feed(mqtt={"address": broker.address}, zone=zones("z"))
    for step in range(101):
        show(feed, 9 if step % 2 else 1, text=str(step))
    answer.set()
    listener.wait_for(f"{ROOT}/tracks/mesh", "100")
    assert listener.on(f"{ROOT}/tracks/mesh") == ["100"]
    assert [e["event_type"] for e in events(listener, f"{ROOT}/zones/z/events", 10)] == ["leave", "enter"] * 5


def test_tls_and_passwords(broker, open_feed, tmp_path, monkeypatch, caplog):
    if not (shutil.which("openssl") and shutil.which("mosquitto_passwd")):
        pytest.skip("openssl or mosquitto_passwd is not installed")
    for command in (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out certificate "
        "-subj /CN=test -addext subjectAltName=IP:127.0.0.1",
        "mosquitto_passwd -c -b users ann sesame",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    broker.start(f"password_file {tmp_path}/users\ncertfile {tmp_path}/certificate\nkeyfile {tmp_path}/key")
    (tmp_path / "password").write_bytes(b"sesame\r\n")
    untrusting = {"address": broker.address, "tls": True, "username": "ann", "password_file": "password"}
    trusting = {**untrusting, "ca_file": "certificate"}
    caplog.set_level("INFO")

    def expect(settings, news):
        caplog.clear()
        show(feed := open_feed(mqtt=settings))
        until(lambda: news in caplog.text)
        feed.close()

    expect(untrusting, "certificate verify failed")
    expect(trusting, ": sending")
    monkeypatch.setenv("MESHTRACK_MQTT_PASSWORD", "wrong")
    expect(trusting, "refused the connection: Not authorized")
