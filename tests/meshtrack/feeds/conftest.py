from contextlib import ExitStack

import pytest

from meshtrack.feeds import open_feeds
from meshtrack.site import site_from_document


@pytest.fixture
def resources():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def open_feed(tmp_path, resources, monkeypatch):
    monkeypatch.delenv("MESHTRACK_MQTT_PASSWORD", raising=False)

    def open_feed(agent=None, **tables):
        document = {"node": [{"id": "a", "position": [0, 0]}], **tables}
        feeds = open_feeds(site_from_document(document, tmp_path / "site.toml"), agent, resources)
        return feeds[0] if feeds else None

    return open_feed
