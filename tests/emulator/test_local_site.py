from contextlib import ExitStack

import pytest

from emulator.cluster.local_site import write_local_site
from meshtrack.site import site_from_document


@pytest.mark.parametrize(
    ("host", "kept"), [("hub.local", False), ("192.0.2.1", False), ("localhost", True), ("[::1]", True)]
)
def test_only_feeds_on_loopback_are_emulated(tmp_path, host, kept):
    document = {
        "site": {"origin": {"latitude": 50.0, "longitude": 8.0}},
        "node": [{"id": "a", "position": [0, 0]}],
        "mqtt": {"address": f"{host}:1883", "username": "u", "password_file": "secret"},
        "cot": {"address": f"udp://{host}:6969"},
    }
    site = site_from_document(document, tmp_path / "data/site.toml")
    with ExitStack() as ports:
        local = write_local_site(site, tmp_path / "moved.toml", True, ports)
    assert (local.cot is not None, local.mqtt and local.mqtt.password_file) == (
        (True, str(tmp_path / "data/secret")) if kept else (False, None)
    )
