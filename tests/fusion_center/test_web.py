"""The server over real sockets, shown snapshots by the test."""

import json
import socket
from contextlib import ExitStack
from dataclasses import replace

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from fusion_center.center import Snapshot
from fusion_center.contacts import Contacts
from fusion_center.web import address, schema
from fusion_center.web.frames import Framer
from fusion_center.web.options import read_token
from fusion_center.web.server import serving
from meshtrack.errors import InputError
from meshtrack.network.messages import Health, Report
from meshtrack.network.wire import Envelope
from meshtrack.records import Scan, Track
from meshtrack.site import site_from_document

ODD = 'b"\\<i>'
TOKEN = "0123456789abcdef"
SITE = site_from_document(
    {
        "site": {"step": 0.5, "origin": {"latitude": 50.0, "longitude": 8.0}},
        "node": [{"id": name, "position": [0, 0], "heading": 30.0} for name in ("a", ODD, "c")],
        "zone": [{"name": "door", "polygon": [[0, 0], [1, 0], [1, 1]]}],
    }
)


def snapshot(step, sent=0, detections=((1, 2),)):
    scans, tracks = [Scan(step / 2, "a", detections)], [Track(step / 2, "t", 1, 2, 0, 0, 1, (1, 0, 1))]
    report = Report("a", step, scans, tracks, Health(latency=0.01, bytes_sent=sent))
    return Snapshot(step, step / 2, scans, tracks, [], {"a": report}, frozenset({"a", ODD}), Health())


class Controls:
    """Both a stage and a playback."""

    stopped = ()

    def __init__(self):
        self.orders = {}

    def truth(self, step):
        return {"walker": [1.0, 2.5]}

    def switch(self, node, running):
        self.orders[node] = running

    def state(self):
        return dict(self.orders)

    def control(self, **orders):
        self.orders.update(orders)


class Served:
    def __init__(self, stack, token=None, **controls):
        listener = stack.enter_context(address.listen("0", token))
        self.dashboard = stack.enter_context(serving(SITE, listener, token, **controls))
        self.http = stack.enter_context(httpx.Client(base_url=listener.url, timeout=60, trust_env=False))
        self._stack, self._port = stack, listener.port

    def stream(self, host="127.0.0.1", **options):
        """``host`` is only what the request says."""
        link = self._stack.enter_context(socket.create_connection(("127.0.0.1", self._port)))
        url = f"ws://{host}:{self._port}/api/stream"
        return self._stack.enter_context(connect(url, sock=link, close_timeout=0.1, **options))


@pytest.fixture
def serve():
    with ExitStack() as stack:
        yield lambda **options: Served(stack, **options)


def test_the_answers_keep_to_their_published_schemas(serve):
    server = serve()
    assert server.http.get("/healthz").status_code == 503
    assert server.http.get("/api/tracks").json() == {"version": 1, "time": None, "mesh": [], "center": []}
    server.dashboard.show(snapshot(4))
    assert json.loads(server.stream().recv(60))["detections"] == [[1, 2]]
    models = {"/api/site": schema.Site, "/api/tracks": schema.Tracks, "/api/nodes": schema.Nodes}
    answers = {path: server.http.get(path).json() for path in models}
    for path, model in models.items():
        assert model.model_validate(answers[path]).model_dump() == answers[path]
    assert [node["state"] for node in answers["/api/nodes"]["nodes"]] == ["live", "late", "lost"]
    assert answers["/api/site"]["nodes"][0]["heading"] == 30
    paths = set(server.http.get("/openapi.json").json()["paths"])
    assert paths == {
        *models,
        "/api/zones/{name}/count",
        "/api/counts",
        "/api/plan",
        "/api/particles",
        "/healthz",
        "/metrics",
    }
    assert server.http.get("/healthz").json() == {"status": "ok", "time": 2}
    assert server.http.get("/docs").status_code == 404
    assert server.http.get("/api/particles?node=z").status_code == 404
    assert "default-src 'none'" in server.http.get("/").headers["content-security-policy"]
    metrics = {m.name: m.samples for m in text_string_to_metric_families(server.http.get("/metrics").text)}
    assert {s.labels["node"]: s.value for s in metrics["meshtrack_node_up"]} == {"a": 1, ODD: 1, "c": 0}


def test_a_stalled_client_skips_to_the_newest_frame_and_holds_up_nobody(serve):
    server = serve()
    stalled, reader = server.stream(max_queue=1), server.stream()
    large = [(1234.567, 1234.567)] * 10_000
    for step in range(100):
        server.dashboard.show(snapshot(step, detections=large))
        assert f'"step":{step},' in reader.recv(60)[:40]
    seen = 1
    while json.loads(stalled.recv(60))["step"] != 99:
        seen += 1
    assert seen < 60


def test_foreign_hosts_and_origins_are_refused(serve):
    server, order = serve(stage=(stage := Controls())), {"node": "a", "action": "stop"}
    for headers in ({"host": "other.example"}, {"origin": "http://127.0.0.1:1"}, {"origin": "null"}):
        assert server.http.post("/api/control/node", json=order, headers=headers).status_code == 403
    for options in ({"host": "other.example"}, {"origin": "http://other.example"}):
        with pytest.raises(InvalidStatus, match="403"):
            server.stream(**options)
    assert stage.orders == {}
    server.http.post("/api/control/node", json=order, headers={"origin": server.dashboard.url[:-1]})
    assert stage.orders == {"a": False}


def test_the_token_is_needed_everywhere_and_becomes_a_cookie(serve):
    server = serve(token=TOKEN)
    for path in ("/", "/api/site", "/metrics", "/healthz", "/openapi.json", "/?token=é"):
        assert server.http.get(path).status_code == 401
    with pytest.raises(InvalidStatus):
        server.stream()
    welcome = server.http.get("/", params={"token": TOKEN})
    assert (welcome.status_code, welcome.headers["location"]) == (303, "./")
    assert server.http.get("/api/site").is_success
    server.dashboard.show(snapshot(1))
    assert server.stream(additional_headers={"cookie": welcome.headers["set-cookie"].split(";")[0]}).recv(60)


def test_a_pause_reaches_the_stream_and_bad_orders_do_not_reach_the_player(serve):
    server = serve(playback=(playback := Controls()))
    server.dashboard.show(snapshot(1))
    (stream := server.stream()).recv(60)
    for body in ('{"speed": 0}', '{"position": NaN}', '{"pause": true}', "[", '{"\\ud800": 1}', " " * 5000):
        answer = server.http.post(
            "/api/control/playback", content=body, headers={"content-type": "application/json"}
        )
        assert answer.status_code in (413, 422)
    assert playback.orders == {}
    server.http.post("/api/control/playback", json={"paused": True})
    assert json.loads(stream.recv(60))["playback"]["paused"] is True


@pytest.mark.parametrize("text", ["0.0.0.0:0", "hub.local:0", "[::]:0", "", "x", "70000", "::1", "a b:1"])
def test_a_bad_address_or_an_open_one_without_a_token_is_refused(text):
    with pytest.raises(InputError, match=r"needs a token|expected PORT"), address.listen(text, None):
        pass


def test_a_taken_default_port_gives_way_to_a_free_one(monkeypatch):
    with address.listen("0", None) as first:
        monkeypatch.setattr(address, "DASHBOARD_PORT", first.port)
        with address.listen(None, None) as second:
            assert second.port != first.port


def test_an_empty_token_file_is_no_token_but_a_mistake(tmp_path, monkeypatch):
    monkeypatch.setenv("MESHTRACK_TOKEN", TOKEN)
    assert read_token(None) == TOKEN
    (tmp_path / "token").write_text("\n")
    with pytest.raises(InputError, match="expected a token"):
        read_token(tmp_path / "token")


def test_traffic_is_a_rate_across_skipped_frames_and_restarts():
    framer = Framer(SITE, Controls(), None)
    frames = [framer.frame(snapshot(*given)) for given in [(1, 100), (2, 200), (6, 1000), (7, 50), (8, 80)]]
    assert [frame["nodes"][0]["traffic"] for frame in frames] == [None, 200, 400, None, 60]
    assert frames[0]["ospa"] == {"mesh": 0.5, "center": 2, "cutoff": 2}


def test_a_wrong_clock_is_measured_even_when_its_reports_are_refused():
    contacts = Contacts(SITE, lambda: 1000.0)
    for clock in (1000.1, 999.7):  # the second was delayed on its way
        contacts.note(Envelope(3, "a", 2000, []), Report("a", 2000, [], [], Health(clock=clock)))
    contacts.note(Envelope(3, "c", 1880, []), None)
    assert contacts.clock_offsets() == {"a": 0.1, "c": -60}
    frame = Framer(SITE, None, None).frame(replace(snapshot(1), clock_offsets=contacts.clock_offsets()))
    assert frame["warnings"] == ["The clock of node c is -60.00 s from the center's."]
