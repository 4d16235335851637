"""The files that Home Assistant and Compose read, and the app's question to the Supervisor."""

import os
import re
import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from deploy.container.supervisor import NoBrokerError, ask_for_broker
from meshtrack.feeds.offered import BROKER_VARIABLE, offered_broker
from tests.supervisor import NO_SERVICE, TOKEN, service, supervisor

TOP = Path(__file__).parents[2]
APP, COMPOSE = (yaml.safe_load((TOP / name).read_text()) for name in ("config.yaml", "compose.yaml"))


@pytest.fixture(autouse=True)
def no_real_supervisor(monkeypatch):
    monkeypatch.delenv("SUPERVISOR_SOCKET", raising=False)


def test_the_app_has_the_projects_version_or_nobody_would_be_offered_an_update():
    assert APP["version"] == tomllib.loads((TOP / "pyproject.toml").read_text())["project"]["version"]


def test_the_app_and_compose_use_the_images_port_and_volume():
    image, site = (TOP / "Dockerfile").read_text(), COMPOSE["services"]["meshtrack"]
    port, folder = (re.search(pattern, image)[1] for pattern in (r"_HTTP=\S+:(\d+)", r"_DATA=(\S+)"))
    assert (APP["ingress_port"], site["ports"]) == (int(port), [f"{port}:{port}"])
    assert (folder, site["volumes"]) == ("/data", ["data:/data"])
    assert not {"ports", "host_network"} & set(APP)  # ingress is its only way in


def test_the_supervisor_would_take_no_other_file_for_an_app():
    listing = subprocess.run(["git", "ls-files", "-co", "--exclude-standard"], cwd=TOP, capture_output=True)
    if listing.returncode:
        pytest.skip("this is not a git checkout")
    assert re.findall(rb"(?m)^(?:.*/)?config\.(?:.*\.)?(?:json|ya?ml)$", listing.stdout) == [b"config.yaml"]


words = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=20)


@given(username=words, password=words, host=st.sampled_from(["broker.invalid", "::1"]), ssl=st.booleans())
def test_any_login_reaches_the_feed_as_the_supervisor_gave_it(username, password, host, ssl):
    answer = service(host=host, port=1884, ssl=ssl, username=username, password=password)
    with supervisor(answer) as address, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SUPERVISOR_TOKEN", TOKEN)
        patch.setenv(BROKER_VARIABLE, ask_for_broker(address))
        assert "SUPERVISOR_TOKEN" not in os.environ
        broker = offered_broker()
    assert (broker.username, broker.password.get_secret_value(), broker.tls) == (username, password, ssl)
    assert broker.address in ("broker.invalid:1884", "[::1]:1884")


def test_a_supervisor_with_a_socket_is_asked_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    with supervisor(NO_SERVICE) as address, supervisor(service(host="broker.invalid", port=1), "api.sock"):
        monkeypatch.setenv("SUPERVISOR_SOCKET", "api.sock")
        assert ask_for_broker(address) == "mqtt://broker.invalid:1"
        monkeypatch.setenv("SUPERVISOR_SOCKET", "absent.sock")
        with pytest.raises(NoBrokerError, match="does not answer"):
            ask_for_broker(address)


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (NO_SERVICE, "says 'Service not enabled'"),
        (service(password="sesame"), "not understood"),
        ((502, "Bad Gateway"), "not understood"),
        ((200, []), "not understood"),
    ],
)
def test_an_answer_without_a_broker_is_explained(monkeypatch, answer, reason):
    monkeypatch.setenv("SUPERVISOR_TOKEN", TOKEN)
    with supervisor(answer) as address, pytest.raises(NoBrokerError, match=reason):
        ask_for_broker(address)
