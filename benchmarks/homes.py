"""Emulated days in homes and an office, as scenario documents."""

from emulator.scenario import BUILT_IN
from meshtrack.formats.documents import read_document

Document = dict
DAY = 4 * 3600.0  # seconds of it that are emulated
_RADAR = {
    "range": 6.0,
    "field_of_view": 120.0,
    "noise_std": 0.2,
    "detection_probability": 0.75,
    "clutter_rate": 0.3,
}
_HABITS = {"speed": 0.9, "sit": 0.6, "sit_time": 500, "sleep": 0.08, "sleep_time": 4500}
_ROOM, _CORRIDOR = 4.0, 2.0  # metres


def _room(name: str, west: float, south: float, east: float, north: float) -> Document:
    return {"name": name, "polygon": [[west, south], [east, south], [east, north], [west, north]]}


def _radar(name: str, x: float, y: float, heading: float) -> Document:
    return {"id": name, "position": [x, y], "heading": heading}


def _day(plan: Document, area: list, seconds: float, step: float = 0.25, **walkers: object) -> Document:
    return plan | {
        "scenario": {
            "steps": round(seconds / step),
            "lose_still_after": 3,
            "stir_time": 60,
            "merge_within": 0.4,
            "ghost_rate": 0.2,
        },
        "walkers": _HABITS | {"stay": 5000, "away": min(1500, seconds / 4)} | walkers,
        "site": {"step": step, "area": area, "communication_radius": 15.0},
        "targets": {"acceleration_std": 1.0, "max_speed": 2.5, "still_time": 43200},
        "sensor": dict(_RADAR),
    }


def flat(seconds: float, step: float = 0.25) -> Document:
    """The demo's: five rooms, of which the study has no radar. Two people."""
    demo = read_document(BUILT_IN["flat"])
    plan = {key: demo[key] for key in ("wall", "zone", "node")}
    return _day(plan, demo["site"]["area"], seconds, step, count=2, seats=demo["walkers"]["seats"])


def cottage(seconds: float) -> Document:
    """Five rooms around a hall, with two doors to the outside, a bathroom with no radar, and a fan."""
    walls = [
        [[5.5, 0], [12, 0], [12, 6]],
        [[12, 7], [12, 8], [0, 8], [0, 0], [4.5, 0]],
        [[4, 0], [4, 1]],
        [[4, 1.9], [4, 4.5]],
        [[4, 5.4], [4, 8]],
        [[0, 3.5], [4, 3.5]],
        [[6, 0], [6, 2]],
        [[6, 3], [6, 8]],
        [[4, 6], [4.5, 6]],
        [[5.4, 6], [6, 6]],
    ]
    plan = {
        "wall": [{"points": points} for points in walls],
        "zone": [
            _room("study", 0, 0, 4, 3.5),
            _room("bedroom", 0, 3.5, 4, 8),
            _room("hall", 4, 0, 6, 6),
            _room("bathroom", 4, 6, 6, 8),
            _room("living room", 6, 0, 12, 8),
        ],
        "node": [
            _radar("study", 0.1, 3.4, 135),
            _radar("bedroom", 0.1, 7.9, 135),
            _radar("hall", 5.9, 0.1, 330),
            _radar("sofa", 11.9, 0.1, 315),
            _radar("stove", 6.1, 7.9, 135),
            _radar("table", 6.1, 0.1, 45),
            _radar("garden", 11.9, 7.9, 225),
        ],
        "echo": [{"position": [9, 7.4], "on": 1200, "off": 2400}],
    }
    seats = [[1, 1], [1.2, 6.5], [2.6, 6.9], [5, 7.2], [8, 1], [9.5, 1], [10.5, 4], [7.2, 5.5], [4.9, 7.4]]
    return _day(plan, [[0, 0], [12, 0], [12, 8], [0, 8]], seconds, count=3, seats=seats)


def office(seconds: float, rooms: int) -> Document:
    """Rooms on both sides of a corridor, each with a radar and two people."""
    length, walls, zones, nodes, seats = rooms // 2 * _ROOM, [], [], [], []
    for number in range(rooms):
        west, side = number // 2 * _ROOM, (-1, 1)[number % 2]
        near, far = side * _CORRIDOR / 2, side * (_CORRIDOR / 2 + _ROOM)
        east = west + _ROOM
        walls.append(
            [[west + 0.5, near], [west, near], [west, far], [east, far], [east, near], [west + 1.5, near]]
        )
        zones.append(_room(f"room {number}", west, min(near, far), east, max(near, far)))
        nodes.append(_radar(f"r{number}", east - 0.1, far - 0.1 * side, 270 - 45 * side))
        seats += [[west + 1, far - side], [east - 1, near + 1.5 * side]]
        if side > 0:
            nodes.append(_radar(f"c{number}", east - 0.1, 0.9, 225))
    plan = {"wall": [{"points": points} for points in walls], "zone": zones, "node": nodes}
    edge = _CORRIDOR / 2 + _ROOM
    area = [[0, -edge], [length, -edge], [length, edge], [0, edge]]
    return _day(
        plan, area, seconds, count=2 * rooms, seats=seats, sit=0.9, stay=4 * seconds, away=seconds / 2
    )


def _with(document: Document, table: str, **values: object) -> Document:
    return document | {table: document[table] | values}


def days(seconds: float) -> dict[str, Document]:
    return {
        "flat": flat(seconds),
        "cottage": cottage(seconds),
        "flat, five times the ghosts": _with(flat(seconds), "scenario", ghost_rate=1.0),
        "cottage, a quarter of the stirs": _with(cottage(seconds), "scenario", stir_time=240),
        "flat, a couple who keep together": _with(flat(seconds), "walkers", count=1, company=1),
        "flat, with a pet": _with(flat(seconds), "walkers", pets=1),
    }
