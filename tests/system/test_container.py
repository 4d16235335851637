"""The start as a container, and as Home Assistant's app. ``make container`` does it in the image."""

import io
import json
import os
import re
import signal
import subprocess
import sys
import tarfile
import time
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml
from PIL import Image
from websockets.sync.client import connect

from meshtrack.formats.documents import dump_document
from tests import nginx, supervisor
from tests.mosquitto import mosquitto
from tests.radar import ROOM, radar
from tests.waiting import until

APP = yaml.safe_load((Path(__file__).parents[2] / "config.yaml").read_text())
PASSWORD = "p@ss/w:rd%41"


class Checkout:
    """Starts the checkout's code. Under root it is shown another user id, or it would become that user."""

    def volume(self, folder, *, app):
        folder.mkdir()
        return folder

    def command(self, job, volume, environment, *, app):
        module = {"start": "deploy.container", "health": "deploy.container.health"}[job]
        disguise = ["unshare", "--map-user=1000", "--map-group=1000"] * (os.geteuid() == 0)
        settings = [f"{name}={value}" for name, value in (environment | {"MESHTRACK_DATA": volume}).items()]
        return [*disguise, "env", "-i", *settings, sys.executable, "-m", module]

    def first_process(self, process):
        return process.pid


@pytest.fixture
def image():
    if os.geteuid() == 0 and subprocess.run(["unshare", "--map-user=1000", "true"]).returncode:
        pytest.skip("this machine allows no user namespaces")
    return Checkout()


class Container:
    def __init__(self, image, volume, environment, log, app):
        self.url, self._log = f"http://{environment['MESHTRACK_HTTP']}/", log
        self._image, self.pid = image, None
        self._health = image.command("health", volume, environment, app=app)
        with log.open("wb") as output:
            command = image.command("start", volume, environment, app=app)
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)

    def wait_until_healthy(self):
        until(lambda: self.process.poll() is not None or self.is_healthy(), lambda: self.log, pause=0.3)
        assert self.process.poll() is None, self.log
        self.pid = self._image.first_process(self.process)

    @property
    def log(self):
        return self._log.read_text()

    def is_healthy(self):
        return subprocess.run(self._health, capture_output=True).returncode == 0

    def stop(self):
        if self.process.poll() is None:
            os.kill(self.pid, signal.SIGTERM)
        assert self.process.wait(APP["timeout"]) == 0, self.log
        assert "Traceback" not in self.log, self.log


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def launch(image, stack, tmp_path, free_address):
    address, numbers = free_address(), iter(range(100))

    def launch(volume, *, app=False, **environment):
        log, environment = tmp_path / f"{next(numbers)}.log", environment | {"MESHTRACK_HTTP": address}
        container = Container(image, volume, environment, log, app)
        stack.enter_context(container.process)
        stack.callback(container.process.kill)  # whose children then stop by themselves
        container.wait_until_healthy()
        stack.callback(container.stop)
        return container

    return launch


@pytest.fixture
def site(stack):
    sensor = {"driver": "ld2450", "port": f"tcp://127.0.0.1:{stack.enter_context(radar())}"}
    document = {
        "site": {"name": "home", "step": 0.25},
        "filter": {"node": "d-lmb", "center": "ms-lmb"},
        "targets": {"still_time": 3600},
        "node": [{"id": "door", "position": [0, 0], "sensor": sensor}],
        "zone": [ROOM],
    }
    return dump_document(document)


def get(url, **options):
    return httpx.get(url, timeout=60, trust_env=False, **options)


def count(url, **options):
    counts = get(f"{url}api/counts", **options).json().get("counts")
    return counts and counts["zones"]["room"]["count"]


def add_plan(url, origin):
    """As the page does it."""
    Image.effect_noise((200, 200), 50).save(picture := io.BytesIO(), "PNG")
    with httpx.Client(
        base_url=f"{url}api/edit/", headers={"origin": origin}, timeout=60, trust_env=False
    ) as page:
        opened, plan = page.get("site").json(), page.post("picture", content=picture.getvalue()).json()
        opened["drawing"]["plan"] = plan | {"bounds": [-2, 0, 2, 4]}
        saved = page.post("save", json=opened | {"base": opened["version"]})
        assert saved.is_success, saved.text


def test_from_an_empty_volume_to_counts_with_the_token_that_the_first_start_shows(
    image, launch, site, tmp_path
):
    first = launch(volume := image.volume(tmp_path / "volume", app=False))
    token = re.search(r"Open http://localhost:\d+/\?token=(\w{32})\n", first.log)[1]
    assert (volume / "token").stat().st_mode & 0o777 == 0o600
    assert get(first.url).status_code == 401
    assert "<html" in get(f"{first.url}?token={token}", follow_redirects=True).text
    first.stop()
    assert not first.is_healthy()

    (volume / "site.toml").write_text(site)
    second = launch(volume)
    until(lambda: count(second.url, params={"token": token}) == 1, lambda: second.log, pause=0.1)
    assert token not in second.log


def test_the_app_needs_nothing_typed_admits_only_ingress_and_comes_back_from_a_backup(
    image, launch, site, stack, tmp_path, free_address
):
    broker = stack.enter_context(mosquitto(tmp_path))
    subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "logins", "addons", PASSWORD], check=True)
    (tmp_path / "rights").write_text("topic read #\nuser addons\ntopic readwrite #\n")
    broker.start(f"allow_anonymous true\npassword_file {tmp_path}/logins\nacl_file {tmp_path}/rights")
    offer = supervisor.service(host="127.0.0.1", port=broker.port, username="addons", password=PASSWORD)
    stand_ins = {
        "MESHTRACK_SUPERVISOR": stack.enter_context(supervisor.supervisor(offer)),
        "MESHTRACK_TRUSTED_PROXY": nginx.SOURCE,
    }
    assert set(stand_ins) == set(APP["environment"])
    ((volume := image.volume(tmp_path / "volume", app=True)) / "site.toml").write_text(site)
    app = launch(volume, app=True, SUPERVISOR_TOKEN=supervisor.TOKEN, **stand_ins)

    (home := broker.listener()).wait_for("meshtrack/home/zones/room/count", "1")
    assert any(message.topic.startswith("homeassistant/") for message in home.heard())
    assert get(app.url).status_code == 403
    ingress = stack.enter_context(nginx.nginx(tmp_path, free_address(), app.url, ingress=True))
    origin = ingress.partition("/api/")[0]
    with connect(f"ws{ingress.removeprefix('http')}api/stream", origin=origin, proxy=None) as stream:
        assert json.loads(stream.recv(60))["nodes"][0]["id"] == "door"

    add_plan(ingress, origin)

    def watched():
        history = get(f"{ingress}api/history?last=3600").json()
        return "zones" in history and any(history["zones"]["room"]["watched"])

    def is_remembered():
        """A walker is counted at once, but it takes some seconds to decide who that is."""
        file = volume / "site.state/presence.json"
        return file.exists() and json.loads(file.read_text())["pictures"]["mesh"]["people"]

    until(watched, lambda: app.log, pause=0.1)
    decided = time.monotonic() + 20  # the file can be a minute behind, until the stop writes it
    until(lambda: is_remembered() or time.monotonic() > decided, pause=0.1)
    assert APP["backup"] == "cold"
    app.stop()
    with tarfile.open(tmp_path / "backup.tar", "w") as backup:
        backup.add(volume, ".")
    restored = image.volume(tmp_path / "restored", app=True)
    subprocess.run(["tar", "--no-same-owner", "-xf", tmp_path / "backup.tar", "-C", restored], check=True)
    assert not any(PASSWORD.encode() in file.read_bytes() for file in restored.rglob("*") if file.is_file())
    assert PASSWORD not in app.log
    assert json.loads((restored / "site.state/presence.json").read_text())["pictures"]["mesh"]["people"]

    # With its radar gone, and no broker, all that it knows is from the backup.
    saved = (restored / "site.toml").read_text()
    (restored / "site.toml").write_text(re.sub(r"tcp://[\d.:]+", f"tcp://{free_address()}", saved))
    stand_ins["MESHTRACK_SUPERVISOR"] = stack.enter_context(supervisor.supervisor(supervisor.NO_SERVICE))
    app = launch(restored, app=True, SUPERVISOR_TOKEN=supervisor.TOKEN, **stand_ins)
    assert "install the Mosquitto broker app" in app.log
    assert "in doubt" not in app.log
    until(watched, lambda: app.log, pause=0.1)
    assert get(f"{ingress}api/plan").headers["content-type"] == "image/png"
