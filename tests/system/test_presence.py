"""A live site that is killed goes on counting someone who sits, and an owner can correct it."""

import json
import re
import signal

import httpx
import psutil

from meshtrack.formats.documents import dump_document
from meshtrack.site import site_from_document
from tests.home import home, is_sure_walker, walk_and_sit
from tests.waiting import until

TOKEN = "a-token-of-this-test"
NODE = {"id": "sofa", "position": [0, 0]}
SITE = {
    "site": {"step": 0.25},
    "filter": {"node": "d-lmb", "center": "ms-lmb"},
    "targets": {"still_time": 43200, "acceleration_std": 1.0, "max_speed": 2.5},
    "sensor": {"driver": "esphome"},
    "node": [NODE],
    "zone": [{"name": "room", "polygon": [[-2, 1], [2, 1], [2, 5], [-2, 5]]}],
}


def test_someone_who_sits_outlasts_a_kill_and_a_token_corrects_only_with_the_flag(
    start, tmp_path, monkeypatch
):
    monkeypatch.setenv("MESHTRACK_TOKEN", TOKEN)
    file, saved = tmp_path / "site.toml", tmp_path / "site.state" / "presence.json"

    def run(*options):
        program = start("run", file, "--http", "0", *options)
        client.base_url = program.wait_until(lambda: re.search(r"http://127[\d.]+:\d+/", program.stderr))[0]
        return program

    def count():
        counts = client.get("api/counts").json().get("counts")
        return counts and counts["zones"]["room"]["count"]

    def is_saved_seated():
        state = json.loads(saved.read_text())["pictures"]["mesh"] if saved.exists() else {"people": {}}
        return any(state["places"][number]["unseen"] for number in state["people"].values())

    def is_walking():
        return any(is_sure_walker(track) for track in client.get("api/tracks").json()["mesh"])

    with (
        home(site_from_document(SITE)) as people,
        httpx.Client(params={"token": TOKEN}, timeout=60, trust_env=False) as client,
    ):
        file.write_text(dump_document(SITE | {"node": [NODE | {"sensor": {"port": people.ports["sofa"]}}]}))
        program = run()
        until(lambda: count() == 0)
        walk_and_sit(people, is_walking)
        until(lambda: count() == 1 and is_saved_seated())
        assert client.put("api/zones/room/count", json={"count": 0}).status_code == 403
        parent = psutil.Process(program.process.pid)
        for process in [parent, *parent.children()]:
            process.kill()

        program = run("--corrections")
        until(lambda: count() is not None)
        assert count() == 1
        assert client.put("api/zones/attic/count", json={"count": 0}).status_code == 404
        assert client.put("api/zones/room/count", json={"count": 3}).is_success
        until(lambda: count() == 3)
        assert program.finish(signal.SIGTERM) == 0


def test_an_agent_with_no_center_keeps_someone_who_sits(start, tmp_path):
    file = tmp_path / "site.toml"

    def pictures():
        return [json.loads(line)["tracks"] for line in program.stdout.split("\n")[:-1]]

    with home(site_from_document(SITE)) as people:
        file.write_text(dump_document(SITE | {"node": [NODE | {"sensor": {"port": people.ports["sofa"]}}]}))
        program = start("agent", file, "--node", "sofa", "--jsonl", "-")
        program.wait_until(lambda: len(pictures()) > 8)
        walk_and_sit(people, lambda: any(map(is_sure_walker, pictures()[-1])))
        program.wait_until(lambda: all(any(t["at_rest"] for t in tracks) for tracks in pictures()[-20:]))
        seated = {track["id"] for track in pictures()[-1] if track["at_rest"]}
        assert seated & {track["id"] for tracks in pictures() for track in tracks if not track["at_rest"]}
