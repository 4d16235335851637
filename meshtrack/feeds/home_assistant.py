"""Home Assistant's MQTT discovery: one device for each publisher, with a message for each entity."""

import json
from collections.abc import Iterator, Mapping

from meshtrack.feeds.topics import Topics, identifier
from meshtrack.site import Site

_COUNT = {"state_class": "measurement", "unit_of_measurement": "targets", "icon": "mdi:radar"}
_OCCUPANCY = {"device_class": "occupancy", "value_template": "{{ 'ON' if value | int(0) > 0 else 'OFF' }}"}
_CROSSING = {"event_types": ["enter", "leave"], "qos": 1}


class Discovery:
    def __init__(self, site: Site, topics: Topics, node: str | None, prefix: str) -> None:
        device = identifier(topics.root)
        self.birth_topic = f"{prefix}/status"
        self.own_configs = f"{prefix}/+/{device}/+/config"
        self.configs: dict[str, str] = {}  # by topic
        shared = {
            "availability_topic": topics.status,
            "origin": {"name": "meshtrack"},
            "device": {
                "identifiers": [device],
                "name": site.name if node is None else f"{site.name} {node}",
                "manufacturer": "meshtrack",
                "model": "center" if node is None else "node",
            },
        }
        for component, name, topic, keys in _entities(site, topics):
            unique = identifier(f"{component} {topic}")
            config = {"name": name, "unique_id": unique, "state_topic": topic, **keys, **shared}
            self.configs[f"{prefix}/{component}/{device}/{unique}/config"] = json.dumps(config)


def _entities(site: Site, topics: Topics) -> Iterator[tuple[str, str, str, Mapping[str, object]]]:
    yield "sensor", "Targets", topics.count, _COUNT
    for zone in site.zones:
        yield "sensor", f"{zone.name} count", topics.zone_count(zone), _COUNT
        yield "binary_sensor", f"{zone.name} occupancy", topics.zone_count(zone), _OCCUPANCY
        yield "event", f"{zone.name} crossing", topics.zone_events(zone), _CROSSING
