"""One short track, as presence follows it: how far it has come, and where its target went at its end."""

import math
from collections.abc import Collection

from meshtrack.presence.layout import Door, Layout
from meshtrack.presence.parameters import PARAMS
from meshtrack.presence.places import Kind, Place, resting_place
from meshtrack.records import Track

BRIEF = 3.0  # seconds, within which stirs and ghosts end
_SMOOTHING = 0.4  # seconds: a walk must be more than the jitter of a track
_WALKING = 0.4  # metres a second
_UNNOTICED = 2.5  # metres that someone may have walked before a track began
_AHEAD = 0.4  # seconds that a walker goes on after the last detection, before the end is judged
_MISSED_END = 0.3  # the weight of a door further ahead, as the last steps to it may go undetected
_LONG = 5.0  # seconds
_END_SPREAD = 0.3  # metres between where a track ends and where its target does


class Episode:
    """A walk is judged leg by leg. ``start``, ``began`` and ``apart`` are those of the leg that it is on."""

    def __init__(
        self,
        track: Track,
        origin: tuple[float, float],
        now: float,
        layout: Layout,
        others: Collection["Episode"],
    ) -> None:
        self._layout, self.origin, self._born = layout, origin, now
        self.track = self.last = track  # as it is now, and as it was at its latest detection that counts
        self.detected = now  # on presence's clock; any detection
        self.is_reported = self.is_present = False  # by the filter, in this step: as a track, or at all
        self.was_reported = False
        self.belief = track.existence  # the filter's, at that detection
        self.travel = min(2 * track.existence, 1) * math.dist(origin, (track.x, track.y))  # at the furthest
        self._x, self._y = track.x, track.y
        cell, spread = layout.cell_at(track.x, track.y), _END_SPREAD * layout.scale
        self.place = Place(Kind.TRACK, track.x, track.y, cell, layout.region_of(cell), now, track.id, spread)
        self.is_claimed = False  # worlds can have people on it
        self.is_refuted = False  # an owner has said that it is nobody
        self.has_come_in = 0.0  # the probability that it began as an arrival, if it is anyone's
        self.fleeting = 0.0  # the probability that it will soon end, if it is nobody's
        self._earlier = origin  # where the leg before began
        self._ending: dict[Door | None, float] | None = None
        self._begin_leg(origin, now, others)

    def next_leg(self, others: Collection["Episode"]) -> None:
        self.is_claimed, self._earlier = True, self.start
        self._begin_leg((self._x, self._y), self.place.since, others)

    def _begin_leg(self, start: tuple[float, float], now: float, others: Collection["Episode"]) -> None:
        others = [other for other in others if other is not self]
        self.start, self.began, self.survey = start, now, self._layout.survey(*start)
        self.steps = 1  # with a detection that counts
        self.accompanied = int(any(other.is_walking for other in others))  # those in which another walked
        self.apart = {each.place: math.dist(start, (each.last.x, each.last.y)) for each in others}

    @property
    def is_walk(self) -> bool:
        """Whether it has got far enough to move someone. Half as far will do, if that was out of a door."""
        far = PARAMS.walk * self._layout.scale
        return self.travel > far or (self.travel > far / 2 and not self.is_present and self.is_leaving())

    @property
    def has_walked_a_leg(self) -> bool:
        return math.dist(self.start, (self._x, self._y)) > PARAMS.leg * self._layout.scale

    @property
    def is_faint(self) -> bool:
        """It has not been detected twice in a row, like most tracks that scattered clutter makes."""
        return self.place.since == self._born

    @property
    def speed(self) -> float:
        """In metres a second, as if it were a person."""
        return math.hypot(self.last.vx, self.last.vy) / self._layout.scale

    @property
    def is_walking(self) -> bool:
        return self.is_claimed and self.is_reported and self.speed > _WALKING

    @property
    def duration(self) -> float:
        return self.detected - self._born

    @property
    def maturity(self) -> float:
        """From 0 while it is as young as ghosts are, to 1 at twice that age."""
        return min(max(self.duration / BRIEF - 1, 0.0), 1.0)

    @property
    def brevity(self) -> float:
        """From 1 for a track as brief as people's stirs, to 0 for one that lasts as a fan's does."""
        return math.exp(-((self.duration / _LONG) ** 4))

    def follow(self, track: Track, now: float, in_a_row: float, accompanied: bool) -> None:
        """Take a later step's track. A lone detection after a gap may be clutter, and does not move it."""
        before, self.track = self.track, track
        if track.last_detected is not None and track.last_detected == before.last_detected:
            return
        gap, self.detected = now - self.detected, now
        if gap > in_a_row:
            return
        share = 1 - math.exp(-gap / _SMOOTHING)
        self._x, self._y = self._x + share * (track.x - self._x), self._y + share * (track.y - self._y)
        self.last, self.belief, self._ending = track, track.existence, None
        # The longer something has jittered, the further it has got by chance.
        distance = math.dist(self.origin, (self._x, self._y)) / (1 + math.log1p(self.duration / 10) / 2)
        self.travel = max(self.travel, distance)
        self.steps, self.accompanied = self.steps + 1, self.accompanied + accompanied
        place = self.place
        place.x, place.y, place.since = track.x, track.y, now
        place.cell = self._layout.cell_at(track.x, track.y)
        place.region = self._layout.region_of(place.cell)

    def distance_from(self, place: Place) -> float:
        """Metres to its start, or to the middle of a stir. Round a wall, which a stir hardly gets past."""
        distance = math.dist(self.start, (place.x, place.y))
        if self.is_walk:
            return 1.2 * distance + 0.8 if self._is_walled_off(place) else distance
        distance = min(distance, math.hypot(self._x - place.x, self._y - place.y))
        return 3 * distance + 2 if self._is_walled_off(place) else distance

    def distance_aside(self, place: Place) -> float:
        """Metres from a walk's way, with the part that it would have had, had it been detected sooner."""
        (x, y), east, north = self.start, self.start[0] - self.place.x, self.start[1] - self.place.y
        if not self.is_walk or (size := math.hypot(east, north)) == 0 or self._is_walled_off(place):
            return math.inf
        along = ((place.x - x) * east + (place.y - y) * north) / size
        along = min(max(along, -size if place.since > self.began else 0), _UNNOTICED * self._layout.scale)
        return math.hypot(place.x - x - along * east / size, place.y - y - along * north / size)

    def _is_walled_off(self, place: Place) -> bool:
        return self._layout.walls.crossed(*self.start, place.x, place.y)

    def recedes_from(self, door: Door) -> bool:
        return math.hypot(self.last.x - door.x, self.last.y - door.y) > door.distance - 0.2

    def ending(self) -> dict[Door | None, float]:
        """If it ends here: the chance of having gone through each door nearby, and with None of staying."""
        weights = self._ways_to_end()
        total = sum(weights.values())
        return {way: weight / total for way, weight in weights.items()}

    def naturalness(self) -> float:
        """Of its end, up to 1. Walkers get somewhere, and stop or take a door; ghosts just vanish."""
        far_enough = min(self.travel / (PARAMS.usual_walk * self._layout.scale), 1.0)
        staying = 1 - self.has_come_in * (1 - far_enough**2)  # few stay on the doorstep
        staying *= 1.0 if self.is_leaving() else far_enough
        return staying * min(sum(self._ways_to_end().values()), 1.0)

    def _ways_to_end(self) -> dict[Door | None, float]:
        if self._ending is None:
            last, scale = self.last, self._layout.scale
            doorway, stopped = PARAMS.doorway * scale, math.exp(-((self.speed / _WALKING) ** 2) / 2)
            weights: dict[Door | None, float] = {None: PARAMS.lost + stopped}
            for door in self._layout.survey(last.x, last.y).doors:
                if door.distance == 0:
                    weights[door] = 30.0
                    continue
                towards = (last.vx * (door.x - last.x) + last.vy * (door.y - last.y)) / door.distance
                distance = max(door.distance - _AHEAD * max(towards, 0.0), 0.0) / doorway
                heading = min(max(towards / (2 * _WALKING * scale), 0.0), 1.0)
                weights[door] = (PARAMS.lost + 2 * heading) * math.exp(-distance * distance)
                weights[door] += _MISSED_END * heading * math.exp(-distance / 2)
                weights[door] += PARAMS.threshold * math.exp(-2 * (door.distance / doorway) ** 2)
            self._ending = weights
        return self._ending

    def is_leaving(self) -> bool:
        return sum(chance for door, chance in self.ending().items() if door and door.region.outside) > 0.5

    def earlier_seat(self) -> Place:
        """Where its walker is, if they stopped and it went on with clutter or a fan."""
        place = self.place
        return resting_place(self._layout, *self._earlier, place.since, place.name, 2 * place.spread)

    def seat(self) -> Place:
        """Where it was last detected."""
        place, layout = self.place, self._layout
        is_in_room = layout.region_of(layout.cell_at(self._x, self._y)) is place.region
        x, y = (self._x, self._y) if is_in_room else (place.x, place.y)
        return resting_place(layout, x, y, place.since, place.name, place.spread)
