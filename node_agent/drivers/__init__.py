"""Sensor drivers. Each is a module here, loaded only when a node names it."""

from importlib import import_module

from meshtrack.errors import InputError, suggestion
from meshtrack.links import Links
from meshtrack.site import Node, Site
from node_agent.drivers.interface import Driver

# name in the site file: (module, class that takes the site, the node and the links)
DRIVERS = {
    "feed": ("node_agent.drivers.feed", "Feed"),
    "replay": ("node_agent.drivers.replay", "Replay"),
}


def open_driver(site: Site, node: Node, links: Links) -> Driver:
    name = node.sensor.driver
    if name not in DRIVERS:
        place = f"{site.source}: node {node.id!r}, sensor.driver"
        raise InputError(f"{place}: unknown driver {name!r}; {suggestion(name, DRIVERS)}")
    module, factory = DRIVERS[name]
    driver: Driver = getattr(import_module(module), factory)(site, node, links)
    return driver
