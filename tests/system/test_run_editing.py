"""``meshtrack run --edit`` through its routes, and what it is made of, with real processes."""

import base64
import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import httpx
import psutil
import pytest
from websockets.sync.client import connect

from deploy.local.running import LocalSite
from deploy.local.supervisor import Program, Supervisor
from meshtrack import load_site
from meshtrack.runtime.event_loop import EventLoop
from meshtrack.site import site_from_document
from tests.home import home, is_sure_walker, walk_and_sit
from tests.system.namespaces import network
from tests.waiting import until

TOKEN = "a-token-of-this-test"
NODE = {"id": "sofa", "position": [0, 0]}
ROOM = {"name": "room", "polygon": [[-2, 1], [2, 1], [2, 5], [-2, 5]]}


class Page:
    def __init__(self, program, client):
        self.client = client
        client.base_url = program.wait_until(lambda: re.search(r" at (http://\S+)", program.stderr))[1]
        opened = client.get("api/edit/site").json()
        self.drawing, self.base, self.version = opened["drawing"], opened["version"], opened["version"]

    def send(self, route, **more):
        request = {"drawing": self.drawing, "base": self.base, "version": self.version, **more}
        answer = self.client.post(f"api/edit/{route}", json=request).json()
        self.version = answer.get("version", self.version)
        return answer

    def sight(self, name):
        source = self.send("check")["sources"][name]
        return lambda: self.send("live", sources=[source])[source]

    def counts(self):
        return self.client.get("api/counts").json().get("counts") or {"zones": {}}


@pytest.fixture
def client():
    with httpx.Client(headers={"authorization": f"Bearer {TOKEN}"}, timeout=60, trust_env=False) as client:
        yield client


def test_saving_applies_at_once_and_what_is_not_valid_changes_nothing(start, client, tmp_path, monkeypatch):
    monkeypatch.setenv("MESHTRACK_TOKEN", TOKEN)
    file = tmp_path / "new" / "site.toml"
    program = start("run", file, "--edit", "--http", "0")
    page = Page(program, client)
    assert (client.get("healthz").status_code, client.get("api/site").status_code) == (200, 503)
    for route in "", "api/edit/site", "api/site", "healthz":
        assert client.get(route, headers={"authorization": "Bearer wrong"}).status_code == 401

    with home(site_from_document({"node": [NODE], "sensor": {"driver": "esphome"}})) as people:
        people.walk("owner", (1, 3))
        sensor = {"port": people.ports["sofa"], "mirrored": True}
        page.drawing["node"] += [
            NODE | {"sensor": sensor, "heading": 70},
            {"id": "spare", "position": [9, 9]},
        ]
        page.drawing["zone"].append(dict(ROOM))
        key = base64.b64encode(bytes(32)).decode()
        sensor["key_file"] = page.send("secret", kind="key_file", secret=key)["file"]
        look = page.sight("sofa")
        assert "uses no encryption" in until(lambda: look().get("fault"))
        del sensor["key_file"]
        look = page.sight("sofa")
        until(lambda: any(point == pytest.approx([1, 3], abs=0.5) for point in look().get("points", [])))

        page.drawing["node"][0] = NODE | {"sensor": {"port": people.ports["sofa"]}}
        assert "version" in page.send("save")
        assert look()["node"] == "sofa"
        look = page.sight("spare")
        assert "needs an address" in until(lambda: look()["mistake"])
        until(lambda: page.counts()["zones"].get("room", {}).get("count") is not None)
        walk_and_sit(people, lambda: any(map(is_sure_walker, client.get("api/tracks").json()["mesh"])))
        until(lambda: page.counts()["zones"]["room"]["count"] == 1)
        with connect(
            f"ws://{client.base_url.netloc.decode()}/api/stream?token={TOKEN}", proxy=None
        ) as stream:
            assert 1 < json.loads(stream.recv())["nodes"][0]["scan_rate"] < 5

        before, text = psutil.Process(program.process.pid).children(), file.read_text()
        for kind, wrong, words in (
            ("zone", [ROOM, ROOM], "two zones"),
            ("node", [NODE | {"sensor": {"port": "no such host"}}], "is no address"),
            ("mqtt", {"address": "broker.invalid:1883"}, "unencrypted"),
        ):
            assert words in page.send("save", drawing=page.drawing | {kind: wrong})["detail"]
        assert (psutil.Process(program.process.pid).children(), file.read_text()) == (before, text)

        page.drawing["node"].pop()
        page.drawing["zone"].append({"name": "corner", "polygon": [[1, 1], [2, 1], [2, 2]]})
        assert "version" in page.send("save")
        until(lambda: page.counts()["zones"].get("corner", {}).get("count") == 0)
        until(lambda: page.counts()["zones"]["room"]["count"] == 1)  # who has kept still all along
        assert (file.with_suffix(".state") / "history.sqlite").exists()
        assert not any(process.is_running() for process in before)
        assert file.with_name("site.toml.bak").read_text() == text
        assert program.finish(signal.SIGTERM) == 0
    assert key not in program.stderr
    assert not (file.parent / "secrets").exists()


def test_editing_is_off_unless_asked_for_and_needs_a_token_beyond_loopback(start, client, tmp_path):
    (file := tmp_path / "site.toml").write_text('[[node]]\nid = "a"\nposition = [0, 0]\n')
    refused, plain = start("run", file, "--edit", "--http", "0.0.0.0:0"), start("run", file, "--http", "0")
    assert refused.finish() == 2
    assert "needs a token" in refused.stderr
    client.base_url = plain.wait_until(lambda: re.search(r"dashboard: (http://\S+)", plain.stderr))[1]
    assert 'data-editing=""' in client.get("").text
    assert (client.get("api/edit/site").status_code, client.post("api/edit/save").status_code) == (404, 404)
    assert plain.finish(signal.SIGTERM) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="a hang is noticed only on Linux")
def test_a_process_that_hangs_is_started_again_and_the_others_are_left_alone(tmp_path, caplog):
    (file := tmp_path / "site.toml").write_text('site.step = 0.25\n[[node]]\nid = "a"\nposition = [0, 0]\n')
    loop, tracks = EventLoop(), tmp_path / "tracks.jsonl"

    def running(role):
        children = psutil.Process().children()
        return [c for c in children if c.status() != psutil.STATUS_ZOMBIE and role in c.cmdline()]

    def turn(condition):
        return until(lambda: loop.wait(deadline=time.monotonic() + 0.1) or condition())

    with ExitStack() as stack:
        supervisor = stack.enter_context(closing(Supervisor(loop, file, strict=True, patience=3)))
        center = Program(None, ["--no-http", f"--jsonl={tracks}"])
        stack.enter_context(closing(LocalSite(supervisor, center, [], None))).run(load_site(file))
        turn(lambda: tracks.exists() and tracks.read_text().count("\n") > 8)
        [hung], agents = running("center"), running("agent")
        os.kill(hung.pid, signal.SIGSTOP)
        turn(lambda: running("center") not in ([], [hung]))
        assert "center hangs" in caplog.text
        assert running("agent") == agents


_ANNOUNCE = """
import json, sys
from zeroconf import ServiceInfo, Zeroconf
from deploy.local.discovery import SERVICE

with Zeroconf() as network:
    for name, facts in json.loads(sys.argv[2]).items():
        own = {"server": f"{name}.local.", "parsed_addresses": [sys.argv[1]], "properties": facts}
        service = ServiceInfo(SERVICE, f"{name}.{SERVICE}", 6053, **own)
        network.register_service(service, cooperating_responders=True)
    print("ready", flush=True)
    sys.stdin.read()
"""


def test_radars_that_announce_themselves_are_found():
    """On hosts of the test's own, from which no packet can leave."""
    devices = {
        "a-lamp": {},
        "hall": {"friendly_name": "Hall", "project_name": "Maker.Presence Lite", "api_encryption": "Noise"},
    }
    with network() as hosts:
        radar, hub = hosts.add_host(), hosts.add_host()
        command = radar.command(
            sys.executable, "-c", _ANNOUNCE, radar.address, json.dumps(devices), only_network=True
        )
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as announcing:
            assert announcing.stdout.readline() == b"ready\n"
            search = "import json, deploy.local.discovery as it; print(json.dumps(it.find_radars()))"
            found = json.loads(hub.run(sys.executable, "-c", search, only_network=True).stdout)
    assert [(each["title"], each["port"], each["needs_key"], each["likely"]) for each in found] == [
        ("Hall", "tcp://hall.local:6053", True, True),
        ("a-lamp", "tcp://a-lamp.local:6053", False, False),
    ]
    assert found[0]["address"] == radar.address
