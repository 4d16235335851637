"""Real answers, good and bad, over HTTPS, against the server's own OpenAPI document."""

import ssl
import zlib
from contextlib import ExitStack
from dataclasses import replace

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from fusion_center.center import Snapshot
from fusion_center.history.keeper import keeping
from fusion_center.recording.playback import Playback
from fusion_center.recording.timeline import open_recording
from fusion_center.sinks import counting
from fusion_center.web.address import listen
from fusion_center.web.options import read_certificate
from fusion_center.web.server import serving
from meshtrack.errors import InputError
from meshtrack.network.messages import Health, Learnt, Report
from meshtrack.records import Track
from meshtrack.site import site_from_document
from tests.certificates import make_certificates
from tests.recordings import record
from tests.waiting import until

jsonschema = pytest.importorskip("jsonschema")

TOKEN = "0123456789abcdef"
PNG = b"\x89PNG\r\n\x1a\n" + b"".join(
    (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)
    for chunk in (b"IHDR\0\0\0\1\0\0\0\1\x08\0\0\0\0", b"IDAT" + zlib.compress(bytes(2)), b"IEND")
)
DOCUMENT = {
    "node": [{"id": "a", "position": [0, 0]}, {"id": "far", "position": [50, 0]}],
    "zone": [{"name": n, "polygon": [[x, 0], [x + 4, 0], [x, 4]]} for n, x in (("seen", 0), ("blind", 50))],
    "line": [{"name": "door", "points": [[1, 0], [1, 2]]}],
    "wall": [{"points": [[-1, -1], [-1, 3], [-2, 3]], "blocks": 0.5}],
    "plan": {"image": "plan.png", "bounds": [0, 0, 1, 1]},
}
# Method, address, options, and the status that it must get.
REQUESTS = [
    *(
        ("get", f"/api/{name}", {}, 200)
        for name in ("site", "tracks", "nodes", "counts", "plan", "history.csv")
    ),
    *(("get", path, {}, 200) for path in ("/healthz", "/metrics", "/api/particles?node=a")),
    ("get", "/api/particles", {}, 422),
    ("get", "/api/particles?node=z", {}, 404),
    *(
        ("get", f"/api/{name}", {}, 200)
        for name in ("history", "heatmap", "history?last=1e9", "heatmap?last=1e9")
    ),
    ("get", "/api/history.csv?end=-1e10&last=1e10", {}, 200),
    *(("get", f"/api/history?{query}", {}, 422) for query in ("start=nan", "start=9&end=1", "interval=61")),
    ("get", "/api/history.csv?last=1e10&interval=900", {}, 422),
    ("get", "/api/activity", {}, 200),
    ("get", "/api/trails?step=3", {}, 200),
    ("get", f"/api/trails?step={10**400}", {}, 422),
    ("post", "/api/control/node", {"json": {"node": "a", "action": "stop"}}, 200),
    ("post", "/api/control/node", {"json": {"node": "z", "action": "stop"}}, 404),
    ("post", "/api/control/node", {"json": {}}, 422),
    ("post", "/api/control/node", {"content": b"\xff", "headers": {"content-type": "application/json"}}, 400),
    ("post", "/api/control/node", {"content": " " * 5000}, 413),
    ("post", "/api/control/playback", {"json": {"paused": True}}, 200),
    ("post", "/api/control/playback", {"json": {"speed": 0}}, 422),
]


class Stage:
    stopped = ()
    truth = switch = staticmethod(lambda *_: None)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = make_certificates(tmp_path_factory.mktemp("openapi"))
    (folder / "plan.png").write_bytes(PNG)
    site = site_from_document(DOCUMENT, folder / "site.toml")
    present, history = counting(site), folder / "history"
    with keeping(site, history, 1) as keeper:
        for step in range(1, 9):
            tracks = [Track(step, "t", 0.25 * step - 0.25, 1, 0, 0, 1, (1, 0, 1))]
            reports = {"a": Report("a", step, [], tracks, Health(scan_delay=0.8))}
            shown = present(Snapshot(step, step, [], tracks, [], reports, frozenset("a"), Health()))
            keeper.add(shown.counts)
    shown = replace(shown, learnt={"a": Learnt(clutter_rate=2.0, clutter_places=[[1.0, 2.0]])})
    with ExitStack() as stack:
        listener = stack.enter_context(
            listen("0", TOKEN, read_certificate(folder / "server.crt", folder / "server.key"))
        )
        record(folder / "recording", range(1, 5))
        playback = Playback(open_recording(folder / "recording")[0])
        controls = {"stage": Stage(), "playback": playback, "history": history}
        stack.enter_context(serving(site, listener, TOKEN, **controls)).show(shown)
        trust = ssl.create_default_context(cafile=folder / "ca.crt")
        trust.verify_flags = ssl.VERIFY_DEFAULT
        url, headers = listener.url.replace("127.0.0.1", "localhost"), {"authorization": f"Bearer {TOKEN}"}
        http = stack.enter_context(
            httpx.Client(base_url=url, headers=headers, verify=trust, timeout=60, trust_env=False)
        )
        until(lambda: http.get("/healthz").is_success)
        yield http, trust, folder


def test_every_answer_is_as_the_document_says(served):
    http = served[0]
    api = http.get("/openapi.json").json()
    routes = {(method, path) for path, methods in api["paths"].items() for method in methods}
    assert routes == {(method, address.partition("?")[0]) for method, address, _, _ in REQUESTS}
    refusals = {401: {"authorization": "Bearer wrong"}, 403: {"origin": "null"}}
    refused = [
        (*route, {"headers": headers}, status) for route in routes for status, headers in refusals.items()
    ]
    for method, address, options, status in REQUESTS + refused:
        answer = http.request(method, address, **options)
        assert answer.status_code == status, (address, answer.text)
        content = api["paths"][address.partition("?")[0]][method]["responses"][str(status)]["content"]
        kind = answer.headers["content-type"].partition(";")[0]
        assert kind in content or kind.partition("/")[0] + "/*" in content, address
        if kind == "application/json":
            jsonschema.validate(answer.json(), {**content[kind]["schema"], "components": api["components"]})
    assert api["components"]["securitySchemes"]["bearer"] == {"type": "http", "scheme": "bearer"}
    assert {"bearer": []} in api["security"]


def test_counts_are_the_same_in_the_route_the_stream_and_the_metrics_and_unknown_is_not_zero(served):
    http, trust, _ = served
    counts = http.get("/api/counts").json()["counts"]
    assert (counts["zones"]["seen"]["count"], counts["zones"]["blind"]["count"]) == (1, None)
    assert counts["lines"] == {"door": {"in": 1, "out": 0}}
    with connect(
        f"wss://localhost:{http.base_url.port}/api/stream?token={TOKEN}", ssl=trust, proxy=None
    ) as stream:
        assert httpx.Response(200, text=stream.recv(60)).json()["counts"] == counts
    families = text_string_to_metric_families(http.get("/metrics").text)
    metrics = {f.name: {tuple(sorted(s.labels.values())): s.value for s in f.samples} for f in families}
    assert metrics["meshtrack_zone_targets"] == {("seen",): 1}
    assert metrics["meshtrack_zone_watched"] == {("seen",): 1, ("blind",): 0}
    assert metrics["meshtrack_line_crossings"] == {("door", "in"): 1, ("door", "out"): 0}


def test_nodes_have_their_scan_delay_and_what_was_learnt_where_that_is_known(served):
    known, unknown = served[0].get("/api/nodes").json()["nodes"]
    assert (known["scan_delay"], known["learnt"]["clutter_rate"]) == (0.8, 2)
    assert (unknown["scan_delay"], unknown["learnt"]) == (None, None)
    samples = [line for line in served[0].get("/metrics").text.splitlines() if "scan_delay_seconds{" in line]
    assert samples == ['meshtrack_node_scan_delay_seconds{node="a"} 0.8']


def test_the_site_has_its_walls_lines_and_plan(served):
    site = served[0].get("/api/site").json()
    assert site["lines"] == DOCUMENT["line"]
    assert site["walls"][1] == {"points": [[-1, 3], [-2, 3]], "blocks": 0.5}
    assert served[0].get(site["plan"]["image"]).content == PNG


def test_over_https_the_cookie_is_secure_and_a_wrong_key_is_refused(served):
    http, _, folder = served
    assert "secure" in http.get("/", params={"token": TOKEN}).headers["set-cookie"].lower()
    http.cookies.clear()
    for certificate, key in (("server.crt", "ca.key"), ("server.crt", None), (None, "server.key")):
        with pytest.raises(InputError, match=r"its key|needs --tls-cert"):
            read_certificate(certificate and folder / certificate, key and folder / key)
