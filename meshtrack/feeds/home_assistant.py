"""Home Assistant's MQTT discovery: one device for each publisher, with a message for each entity."""

import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from meshtrack.feeds.topics import Topics, identifier
from meshtrack.presence.stage import MOST_CORRECTED
from meshtrack.site import Site

UNKNOWN = "null"

_NUMBER = {"value_template": "{{ value_json }}"}  # which makes null an unknown state, and no error
_COUNT = {"state_class": "measurement", "unit_of_measurement": "people", "icon": "mdi:radar", **_NUMBER}
_TOTAL = {"state_class": "total_increasing", "icon": "mdi:counter", **_NUMBER}
_DWELL = {"state_class": "measurement", "device_class": "duration", "unit_of_measurement": "s", **_NUMBER}
_OCCUPANCY = {"device_class": "occupancy", "value_template": "{{ 'ON' if value | int(0) > 0 else 'OFF' }}"}
_CHANCE = {
    "state_class": "measurement",
    "unit_of_measurement": "%",
    "icon": "mdi:account-question",
    "value_template": "{{ none if value_json is none else (100 * value_json) | round }}",
}
_CORRECTION = {
    "min": 0,
    "max": MOST_CORRECTED,
    "mode": "box",
    "entity_category": "config",
    "qos": 1,
    **_NUMBER,
}
_CROSSING = {"event_types": ["enter", "leave"], "qos": 1}
_PROBLEM = {
    "device_class": "problem",
    "entity_category": "diagnostic",
    "value_template": "{{ 'ON' if value_json.problem else 'OFF' }}",
}


class Discovery:
    """An entity has one ``availability_topic``, and that is the publisher's status. So while its own value
    is unknown, it gets a configuration in which that value's topic has the part, and says "not available"."""

    def __init__(
        self, site: Site, topics: Topics, node: str | None, prefix: str, correctable: Collection[str] = ()
    ) -> None:
        device = identifier(topics.root)
        self.birth_topic, self._prefix = f"{prefix}/status", prefix
        self._entities: dict[str, tuple[str, str, str]] = {}  # by topic: what it depends on, and both texts
        shared = {
            "availability_topic": topics.status,
            "availability_mode": "all",  # by which a new topic counts as "not available" until it is heard
            "origin": {"name": "meshtrack"},
            "device": {
                "identifiers": [device],
                "name": site.name if node is None else f"{site.name} {node}",
                "manufacturer": "meshtrack",
                "model": "center" if node is None else "node",
            },
        }
        for component, name, topic, decisive, keys in _entities(site, topics, correctable):
            unique = identifier(f"{component} {topic}")
            config = {"name": name, "unique_id": unique, "state_topic": topic, **keys, **shared}
            blind = {**config, "availability_topic": decisive, "payload_not_available": UNKNOWN}
            texts = json.dumps(config), json.dumps(blind)
            self._entities[f"{prefix}/{component}/{device}/{unique}/config"] = (decisive, *texts)

    def __contains__(self, topic: str) -> bool:
        return topic in self._entities

    def configs_filter(self, root: str) -> str:
        return f"{self._prefix}/+/{identifier(root)}/+/config"

    def around(self, states: Mapping[str, str]) -> dict[str, str]:
        """The states with the configurations, in an order that never shows an unknown value as known."""
        before, after = {}, {}
        for topic, (decisive, seeing, blind) in self._entities.items():
            if states.get(decisive, UNKNOWN) == UNKNOWN:
                before[topic] = blind
            else:
                after[topic] = seeing
        return {**before, **states, **after}


def _entities(
    site: Site, topics: Topics, correctable: Collection[str]
) -> Iterator[tuple[str, str, str, str, Mapping[str, Any]]]:
    """Component, name, the state's topic, the topic that tells whether it is known, and further keys."""
    yield "sensor", "Targets", topics.count, topics.count, _COUNT
    for name in (zone.name for zone in site.zones):
        count = topics.of("zones", name, "count")
        yield "sensor", f"{name} count", count, count, _COUNT
        yield "binary_sensor", f"{name} occupancy", count, count, _OCCUPANCY
        yield "sensor", f"{name} probability", topics.of("zones", name, "probability"), count, _CHANCE
        if name in correctable:
            keys = {**_CORRECTION, "command_topic": topics.of("zones", name, "count/set")}
            yield "number", f"{name} correct the count", count, count, keys
        yield "event", f"{name} crossing", topics.of("zones", name, "events"), count, _CROSSING
        yield "sensor", f"{name} visits", topics.of("zones", name, "visits"), count, _TOTAL
        yield "sensor", f"{name} mean dwell", topics.of("zones", name, "mean_dwell"), count, _DWELL
    for line in site.lines:
        for way in ("in", "out"):
            topic = topics.of("lines", line.name, way)
            yield "sensor", f"{line.name} {way}", topic, topic, _TOTAL
    for name in topics.nodes:
        topic = topics.of("sensors", name, "problem")
        yield "binary_sensor", f"{name} problem", topic, topic, {**_PROBLEM, "json_attributes_topic": topic}
