"""People, and the places where each may be.

A person is a Bernoulli component over a few places, as in a multi-Bernoulli filter: what their probabilities
leave to 1 is the chance that they have gone, or never were.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum

from meshtrack.filters.lmb.shapes import cells_across
from meshtrack.presence.layout import Layout, Region
from meshtrack.presence.parameters import PARAMS

NEGLIGIBLE = 1e-4  # a probability
_NOTABLE, _SLIGHT = 0.02, 1e-3
_MOST_PLACES = 8  # of one person


class Kind(Enum):
    SEAT = "seat"  # where a track ended, in a sensor's view
    ROOM = "room"  # an unseen region that a track went into
    TRACK = "track"  # wherever a track that is going on now is
    ASTRAY = "astray"  # somewhere within some metres of it


@dataclass(eq=False)
class Place:
    kind: Kind
    x: float
    y: float
    cell: int
    region: Region
    since: float  # on presence's clock: when a track was last there
    silence: float = 0.0  # seconds for which it has been watched since anything stirred there
    is_fresh: bool = False  # of one that is astray: a walker was lost there, who will soon be found
    steps: int = 4  # of a seat: the detections that its position is worth
    leader: "Person | None" = None  # of a track: whose it is; others there only accompany them

    @property
    def quiet_time(self) -> float:
        """Seconds to expect until someone who is there stirs, or comes out."""
        if self.kind is Kind.ASTRAY:
            at_first = PARAMS.finding_time if self.is_fresh else PARAMS.stir_time
            return min(at_first + self.silence, PARAMS.astray_time)
        return (PARAMS.stay_time if self.kind is Kind.ROOM else PARAMS.stir_time) + self.silence

    def is_beside(self, other: "Place", layout: Layout) -> bool:
        """Whether what happens at the one may as well be the doing of someone at the other."""
        if self.kind is not other.kind or self.kind not in (Kind.SEAT, Kind.ROOM):
            return self is other
        if self.kind is Kind.ROOM:
            return self.region.hideout == other.region.hideout
        near = math.hypot(self.x - other.x, self.y - other.y) < PARAMS.together * layout.scale
        return near and not layout.walls.crossed(self.x, self.y, other.x, other.y)


@dataclass(eq=False)
class Person:
    id: str
    detected: float  # on presence's clock: when they last were
    places: dict[Place, float] = field(default_factory=dict)
    human: float = 1.0  # the chance that this is someone, and no thing: below 1 only until it has walked
    track: str = ""  # the id of the latest track that was taken for them
    shown: Place | None = None  # where they were last published

    @property
    def existence(self) -> float:
        return sum(self.places.values())

    def beside(self, place: Place, layout: Layout) -> float:
        """The probability of being at a place, or as good as there."""
        return sum([chance for own, chance in self.places.items() if own.is_beside(place, layout)])

    def add(self, place: Place, chance: float) -> None:
        self.places[place] = self.places.get(place, 0.0) + chance

    def scale(self, factor: float) -> None:
        self.places = {place: factor * chance for place, chance in self.places.items()}

    def weigh(self, likelihoods: dict[Place, float]) -> None:
        """Bayes' rule, with likelihoods beside 1 for having gone and for all other places."""
        total = 1 + sum([self.places[place] * (ratio - 1) for place, ratio in likelihoods.items()])
        self.places = {p: chance * likelihoods.get(p, 1.0) / total for p, chance in self.places.items()}

    def astray(self) -> Place:
        """Their place of that kind, which is made beside the likeliest if there is none."""
        for place in self.places:
            if place.kind is Kind.ASTRAY:
                return place
        best = max(self.places, key=self.places.__getitem__)
        return Place(Kind.ASTRAY, best.x, best.y, best.cell, best.region, best.since)

    def tidy(self) -> None:
        """Keep the likeliest places. The others' probability goes astray."""
        ordered = sorted(self.places, key=self.places.__getitem__, reverse=True)
        kept = [p for p in ordered[:_MOST_PLACES] if self.places[p] > NEGLIGIBLE or p.kind is Kind.ASTRAY]
        if len(kept) < len(ordered):
            astray, rest = self.astray(), self.existence - sum([self.places[place] for place in kept])
            self.places = {place: self.places[place] for place in kept}
            self.add(astray, max(rest, 0.0))


class Occupants:
    """Who has any chance to speak of, and where, at one moment."""

    def __init__(self, people: Iterable[Person], layout: Layout) -> None:
        self._layout, self._side = layout, 2 * PARAMS.together * layout.scale
        self._near = defaultdict[int, list[tuple[Person, Place, float]]](list)
        for person in people:
            for place, chance in person.places.items():
                if chance > _NOTABLE and place.kind in (Kind.SEAT, Kind.ROOM):
                    for key in self._keys(place, self._side / 2):
                        self._near[key].append((person, place, chance))

    def vacancy(self, place: Place, besides: Person, surer_than: float = 0.0) -> float:
        """The probability that nobody else is there. Stirs and silence tell of that case alone."""
        if place.kind not in (Kind.SEAT, Kind.ROOM) or besides.places.get(place, 1.0) < _SLIGHT:
            return 1.0
        there: dict[Person, float] = {}
        for person, own, chance in self._near.get(self._keys(place, 0.0)[0], ()):
            if person is not besides and own.is_beside(place, self._layout):
                # A thing stays put, so it accounts only for what happens right there. Of two, the surer.
                apart = math.hypot(own.x - place.x, own.y - place.y) / (2 * PARAMS.seat * self._layout.scale)
                is_there = math.exp(-(apart**4)) if chance > besides.places.get(place, 0.0) else 0.0
                share = person.human + (1 - person.human) * is_there
                there[person] = there.get(person, 0.0) + chance * share
        return math.prod([max(1 - chance, 0.0) for chance in there.values() if chance > surer_than])

    def _keys(self, place: Place, reach: float) -> list[int]:
        if place.kind is Kind.ROOM:
            return [-1 - place.region.hideout]
        return cells_across(place.x - reach, place.y - reach, place.x + reach, place.y + reach, self._side)
