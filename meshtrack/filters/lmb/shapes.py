"""Geometry for one point at a time. A depth is how far a point lies inside a shape: negative is outside."""

import math
from typing import Final

_CLEARANCE: Final = 0.01  # metres between a wall and what it has stopped


def inside(depth: float, blur: float) -> float:
    """The chance to be inside, with Gaussian blur: within 0.01 of the normal distribution function."""
    depth *= 1.7 / blur
    return 1.0 if depth > 12 else 0.0 if depth < -12 else 1 / (1 + math.exp(-depth))


def length(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


def cell_of(x: float, y: float, side: float) -> int:
    """A key for a square of the plane."""
    return cell_key(math.floor(x / side), math.floor(y / side))


def cell_key(column: int, row: int) -> int:
    return (column & 0xFFFFFFF) << 28 | row & 0xFFFFFFF


def cells_across(west: float, south: float, east: float, north: float, side: float) -> list[int]:
    first, last = math.floor(south / side), math.floor(north / side)
    return [
        cell_key(column, row)
        for column in range(math.floor(west / side), math.floor(east / side) + 1)
        for row in range(first, last + 1)
    ]


class Segment:
    def __init__(self, x: float, y: float, east: float, north: float) -> None:
        """From (x, y), so far east and north."""
        self.x, self.y, self.east, self.north = x, y, east, north

    def meeting(self, x: float, y: float, east: float, north: float) -> float:
        """The share of a move at which it meets this, or 2 if it does not."""
        across = east * self.north - north * self.east
        if abs(across) < 1e-100:
            return 2.0
        x, y = self.x - x, self.y - y
        share, along = (x * self.north - y * self.east) / across, (x * north - y * east) / across
        return share if 1e-9 < share <= 1 and -1e-9 <= along <= 1 + 1e-9 else 2.0


class Outline:
    """A polygon."""

    def __init__(self, corners: list[list[float]]) -> None:
        pairs = zip(corners, corners[1:] + corners[:1], strict=True)
        self._sides = [Segment(a[0], a[1], b[0] - a[0], b[1] - a[1]) for a, b in pairs if a != b]

    def depth(self, x: float, y: float) -> float:
        nearest, within = 1e300, False
        for side in self._sides:
            east, north = x - side.x, y - side.y
            if (north >= 0) != (north >= side.north) and east < north * side.east / side.north:
                within = not within  # a ray going east from an inner point crosses an odd number of sides
            along = (east * side.east + north * side.north) / (
                side.east * side.east + side.north * side.north
            )
            along = 0.0 if along < 0 else 1.0 if along > 1 else along
            east, north = east - along * side.east, north - along * side.north
            nearest = min(nearest, east * east + north * north)
        return math.sqrt(nearest) if within else -math.sqrt(nearest)


class Barriers:
    """The walls, as what stops movement. Only those near a move cost any time."""

    def __init__(self, pieces: list[Segment], side: float) -> None:
        self._side, self._pieces = side, pieces
        self._near: dict[int, list[Segment]] = {}
        for piece in pieces:
            parts = math.ceil(length(piece.east, piece.north) / side)
            east, north, keys = piece.east / parts, piece.north / parts, set[int]()
            for part in range(parts):
                keys.update(self._cells(piece.x + part * east, piece.y + part * north, east, north))
            for key in keys:
                self._near.setdefault(key, []).append(piece)

    @property
    def exist(self) -> bool:
        return len(self._pieces) > 0

    def _cells(self, x: float, y: float, east: float, north: float) -> list[int]:
        return cells_across(
            min(x, x + east), min(y, y + north), max(x, x + east), max(y, y + north), self._side
        )

    def first_met(self, x: float, y: float, to_x: float, to_y: float) -> Segment | None:
        east, north, least = to_x - x, to_y - y, 1.5
        first: Segment | None = None
        if abs(east) + abs(north) > 8 * self._side:
            near = self._pieces
        else:
            near = [piece for key in self._cells(x, y, east, north) for piece in self._near.get(key, [])]
        for piece in near:
            share = piece.meeting(x, y, east, north)
            if share < least:
                first, least = piece, share
        return first

    def crossed(self, x: float, y: float, to_x: float, to_y: float) -> bool:
        return self.first_met(x, y, to_x, to_y) is not None

    def stop(
        self, wall: Segment, x: float, y: float, to_x: float, to_y: float, u: float, v: float, leeway: float
    ) -> tuple[float, float, float, float]:
        """The position and velocity of what ran into a wall: it stays in front of it, and slides along it.

        What missed a door by at most ``leeway`` is put in the door instead, and keeps its velocity.
        """
        share, size = wall.meeting(x, y, to_x - x, to_y - y), length(wall.east, wall.north)
        if wall.north * (to_x - x) > wall.east * (to_y - y):
            size = -size
        back_x, back_y = wall.north / size, -wall.east / size
        held_x = x + share * (to_x - x) + _CLEARANCE * back_x
        held_y = y + share * (to_y - y) + _CLEARANCE * back_y
        for aside in (0.3, -0.3, 0.6, -0.6, 1.0, -1.0):
            door_x, door_y = held_x + aside * leeway * back_y, held_y - aside * leeway * back_x
            past_x, past_y = door_x - 2 * _CLEARANCE * back_x, door_y - 2 * _CLEARANCE * back_y
            if not (
                self.crossed(door_x, door_y, past_x, past_y)
                or self.crossed(x, y, door_x, door_y)
                or self.crossed(past_x, past_y, to_x, to_y)
            ):
                return door_x, door_y, u, v
        if self.crossed(x, y, held_x, held_y):  # in a corner
            held_x, held_y = x, y
        into = min(u * back_x + v * back_y, 0.0)
        return held_x, held_y, u - into * back_x, v - into * back_y
