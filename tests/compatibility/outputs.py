"""What running programs give their consumers, reduced to names, keys and kinds of value."""

import json
import re
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

import httpx
import zmq
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from emulator.cluster.local_site import reserve_address
from meshtrack import load_site
from meshtrack.formats.documents import dump_document
from tests.compatibility.release import FILES, SECOND


class Process:
    """A running command, of this version or of the one in the folder ``source``."""

    def __init__(self, resources, stem, *arguments, source=None):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._out.open("wb") as out, self._err.open("wb") as err:
            command = [sys.executable, "-m", "meshtrack", *map(str, arguments)]
            self.process = subprocess.Popen(command, stdout=out, stderr=err, cwd=source)
        resources.callback(self.process.wait)
        resources.callback(self.process.terminate)

    @property
    def stderr(self):
        return self._err.read_text()

    def pictures(self):
        return [json.loads(line) for line in self._out.read_text().split("\n")[:-1]]

    def wait_until(self, condition):
        deadline = time.monotonic() + 90
        while not (result := condition()):
            assert self.process.poll() is None, self.stderr
            assert time.monotonic() < deadline, self.stderr
            time.sleep(0.05)
        return result

    def http(self, resources):
        url = self.wait_until(lambda: re.search(r"http://127\.0\.0\.1:\d+(?=/)", self.stderr))[0]
        client = resources.enter_context(httpx.Client(base_url=url, timeout=60, trust_env=False))
        self.wait_until(lambda: client.get("/healthz").is_success)
        return client


class Broker:
    """Enough of MQTT 3.1.1 to note what one client publishes, so that the test needs no mosquitto."""

    def __init__(self, resources):
        self.published = []
        self._server = resources.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._server.settimeout(90)
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with suppress(OSError, IndexError), self._server.accept()[0] as link, link.makefile("rb") as stream:
            while True:
                head, size = stream.read(1)[0], 0
                for shift in (0, 7, 14, 21):
                    size |= ((byte := stream.read(1)[0]) & 127) << shift
                    if byte < 128:
                        break
                link.sendall(self._answer(head, stream.read(size)))

    def _answer(self, head, body):
        if head >> 4 != 3:  # CONNECT and PINGREQ need an answer
            return {1: b"\x20\x02\x00\x00", 12: b"\xd0\x00"}.get(head >> 4, b"")
        end, qos = 2 + int.from_bytes(body[:2]), head >> 1 & 3
        self.published.append((body[2:end].decode(), body[end + 2 * bool(qos) :].decode(), qos, head & 1))
        return b"\x40\x02" + body[end : end + 2] if qos else b""

    def topics(self):
        """Home Assistant's configurations count in full: a changed value there makes another entity."""
        found = {}
        for topic, text, qos, retained in list(self.published):
            payload = text if topic.endswith("/status") else json.loads(text)
            if not topic.endswith(("/config", "/status")):
                payload = merged(found.get(topic, {}).get("payload"), shape(payload))
            found[topic] = {"payload": payload, "qos": qos, "retained": bool(retained)}
        return found


def shape(value):
    """Keys and kinds of value. What is null or empty says nothing, so it becomes an empty table."""
    if isinstance(value, dict):
        return {key: shape(each) for key, each in value.items()}
    if isinstance(value, list):
        return {"[]": merged(*map(shape, value))} if value else {}
    return {} if value is None else {{bool: "boolean", str: "text"}.get(type(value), "number"): {}}


def merged(*shapes):
    shapes = [each for each in shapes if each]
    keys = dict.fromkeys(key for each in shapes for key in each)
    return {key: merged(*(each.get(key) for each in shapes)) for key in keys}


def _live_site(resources, folder, broker, center):
    """One node that sees one target, which stands in a zone and beside a line."""
    node = {"id": "door", "position": [0, 0], "publish": reserve_address(resources)}
    square = [[-3, -3], [3, -3], [3, 4], [-3, 4]]
    document = {
        "site": {"name": "the hall", "step": 0.2, "area": square, "origin": {"latitude": 50, "longitude": 8}},
        "sensor": {"driver": "replay"},
        "node": [node],
        "zone": [{"name": "desk 1/2", "polygon": square}],
        "line": [{"name": "way in", "points": [[-1, 1], [-1, 3]]}],
        "wall": [{"points": [[-3, -3], [3, -3]]}],
        "plan": {"image": str(SECOND.files / "plan.png"), "bounds": [-3, -3, 3, 4]},
        "mqtt": {"address": broker.address},
    }
    if center:
        document["center"] = {"address": reserve_address(resources), "publish": reserve_address(resources)}
    (folder / "site.toml").write_text(dump_document(document))
    (folder / "measurements.csv").write_text("time,node,x,y\n0.2,door,1,2\n")
    subscriber = resources.enter_context(resources.enter_context(zmq.Context()).socket(zmq.SUB))
    subscriber.linger = 0
    subscriber.subscribe(b"")
    subscriber.connect(f"tcp://{document.get('center', node)['publish']}")
    return folder / "site.toml", subscriber


def _feeds(program, broker, subscriber):
    zeromq = {}
    while subscriber.poll(0):
        topic, text = subscriber.recv_multipart()
        zeromq[topic.decode()] = shape(json.loads(text))
    return {"mqtt": broker.topics(), "zeromq": zeromq, "jsonl": shape(program.pictures())}


def _routes(http):
    """Methods, parameters and the keys of bodies, from OpenAPI."""
    api = http.get("/openapi.json").json()

    def described(operation):
        body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
        schema = api["components"]["schemas"].get(body.get("schema", {}).get("$ref", "").split("/")[-1], {})
        parameters = operation.get("parameters", [])
        return {
            "takes": {name: {} for name in [*schema.get("properties", ()), *(p["name"] for p in parameters)]},
            "requires": [*schema.get("required", ()), *(p["name"] for p in parameters if p["required"])],
        }

    paths = api["paths"].items()
    return {f"{method} {path}": described(each) for path, one in paths for method, each in one.items()}


def _frame(http):
    address = f"ws://127.0.0.1:{http.base_url.port}/api/stream"
    with connect(address, open_timeout=60, proxy=None, close_timeout=0.1) as stream:
        return shape(json.loads(stream.recv(60)))


def _answer(response):
    return {f"status {response.status_code}": shape(response.json())}


# Each of these starts programs, and gives one of them and a function that looks at their outputs.


def lone_agent(resources, folder):
    site, subscriber = _live_site(resources, folder, broker := Broker(resources), center=False)
    agent = Process(resources, folder / "agent", "agent", site, "--node", "door", "--jsonl", "-")
    return agent, lambda: _feeds(agent, broker, subscriber)


def center(resources, folder):
    site, subscriber = _live_site(resources, folder, broker := Broker(resources), center=True)
    Process(resources, folder / "agent", "agent", site, "--node", "door")
    options = ["--http", 0, "--jsonl", "-", "--history", folder / "history.sqlite"]
    program = Process(resources, folder / "center", "center", site, *options)
    http = program.http(resources)
    stranger = resources.enter_context(subscriber.context.socket(zmq.DEALER))
    stranger.linger = 0
    stranger.connect(f"tcp://{load_site(site).center.address}")
    stranger.send(b"garbled")  # so that the metric of dropped messages has a label
    paths = ["/api/site", "/api/tracks", "/api/nodes", "/api/particles?node=door", "/healthz"]
    paths += ["/api/counts", "/api/history", "/api/heatmap"]

    def look():
        families = text_string_to_metric_families(http.get("/metrics").text)
        metrics = {
            family.name: {family.type: {label: {} for sample in family.samples for label in sample.labels}}
            for family in families
            if family.name.startswith("meshtrack_")
        }
        return {
            **_feeds(program, broker, subscriber),
            **{path: _answer(http.get(path)) for path in [*paths, "/api/particles?node=nobody"]},
            "/": http.get("/").headers["content-type"].partition(";")[0],
            "/api/plan": http.get("/api/plan").headers["content-type"],
            "/api/history.csv": dict.fromkeys(
                http.get("/api/history.csv").text.splitlines()[0].split(","), 1
            ),
            "/api/stream": _frame(http),
            "/metrics": metrics,
            "routes": _routes(http),
        }

    return program, look


def emulation(resources, folder):
    (scenario := folder / "scenario.toml").write_text(
        'site.step = 0.2\nnode = [{ id = "door", position = [0, 0] }]\n'
        'path = [{ id = "walker", waypoints = [[0, 1, 1], [120, 1, 2]] }]\n'
    )
    program = Process(
        resources, folder / "emulate", "emulate", scenario, "--http-port", 0, "--out", folder / "o"
    )
    http = program.http(resources)
    order = _answer(http.post("/api/control/node", json={"node": "door", "action": "start"}))
    return program, lambda: {"/api/control/node": order, "/api/stream": _frame(http), "routes": _routes(http)}


def replay(resources, folder):
    program = Process(resources, folder / "replay", "replay", FILES / "recording", "--paused", "--http", 0)
    http = program.http(resources)
    order = _answer(http.post("/api/control/playback", json={"paused": True, "position": 3, "speed": 2}))
    return program, lambda: {
        "/api/control/playback": order,
        **{path: _answer(http.get(path)) for path in ["/api/activity", "/api/trails?step=6"]},
        "/api/stream": _frame(http),
        "routes": _routes(http),
    }


PROGRAMS = {each.__name__: each for each in (lone_agent, center, emulation, replay)}
