"""One short track, as presence follows it: how far it has come, and where its target went at its end."""

import math
from collections.abc import Collection

from meshtrack.presence.layout import Door, Layout
from meshtrack.presence.parameters import PARAMS
from meshtrack.presence.people import Kind, Person, Place
from meshtrack.records import Track

_SMOOTHING = 0.4  # seconds: a walk must be more than the jitter of a track
_WALKING = 0.4  # metres a second
_PATH_POINTS = 64
_UNNOTICED = 2.5  # metres that someone may have walked before a track began
_AHEAD = 0.4  # seconds that a walker goes on after the last detection, before the end is judged


class Episode:
    def __init__(
        self,
        track: Track,
        origin: tuple[float, float],
        now: float,
        layout: Layout,
        others: Collection["Episode"],
    ) -> None:
        self._layout, self.origin, self.began = layout, origin, now
        self.start = layout.survey(*origin)
        self.track = self.last = track  # as it is now, and as it was at its latest detection that counts
        self.detected = now  # on presence's clock; any detection
        self.is_reported = self.is_present = False  # by the filter, in this step: as a track, or at all
        self.was_reported = False
        self.belief = track.existence  # the filter's, at that detection
        # The furthest from its start.
        self.travel = min(2 * track.existence, 1) * math.dist(origin, (track.x, track.y))
        self.steps = 1  # with a detection that counts
        self.accompanied = int(any(other.is_walking for other in others))  # those in which another walked
        self.apart = {each.place: math.hypot(each.last.x - track.x, each.last.y - track.y) for each in others}
        self.path = [(now, track.x, track.y)]
        self._x, self._y = track.x, track.y
        self.place: Place = Place(
            Kind.TRACK, track.x, track.y, self.start.cell, layout.region_of(self.start.cell), now
        )
        self.judged = now  # when its explanations were last weighed
        self.is_settled = False  # whose it is has been decided
        self.person: Person | None = None  # whom it is shown as, if anyone
        self.chance = 0.0  # that it is anyone
        self.falseness = 0.0  # the weight of its being nobody, when that was decided
        self.is_refuted = False  # an owner has said that it is nobody
        self.is_explained = False  # it was the start of someone's walk, which went on as another track
        self._ending: dict[Door | None, float] | None = None

    @property
    def is_walk(self) -> bool:
        """Whether it has got far enough to move someone. Half as far will do, if that was out of a door."""
        far = PARAMS.walk * self._layout.scale
        return self.travel > far or (self.travel > far / 2 and not self.is_present and self.is_leaving())

    @property
    def is_faint(self) -> bool:
        """It has not been detected twice in a row, like most tracks that scattered clutter makes."""
        return self.steps == 1

    @property
    def is_walking(self) -> bool:
        speed = math.hypot(self.last.vx, self.last.vy)
        return self.is_reported and speed > _WALKING * self._layout.scale

    @property
    def duration(self) -> float:
        return self.detected - self.began

    def follow(self, track: Track, now: float, accompanied: bool) -> None:
        """Take a later step's track. A lone detection after a gap may be clutter, and does not move it."""
        before, self.track = self.track, track
        if track.last_detected is not None and track.last_detected == before.last_detected:
            return
        gap, self.detected = now - self.detected, now
        if gap > self._layout.in_a_row:
            return
        share = 1 - math.exp(-gap / _SMOOTHING)
        self._x, self._y = self._x + share * (track.x - self._x), self._y + share * (track.y - self._y)
        self.last, self.belief, self._ending = track, track.existence, None
        # The longer something has jittered, the further it has got by chance.
        distance = math.dist(self.origin, (self._x, self._y)) / (1 + math.log1p(self.duration / 10) / 2)
        self.travel = max(self.travel, distance)
        self.steps, self.accompanied = self.steps + 1, self.accompanied + accompanied
        if not self.is_settled and len(self.path) < _PATH_POINTS:
            self.path.append((now, track.x, track.y))
        place = self.place
        place.x, place.y, place.since = track.x, track.y, now
        place.cell = self._layout.cell_at(track.x, track.y)
        place.region = self._layout.region_of(place.cell)

    def nearest(self, place: Place) -> float:
        """Metres from its start, with a wall in between counting as far."""
        distance = math.dist(self.origin, (place.x, place.y))
        return 3 * distance + 2 if self._layout.walls.crossed(*self.origin, place.x, place.y) else distance

    def behind(self, place: Place) -> float:
        """Metres from the way by which it would have come, had it been detected sooner."""
        east, north = self.origin[0] - self.path[-1][1], self.origin[1] - self.path[-1][2]
        if not self.is_walk or (size := math.hypot(east, north)) == 0:
            return math.inf
        along = ((place.x - self.origin[0]) * east + (place.y - self.origin[1]) * north) / size
        along = min(max(along, 0.0), _UNNOTICED * self._layout.scale) / size
        x, y = self.origin[0] + along * east, self.origin[1] + along * north
        return (
            math.inf
            if self._layout.walls.crossed(*self.origin, place.x, place.y)
            else math.hypot(place.x - x, place.y - y)
        )

    def recedes_from(self, door: Door) -> bool:
        return math.hypot(self.last.x - door.x, self.last.y - door.y) > door.distance - 0.2

    def overlap(self, place: Place) -> float:
        """Metres from where it was when another track ended at that place, if it had begun by then."""
        then = [(x, y) for time, x, y in self.path if self.began < time <= place.since]
        return math.dist(then[-1], (place.x, place.y)) if then else math.inf

    def ending(self) -> dict[Door | None, float]:
        """If it ends here: the chance of having gone through each door nearby, and with None of staying."""
        weights = self._ways_to_end()
        total = sum(weights.values())
        return {way: weight / total for way, weight in weights.items()}

    def naturalness(self) -> float:
        """Of its end, up to 1. Walkers get somewhere, and stop or take a door; ghosts just vanish."""
        far_enough = min(self.travel / (PARAMS.usual_walk * self._layout.scale), 1.0)
        return far_enough * min(sum(self._ways_to_end().values()), 1.0)

    def _ways_to_end(self) -> dict[Door | None, float]:
        if self._ending is None:
            last, scale = self.last, self._layout.scale
            speed = math.hypot(last.vx, last.vy) / (_WALKING * scale)
            weights: dict[Door | None, float] = {None: PARAMS.lost + math.exp(-speed * speed / 2)}
            for door in self._layout.survey(last.x, last.y).doors:
                if door.distance == 0:
                    weights[door] = 30.0
                    continue
                towards = (last.vx * (door.x - last.x) + last.vy * (door.y - last.y)) / door.distance
                distance = max(door.distance - _AHEAD * max(towards, 0.0), 0.0) / (PARAMS.doorway * scale)
                heading = min(max(towards / (2 * _WALKING * scale), 0.0), 1.0)
                weights[door] = (PARAMS.lost + 2 * heading) * math.exp(-distance * distance)
                weights[door] += PARAMS.threshold * math.exp(
                    -2 * (door.distance / (PARAMS.doorway * scale)) ** 2
                )
            self._ending = weights
        return self._ending

    def is_leaving(self) -> bool:
        return sum(chance for door, chance in self.ending().items() if door and door.region.outside) > 0.5

    def seat(self) -> Place:
        """Where it was last detected."""
        x, y, region = self._x, self._y, self.place.region
        if self._layout.region_of(self._layout.cell_at(x, y)) is not region:
            x, y = self.place.x, self.place.y
        kind = Kind.SEAT if region.seen else Kind.ROOM
        return Place(kind, x, y, self._layout.cell_at(x, y), region, self.place.since)
