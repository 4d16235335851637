"""Recording, export and replay with real processes."""

import csv
import json
import re
import resource
import signal
import urllib.request
from contextlib import suppress

import pytest
import zmq

from fusion_center.recording.commands import export
from fusion_center.recording.timeline import open_recording
from meshtrack.data.track_files import write_data_set
from meshtrack.errors import InputError
from meshtrack.formats.documents import dump_document
from meshtrack.tracking.command import track
from tests.recordings import SITE, frames_in, record, report_of


@pytest.fixture
def live_site(tmp_path, free_address):
    (tmp_path / "measurements.csv").write_text("time,node,x,y\n0.2,a,1.123456789,2\n")
    tables = {"site": {"step": 0.1}, "sensor": {"driver": "replay"}, "center": {"address": free_address()}}
    (tmp_path / "site.toml").write_text(dump_document({**tables, "node": [{"id": "a", "position": [0, 0]}]}))
    return tmp_path / "site.toml"


def pictures(center):
    """What the center has published of its own filter, in whole lines."""
    return [p for p in map(json.loads, center.stdout.split("\n")[:-1]) if p["source"] == "center"]


def reproduced(recording, seed):
    """The recorded center tracks, after checking that ``track`` writes the same."""
    data, tracks = recording.with_name("data"), recording.with_name("tracks.csv")
    export(recording, data)
    track(str(data), tracks, "ms-pphdf", seed=seed)
    assert tracks.read_text() == (data / "center.csv").read_text()
    return tracks.read_text()


def test_track_reproduces_a_recorded_emulation(start, tmp_path):
    write_data_set(tmp_path / "in", SITE, [report_of(n, k).scans[0] for k in range(1, 16) for n in "ab"])
    options = ("--fast", "--no-http", "--seed", 5, "--record", tmp_path / "recording")
    emulation = start("emulate", tmp_path / "in", "--out", tmp_path / "out", *options)
    assert emulation.finish() == 0, emulation.stderr
    tracks = reproduced(tmp_path / "recording", 5)
    assert tracks == (tmp_path / "out" / "center.csv").read_text()
    assert tracks.count("\n") > 10


def test_track_reproduces_a_real_time_center_that_stalled_was_killed_and_came_back(
    start, live_site, tmp_path
):
    recording = tmp_path / "recording"
    command = ("center", live_site, "--no-http", "--seed", 2, "--record", recording, "--jsonl", "-")
    agent, center = start("agent", live_site, "--node", "a", "--jsonl", "-"), start(*command)
    center.wait_until(lambda: any(picture["tracks"] for picture in pictures(center)))
    center.process.send_signal(signal.SIGSTOP)
    lines = agent.stdout.count("\n")
    agent.wait_until(lambda: agent.stdout.count("\n") > lines + 4)
    center.process.send_signal(signal.SIGCONT)
    center.wait_for_log("steps skipped")
    published = pictures(center)

    def caught_up():
        with suppress(InputError):
            site, steps = (part := open_recording(recording)[0]).site, part.steps
            return site.time_of(steps[-1]) > published[-1]["time"] + 0.6

    center.wait_until(caught_up)
    center.finish(signal.SIGKILL)
    recorded = [frame.snapshot for frame in frames_in(recording) if frame.file][: len(published)]
    assert [(s.time, [[t.x, t.y] for t in s.center]) for s in recorded] == [
        (p["time"], [t["position"] for t in p["tracks"]]) for p in published
    ]

    again = start(*command)
    again.wait_until(lambda: any(picture["tracks"] for picture in pictures(again)))
    assert again.finish(signal.SIGTERM) == 0
    times = [float(row["time"]) for row in csv.DictReader(reproduced(recording, 2).splitlines())]
    assert times[0] <= pictures(center)[-1]["time"] < pictures(again)[0]["time"] <= times[-1]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit another process")
def test_a_full_disk_stops_the_recording_but_not_the_tracking(start, live_site, tmp_path):
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        center = start("center", live_site, "--no-http", "--record", tmp_path / "recording")
        file = tmp_path / "recording" / "meshtrack-000001.mcap"
        center.wait_until(lambda: file.exists() and file.stat().st_size > 2000)
        limit = file.stat().st_size + 300  # the log, also a file, stays well below it
        resource.prlimit(center.process.pid, resource.RLIMIT_FSIZE, (limit, limit))
        center.wait_for_log("has stopped: File too large; tracking goes on")
        subscriber.subscribe(b"center")
        subscriber.connect(re.search(r"published tracks: (\S+)", center.stderr)[1])
        later = json.loads(subscriber.recv_multipart()[1])
    assert center.finish(signal.SIGTERM) == 0
    assert center.stderr.count("has stopped") == 1
    assert frames_in(file)[-1].snapshot.time < later["time"]


def test_replay_serves_the_recorded_tracks_and_health_and_obeys_a_seek(start, tmp_path):
    made = record(tmp_path / "recording", range(1, 20))
    replay = start("replay", tmp_path / "recording", "--paused")
    replay.wait_for_log("Ctrl-C")
    url = re.search(r"http://[^/\s]+", replay.stderr)[0]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(path, body=None):
        headers = {"Content-Type": "application/json", "Origin": url}
        request = urllib.request.Request(url + path, body and json.dumps(body).encode(), headers)
        with opener.open(request, timeout=30) as response:
            return json.load(response)

    assert ask("/api/control/playback", {"position": 3.0})["paused"]
    tracks = replay.wait_until(lambda: (found := ask("/api/tracks"))["time"] == 3 and found)
    assert [t["id"] for t in tracks["center"]] == [t.id for t in made[11].center] != []
    assert f"{made[11].reports['a'].health.latency:.6f}"[:5] in json.dumps(ask("/api/nodes"))
    assert replay.finish(signal.SIGINT) == 0
