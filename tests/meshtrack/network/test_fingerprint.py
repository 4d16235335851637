import hashlib
import struct

import pytest

from meshtrack.network.fingerprint import SETTINGS, Agreement, differences, fingerprint
from meshtrack.network.messages import Hello
from meshtrack.network.wire import encode
from meshtrack.site import site_from_document


def site(a=None, b=None, reverse=False, **tables):
    nodes = [{"id": "a", "position": [0, 0], **(a or {})}, {"id": "b", "position": [1, 0], **(b or {})}]
    return site_from_document({"node": nodes[:: -1 if reverse else 1], **tables})


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"site": {"step": 0.5}}, ["site.step", "sensor.period"]),
        ({"site": {"area": [[0, 0], [1, 0], [1, 1]]}}, ["site.area"]),
        ({"filter": {"node": "d-lmb"}}, ["filter.node"]),
        ({"targets": {"max_speed": 4}}, ["targets.max_speed"]),
        ({"a": {"position": [0, 0.01], "heading": 1}}, ["node.position", "node.heading"]),
        ({"a": {"sensor": {"clutter_rate": 1}}}, ["sensor.clutter_rate"]),
        ({"b": {"position": [100, 0]}}, ["node.neighbours"]),
        ({"reverse": True, "site": {"step": 1, "name": "x"}}, []),
        ({"a": {"position": [-0.0, 0], "heading": 360, "address": "a:1", "ssh": "pi@a"}}, []),
    ],
)
def test_only_settings_that_must_agree_differ_and_by_name(change, expected):
    assert differences(fingerprint(site(), "a"), fingerprint(site(**change), "a")) == expected


def test_the_layout_is_the_documented_one_and_may_grow():
    ours = fingerprint(site(), "a")
    assert len(ours) == 2 * len(SETTINGS) == 58
    assert len(encode(Hello("a", 0, ours))) == 65 + len("a")
    assert ours[:2] == hashlib.sha256(struct.pack("<d", 1)).digest()[:2]
    assert differences(ours, ours + b"more") == differences(ours, ours[:5]) == []


def test_a_mismatch_is_logged_once_and_ends_with_agreement_or_silence(caplog):
    now = [0.0]
    agreement, other = Agreement(site(), "a", lambda: now[0]), fingerprint(site(b={"heading": 9}), "b")
    for now[0] in range(5):
        agreement.compare("b", other)
    assert (agreement.mismatches, len(caplog.records)) == ({"b": ["node.heading"]}, 1)
    agreement.compare("b", agreement.of("b"))
    assert agreement.mismatches == {}
    agreement.compare("b", other)
    now[0] += 60
    assert agreement.mismatches == {}


def test_an_idle_node_sends_its_fingerprint_seldom():
    now = [0]
    agreement = Agreement(site(), "a", lambda: now[0])
    sent = [now[0] for now[0] in range(200) if agreement.is_due()]
    assert sum(time >= 100 for time in sent) == 10
