"""What a valid site file may say, and yet cannot work."""

import numpy as np

from meshtrack.analysis.counts.tally import unknown_zones
from meshtrack.presence import holds_people
from meshtrack.presence.layout import LEAST_SEEN
from meshtrack.records import Floats
from meshtrack.site import Node, Site
from meshtrack.site.schema import LineTable
from meshtrack.site.sensor_settings import DEVICES

_BESIDE = 0.3  # metres from a line at which it is looked for, as one in a doorway lies in the wall
_STEP_OUT = 1.0  # metres from a door's line to a place that is clearly on one side
_OPEN_SKY = 1 / 3  # the share of directions without a wall, above which a place is outdoors
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False) + 0.05


def mistakes_in(site: Site) -> dict[str, list[str]]:
    """Sentences, by what they are about."""
    return {
        "such sensors": [
            f"Sensor {node.id!r} has no {_way_in(node)}, so nothing can be read from it."
            for node in site.nodes.values()
            if lacks_a_port(node)
        ],
        "such lines": [
            f"No sensor sees the line {line.name!r}, so its crossings cannot be counted."
            for line in site.lines
            if not _is_seen(site, line)
        ],
        "such zones": [
            f"The count of {name!r} cannot be known: too little of it is seen, and "
            + (
                "it has a way in that no sensor watches."
                if holds_people(site)
                else "the site has no still_time."
            )
            for name in unknown_zones(site)
        ],
        "such doors": [
            f'The "in" of the line {line.name!r} points outdoors, so arrivals would count as leaving. '
            "Swap its ends."
            for line in site.lines
            if _points_outdoors(site, line)
        ],
    }


def lacks_a_port(node: Node) -> bool:
    return not node.sensor.port and node.sensor.driver in (*DEVICES, "mqtt")


def _way_in(node: Node) -> str:
    return "address" if node.sensor.driver in ("esphome", "mqtt") else "serial port or address"


def _inwards(line: LineTable) -> Floats:
    east, north = np.subtract(line.points[1], line.points[0])
    direction: Floats = np.array([north, -east]) / np.hypot(east, north)
    return direction


def _is_seen(site: Site, line: LineTable) -> bool:
    along = np.linspace(line.points[0], line.points[1], 34)[1:-1]
    points = np.vstack([along + side * _BESIDE * _inwards(line) for side in (-1, 0, 1)])
    return any((site.seen_share(name, points) >= LEAST_SEEN).any() for name in site.nodes)


def _points_outdoors(site: Site, line: LineTable) -> bool:
    middle, step = np.mean(line.points, axis=0), _STEP_OUT * _inwards(line)
    return _leads_outdoors(site, middle, middle + step) and not _leads_outdoors(site, middle, middle - step)


def _leads_outdoors(site: Site, start: Floats, end: Floats) -> bool:
    """Out of the area or, where the area takes in a garden or there is none, from between the walls."""
    clear = start + (end - start) / 10  # of the wall that the line itself may lie in
    if site.walls.crossed(clear[None], end[None])[0]:
        return False
    if site.area is not None and not site.area.contains(end[None])[0]:
        return True
    if not len(site.walls) or any(zone.polygon.contains(end[None])[0] for zone in site.zones):
        return False
    reach = np.hypot(*(site.walls.segments.reshape(-1, 2) - end).T).max()
    far = end + reach * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    return bool((~site.walls.crossed(np.tile(end, (len(far), 1)), far)).mean() > _OPEN_SKY)
