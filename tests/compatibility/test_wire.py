"""Boards are upgraded one at a time, so each release and this version must understand each other."""

import dataclasses
import json
import math
import shutil
import subprocess
import sys
from itertools import groupby

import numpy as np
import pytest

from emulator.cluster.local_site import reserve_address
from meshtrack import load_site
from meshtrack.data.data_set import load_data_set
from meshtrack.formats.documents import dump_document
from meshtrack.network.fingerprint import fingerprint
from meshtrack.network.wire import encode, open_envelope, read_body
from tests.compatibility.messages import MESSAGES
from tests.compatibility.outputs import Process
from tests.compatibility.release import FILES, FIRST, RELEASES, SECOND

# Runs in a release, and is given the name of that release's module. It reads messages and writes them anew.
ECHO = """
import importlib, json, sys
import meshtrack

wire = importlib.import_module(sys.argv[2])

def echo(data):
    head = wire.open_envelope(data, ["door"], range(8))
    if head.kind == 4:  # a watch, which has no body
        kinds = sys.modules.get("meshtrack.wire_messages") or sys.modules["meshtrack.network.messages"]
        return wire.encode(kinds.Watch(head.sender, head.step))
    return wire.encode(wire.read_body(head, meshtrack.load_site(sys.argv[1])))

json.dump({name: echo(bytes.fromhex(text)).hex() for name, text in json.load(sys.stdin).items()}, sys.stdout)
"""
COMPLAINTS = ("Traceback", "settings differ", "(malformed)", "(version)", "(value)", "(count)")


def plain(value):
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


@pytest.mark.parametrize(
    ("name", "text"),
    [pytest.param(*each, id=f"{r.name} {each[0]}") for r in RELEASES for each in r.pinned("wire").items()],
)
def test_the_releases_bytes_are_read_as_the_same_values(name, text):
    sent = MESSAGES[name]
    head = open_envelope(bytes.fromhex(text), ["door"], [sent.kind])
    assert (head.kind, head.sender, head.step) == (sent.kind, "door", 8)
    if name != "watch":  # which has no body
        assert plain(read_body(head, load_site(FILES / "site.toml"))) == plain(sent)


def test_the_release_reads_our_bytes_as_the_same_values(release, release_source):
    ours = json.dumps({name: encode(MESSAGES[name]).hex() for name in release.pinned("wire")})
    command = [sys.executable, "-c", ECHO, FILES / "site.toml", release.wire_module]
    echoed = subprocess.check_output(command, input=ours, text=True, cwd=release_source)
    assert json.loads(echoed) == release.pinned("wire")


@pytest.mark.parametrize("file", ["site.toml", "export/site.toml"])
def test_a_sites_fingerprints_start_as_the_releases_do(release, file):
    site, then = load_site(release.files / file), release.pinned("fingerprints")[file]
    assert {node: fingerprint(site, node).hex()[: len(text)] for node, text in then.items()} == then


def crossed(sightings, first, last):
    """Whether a track went from where only ``first`` sees to where only ``last`` does, all alone."""
    since = None
    for _, node, name, x in sightings:
        alone = "door" if x < 1.5 else "window" if x > 4.5 else None
        if node == alone == first:
            since = name
        elif name != since:
            since = None
        elif node == alone == last:
            return True
    return False


@pytest.mark.parametrize("node_filter", ["d-lmb", "d-pphdf"])
def test_an_old_and_a_new_agent_hand_a_target_to_each_other(node_filter, release_source, resources, tmp_path):
    """The target swings between the nodes every 8 s. If the machine stalls in one swing, the next counts."""
    places = {"door": 0, "window": 6}
    document = {
        "site": {"step": 0.2},
        "targets": {"acceleration_std": 2.0, "max_speed": 4.0},
        "filter": {"node": node_filter, "particles": 300},
        "sensor": {"driver": "replay", "range": 4.2, "noise_std": 0.15},
        "node": [
            {"id": n, "position": [x, 0], "address": reserve_address(resources)} for n, x in places.items()
        ],
    }
    (site := tmp_path / "site.toml").write_text(dump_document(document))
    shutil.copytree(FILES / "keys", tmp_path / "keys")
    path = [(0.2 * step, 3 - 3 * math.cos(step * math.tau / 40)) for step in range(1, 41)]
    rows = [f"{t:.1f},{n},{x:.3f},1\n" for t, x in path for n, at in places.items() if abs(x - at) < 4.05]
    (tmp_path / "measurements.csv").write_text("".join(["time,node,x,y\n", *rows]))
    old, new = (
        Process(resources, tmp_path / node, "agent", site, "--node", node, "--jsonl", "-", source=source)
        for node, source in [("door", release_source), ("window", None)]
    )

    def both_ways():
        assert (old.process.poll(), new.process.poll()) == (None, None), old.stderr + new.stderr
        sightings = sorted(
            (picture["time"], picture["node"], track["id"], track["position"][0])
            for picture in old.pictures() + new.pictures()
            for track in picture["tracks"]
        )
        return crossed(sightings, "door", "window") and crossed(sightings, "window", "door")

    new.wait_until(both_ways)
    for complaint in COMPLAINTS:
        assert complaint not in old.stderr + new.stderr


def went_round(sightings, places):
    """Whether one id, with no other beside it, was told by each node in turn, and by the first again.

    Only the middle of a node's view counts, which no other node sees.
    """
    for _, run in groupby(sightings, key=lambda sighting: sighting[2]):
        alone = [node for _, node, _, position in run if math.dist(position, places[node]) < 1.4]
        visits = [node for node, _ in groupby(alone)]
        if set(visits) == set(places) and len(visits) > len(places):
            return True
    return False


@pytest.mark.parametrize("scored", [False, True], ids=["no scores", "scores"])
def test_a_target_keeps_its_id_round_a_mesh_of_all_releases(scored, source_of, resources, tmp_path):
    """A lap takes 8 s, and leads from each release to a new agent and back. After a stall the next counts."""
    places = {"door": (4, 0), "window": (0, 4), "radar": (-4, 0), "lidar": (0, -4)}
    sources = {"door": source_of(FIRST), "radar": source_of(SECOND)}
    lap = [(0.2 * k, 3 * math.cos(k * math.tau / 40), 3 * math.sin(k * math.tau / 40)) for k in range(1, 41)]
    for folder, head, tail in [("old", "", ""), ("new", ",score" * scored, ",0.8" * scored)]:
        rows = [
            f"{t:.1f},{node},{x:.3f},{y:.3f}{tail}\n"
            for t, x, y in lap
            for node, place in places.items()
            if math.dist((x, y), place) < 4.05
        ]
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "measurements.csv").write_text("".join([f"time,node,x,y{head}\n", *rows]))
    document = {
        "site": {"step": 0.2},
        "targets": {"acceleration_std": 2.0, "max_speed": 4.0},
        "filter": {"node": "d-lmb"},
        "sensor": {"driver": "replay", "range": 4.2, "noise_std": 0.15},
        "node": [
            {"id": node, "position": list(place), "address": reserve_address(resources)}
            | {"sensor": {"data_set": "old" if node in sources else "new"}}
            for node, place in places.items()
        ],
    }
    (site := tmp_path / "site.toml").write_text(dump_document(document))
    shutil.copytree(FILES / "keys", tmp_path / "keys")
    played = load_data_set(tmp_path / "new", site=site).steps(node="window")
    assert any(scan.scores is not None for _, scans in played for scan in scans) == scored
    agents = [
        Process(resources, tmp_path / n, "agent", site, "--node", n, "--jsonl", "-", source=sources.get(n))
        for n in places
    ]

    def logs():
        return "".join(agent.stderr for agent in agents)

    def one_id_all_round():
        assert all(agent.process.poll() is None for agent in agents), logs()
        pictures = [agent.pictures() for agent in agents]
        told_by_all = min(own[-1]["time"] if own else 0 for own in pictures)
        sightings = sorted(
            (picture["time"], picture["node"], track["id"], track["position"])
            for own in pictures
            for picture in own
            for track in picture["tracks"]
            if picture["time"] <= told_by_all
        )
        return went_round(sightings, places)

    agents[1].wait_until(one_id_all_round)
    for complaint in COMPLAINTS:
        assert complaint not in logs()
