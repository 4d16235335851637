import sys

import pytest

from meshtrack.errors import InputError

ORIGIN = {"origin": {"latitude": 50, "longitude": 8}}
ZONE = {"name": "z", "polygon": [[0, 0], [1, 0], [1, 1]]}
MQTT = {"address": "127.0.0.1:1"}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"zone": [ZONE, ZONE]}, "two zones have the name 'z'"),
        ({"zone": [{**ZONE, "polygon": [[0, 0], [1, 1], [2, 2]]}]}, "corners of a polygon"),
        ({"zone": [{**ZONE, "name": "a\nb"}]}, "printable"),
        ({"mqtt": {**MQTT, "password": "secret"}}, "did you mean 'password_file'"),
        ({"mqtt": {**MQTT, "password_file": "p"}}, "needs a username"),
        ({"mqtt": {**MQTT, "username": "u", "password_file": "p"}}, "mqtt.password_file: .*No such file"),
        ({"mqtt": {**MQTT, "ca_file": "c"}}, "needs tls = true"),
        ({"mqtt": {**MQTT, "tls": True, "ca_file": "c"}}, "mqtt.ca_file: .*No such file"),
        *[({"mqtt": {**MQTT, "topic": topic}}, "expected a topic") for topic in ("", "a/#", "$SYS", "a/")],
        ({"mqtt": {"address": "hub.local:1883"}}, "set tls = true or"),  # refused before any thread exists
        ({"cot": {"address": "udp://127.0.0.1:1"}}, "needs to know where the site is"),
        ({"site": ORIGIN, "cot": {"address": "127.0.0.1:1"}}, "expected udp://"),
        ({"site": ORIGIN, "cot": {"address": "udp://hub.local:1"}}, "insecure = true"),
    ],
)
def test_a_mistake_gets_a_message(open_feed, tables, message):
    with pytest.raises(InputError, match=message) as caught:
        open_feed(**tables)
    assert "secret" not in str(caught.value)


def test_feeds_are_off_by_default_and_a_center_speaks_for_its_agents(open_feed):
    assert open_feed(site=ORIGIN, zone=[ZONE]) is None
    assert open_feed("a", mqtt=MQTT, center={"address": "127.0.0.1:2"}) is None
    assert open_feed("a", mqtt=MQTT) is not None


@pytest.mark.parametrize(
    ("library", "table"),
    [("paho.mqtt.client", {"mqtt": MQTT}), ("pyproj", {"cot": {"address": "udp://127.0.0.1:1"}})],
)
def test_a_feed_that_lacks_its_library_names_the_extra(open_feed, monkeypatch, library, table):
    monkeypatch.setitem(sys.modules, library, None)
    for module in ("mqtt", "broker"):
        monkeypatch.delitem(sys.modules, f"meshtrack.feeds.{module}", raising=False)
    with pytest.raises(
        InputError, match=rf"\[{next(iter(table))}\]: this needs \w+, from the 'center' extra"
    ):
        open_feed(site=ORIGIN, **table)
