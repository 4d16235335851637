"""Tracks going out: over ZeroMQ, as JSON lines, and to MQTT and TAK. See docs/feeds.md."""

from contextlib import ExitStack, closing

from meshtrack.cli import missing_extra
from meshtrack.errors import InputError
from meshtrack.feeds.offered import offered_broker
from meshtrack.feeds.published import Feed
from meshtrack.site import Site


def open_feeds(site: Site, node: str | None, resources: ExitStack) -> list[Feed]:
    """The feeds of an agent or, with no ``node``, of the center. A site's center speaks for its agents."""
    feeds: list[Feed] = []
    if node is not None and site.center is not None:
        return feeds
    try:
        if broker := site.mqtt or offered_broker():
            table = "mqtt"
            from meshtrack.feeds.mqtt import MqttFeed

            feeds.append(resources.enter_context(closing(MqttFeed(site, broker, node))))
        if site.cot:
            table = "cot"
            from meshtrack.feeds.cursor_on_target import CotFeed

            feeds.append(resources.enter_context(closing(CotFeed(site, site.cot))))
    except ModuleNotFoundError as error:
        if (advice := missing_extra(error)) is None:
            raise
        raise InputError(f"{site.source}: [{table}]: {advice}") from None
    return feeds
