"""What goes to an MQTT broker: pictures, counts, the sensors' problems, and the zones' events."""

import json
import logging
import re
from collections.abc import Iterator, Sequence

from meshtrack.analysis.counts import Counts, ZoneEvent
from meshtrack.feeds.broker import Broker
from meshtrack.feeds.home_assistant import Discovery
from meshtrack.feeds.published import SCHEMA_VERSION, TrackSource, counted_source
from meshtrack.feeds.topics import Topics
from meshtrack.presence import kept_zones
from meshtrack.records import Track
from meshtrack.site import Site
from meshtrack.site.schema import Mqtt

_log = logging.getLogger(__name__)


class MqttFeed:
    def __init__(self, site: Site, settings: Mqtt, node: str | None) -> None:
        self._source, self._node = counted_source(site) if node is None else "node", node
        self._topics = Topics(site, settings, node)
        self._occupants: dict[str, Sequence[str]] = {}  # by zone, as the events have told it
        self._probabilities: dict[str, float | None] = {}
        correctable = kept_zones(site, None if node is None else [node])
        self._orders = {self._topics.of("zones", name, "count/set"): name for name in correctable}
        discovery = Discovery(site, self._topics, node, settings.discovery_prefix, correctable)
        self._broker = Broker(
            site, settings, self._topics, discovery if settings.discovery else None, self._orders
        )

    def offer(self, source: TrackSource, time: float, tracks: Sequence[Track], text: str) -> None:
        self._broker.send_picture(self._topics.tracks(source), text)

    def offer_counts(self, counts: Counts) -> None:
        for event in [*counts.events, *self._farewells(counts)]:
            head = {
                "version": SCHEMA_VERSION,
                "time": counts.time,
                "source": self._source,
                "node": self._node,
            }
            body = {"event_type": event.kind, "zone": event.zone, "id": event.track, "reason": event.reason}
            figures = {"count": event.count, "dwell": event.dwell}
            self._broker.events.add(self._topics.of("zones", event.zone, "events"), head | body | figures)
            if counts.zones[event.zone] is None:  # the last has left a zone that is out of sight
                self._occupants[event.zone] = ()
        self._occupants |= {name: zone.occupants for name, zone in counts.zones.items() if zone}
        self._broker.set_states({topic: json.dumps(value) for topic, value in self._states(counts)})

    def corrections(self) -> list[tuple[str, int]]:
        found = []
        while self._broker.orders:
            topic, payload = self._broker.orders.popleft()
            if number := re.fullmatch(rb"\s*(\d{1,3})(\.0*)?\s*", payload):
                found.append((self._orders[topic], int(number[1])))
            else:
                _log.warning("%s: expected a whole number, not %r", topic, payload[:40])
        return found

    def close(self) -> None:
        self._broker.close()

    def _states(self, counts: Counts) -> Iterator[tuple[str, object]]:
        figures = counts.as_dict()
        for name, zone in figures["zones"].items():
            zone["probability"] = self._steady(name, zone["probability"])
        yield self._topics.count, counts.total
        for kind, leaves in (
            ("zones", ("count", "probability", "visits", "mean_dwell")),
            ("lines", ("in", "out")),
        ):
            for name, values in figures[kind].items():
                yield from ((self._topics.of(kind, name, leaf), values[leaf]) for leaf in leaves)
        for name, occupants in self._occupants.items():
            yield self._topics.of("zones", name, "occupants"), occupants
        for name, reason in counts.problems.items():
            yield self._topics.of("sensors", name, "problem"), {"problem": bool(reason), "reason": reason}

    def _steady(self, zone: str, probability: float | None) -> float | None:
        """In hundredths, and only once it has moved, or every step would be a message."""
        told = self._probabilities.get(zone)
        if (
            probability is None
            or told is None
            or abs(probability - told) > max(min(told, 1 - told) / 4, 0.02)
        ):
            self._probabilities[zone] = probability and round(probability, 2)
        return self._probabilities[zone]

    def _farewells(self, counts: Counts) -> Iterator[ZoneEvent]:
        """A ``leave`` for each who was in a zone when the program last stopped, and is no longer."""
        for name, zone in counts.zones.items():
            if zone and (text := self._broker.found.pop(self._topics.of("zones", name, "occupants"), None)):
                for track in _ids(text):
                    if track not in zone.occupants:
                        yield ZoneEvent(name, "leave", track, "ended", len(zone.occupants))


def _ids(text: bytes) -> list[str]:
    try:
        found = json.loads(text)
    except (ValueError, RecursionError):
        return []
    return [each for each in found if isinstance(each, str)] if isinstance(found, list) else []
