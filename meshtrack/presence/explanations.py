"""Whose a new track is: a known person's, a newcomer's, or nobody's.

Each explanation has a weight: the rate at which it makes such a track, for each second and square metre.
"""

import math
from dataclasses import dataclass, field

from meshtrack.presence.episodes import Episode
from meshtrack.presence.layout import Layout
from meshtrack.presence.parameters import PARAMS
from meshtrack.presence.people import Kind, Occupants, Person, Place
from meshtrack.presence.rooms import Rooms

_WIDE = 3.0  # times the spread of a seat, for those who have shifted
_OVERLAPPING = 0.02  # the share of new tracks that begin before the old one has ended
_HANDOVER = 1.5  # seconds for which they overlap: two tracks that go on side by side are two people
_LATE = 0.05  # likewise, that begin some way into a walk
_LOST = 0.4  # seconds without a detection, from which a track may have lost its walker to a new one
_ASTRAY = 4.0  # metres
_DOOR_SIZE = 2.0  # square metres in front of a door
_WALK_SHARE = 0.25  # of people's tracks; the others are stirs
_SAME_TRACK = 10.0  # how much likelier someone is if the filter has kept their label
_CAUGHT = 20.0  # how much likelier than a brief track, one that lasts is going on when the sensors begin
_BRIEF = 3.0  # seconds, within which stirs and ghosts end
_MOST_CANDIDATES = 16
_FAR = 10.0  # metres from a place, beyond which no track is of someone there
_BODY = 0.25  # metres from a wall to the middle of someone who sits against it


@dataclass
class Explanation:
    known: dict[Person, dict[Place, float]] = field(
        default_factory=dict
    )  # the rate from each place, if there
    arrival: float = 0.0  # someone who has come in
    stranger: float = 0.0  # someone who was here, unknown
    thing: float = 0.0  # something that stirs, and will do so again
    nobody: float = 0.0

    def weight_of(self, person: Person) -> float:
        return sum([rate * person.places[place] for place, rate in self.known[person].items()])

    def may_show(self, who: Person | None) -> bool:
        """Someone who has probably left lends no id to one who may have come in."""
        return who is None or who.shown is not None or self.weight_of(who) > 30 * self.arrival


def explain(episode: Episode, people: list[Person], layout: Layout, rooms: Rooms) -> Explanation:
    found, travel = Explanation(), episode.travel / layout.scale
    moved = _WALK_SHARE + (1 - _WALK_SHARE) * math.exp(
        -travel / 0.5
    )  # of people's tracks, those that get so far
    may_last = episode.is_present or episode.is_walk or episode.duration > _BRIEF
    caught = may_last and rooms.was_unwatched(layout.region_of(episode.start.cell), episode.began)
    _weigh_newcomers(found, episode, layout, rooms, moved, caught)
    _weigh_known(found, episode, people, layout, moved, caught)
    found.nobody += _weigh_nobody(episode, layout, rooms)
    if episode.is_walk and not episode.is_present:
        usual = episode.naturalness()
        found.nobody, found.thing = found.nobody / usual, found.thing / usual
    return found


def _weigh_known(
    found: Explanation, episode: Episode, people: list[Person], layout: Layout, moved: float, caught: bool
) -> None:
    for person in people:
        liking = moved * (_CAUGHT if caught else 1.0) * (person.human if episode.is_walk else 1.0)
        liking *= (
            _SAME_TRACK if person.track == episode.track.id and episode.began < person.detected + 5 else 1.0
        )
        rates = {p: liking * rate for p in person.places if (rate := _rate(episode, person, p, layout.scale))}
        if rates:
            found.known[person] = rates
            if episode.is_walk and 0 < person.human < 1:  # a thing's track may jitter as far
                jitter = math.exp(-episode.travel / layout.scale / PARAMS.ghost_travel) / moved
                found.nobody += found.weight_of(person) * jitter * (1 - person.human) / person.human
    if len(found.known) > _MOST_CANDIDATES:
        likeliest = sorted(found.known, key=found.weight_of, reverse=True)[:_MOST_CANDIDATES]
        found.known = {person: found.known[person] for person in likeliest}
    if episode.is_walk:  # whoever is surely nearby is likelier to have shifted, than a doubtful one to exist
        occupants = Occupants(found.known, layout)
        for person, rates in found.known.items():
            sure = person.existence * person.human + 0.2
            for place in rates:
                rates[place] *= max(occupants.vacancy(place, person, sure), PARAMS.unmasked)


def _weigh_newcomers(
    found: Explanation, episode: Episode, layout: Layout, rooms: Rooms, moved: float, caught: bool
) -> None:
    """Only what the filter has reported, and what has lasted a little, can be new."""
    if not episode.was_reported:
        return
    scale, lasted = layout.scale, episode.duration + episode.travel / layout.scale / 2
    belief = episode.belief**2 * (1 - math.exp(-lasted * lasted))
    coming = [
        _at_door(door.distance, scale) * (1.0 if episode.recedes_from(door) else PARAMS.lost)
        for door in episode.start.doors
        if door.region.outside
    ]
    going_in = (
        1.0 if episode.is_walk else 0.3 if episode.is_present else PARAMS.lost
    )  # few stay on the doorstep
    at_once = (
        episode.belief if episode.is_present else belief
    )  # nothing is decided yet, and counts should be prompt
    found.arrival = at_once * PARAMS.arrivals * max(coming, default=0.0) * going_in
    found.stranger = belief * moved * rooms.unknown_near(episode.start) / PARAMS.stir_time
    stirring = math.exp(-episode.travel / scale / PARAMS.ghost_travel)
    found.thing = belief * stirring * PARAMS.moving_things / (PARAMS.stir_time * scale * scale)
    if caught:
        found.stranger, found.thing = _CAUGHT * found.stranger, _CAUGHT / 2 * found.thing
    if episode.is_walk:
        found.stranger *= PARAMS.rising
    elif not caught:  # people stir briefly
        found.stranger *= 0.4 + 0.6 * math.exp(-((episode.duration / 4) ** 2))
    if not episode.is_walk and found.stranger > 0.1 * found.thing:
        clearance = layout.clearance(episode.last.x, episode.last.y)
        found.stranger *= min(max(clearance / _BODY - 0.5, 0.05), 1.0)


def _weigh_nobody(episode: Episode, layout: Layout, rooms: Rooms) -> float:
    """A ghost, a walker's reflection, a second track of a walker, or scattered clutter."""
    travel, area, young = episode.travel / layout.scale, layout.scale**2, math.exp(-episode.duration / 3)
    getting_so_far = math.exp(-travel / PARAMS.ghost_travel) + PARAMS.far_ghosts * young * math.exp(
        -travel / 2
    )
    region = layout.region_of(episode.start.cell)
    rate = rooms.false_tracks(region, False) * getting_so_far
    reflecting = math.exp(-travel / (PARAMS.reflection_travel * (4 - 3 * episode.belief)))
    rate += PARAMS.reflections / area * episode.accompanied / episode.steps * reflecting
    here = episode.last.x, episode.last.y
    beside = [math.dist(here, (place.x, place.y)) for place in episode.apart if place.leader is not None]
    if beside:
        rate += (
            PARAMS.duplicates
            / area
            * young
            * math.exp(-((min(beside) / layout.scale / PARAMS.seat) ** 2) / 2)
        )
    rate *= 1 - (1 - PARAMS.filter_doubt) * episode.belief * min(max(travel, episode.duration / 4), 1)
    # Scattered clutter gets far easily, but seldom for long.
    scattered = rooms.false_tracks(region, True) / PARAMS.faint * PARAMS.lucky ** (episode.steps - 1)
    return rate + scattered + 1e-15


def _rate(episode: Episode, person: Person, place: Place, scale: float) -> float:
    """At which someone who is at that place begins a track where this one began."""
    if place.kind is Kind.ROOM:
        doors = [door for door in episode.start.doors if door.region.hideout == place.region.hideout]
        return (
            _at_door(doors[0].distance, scale) / (PARAMS.stay_time / (6 if episode.is_walk else 1))
            if doors
            else 0.0
        )
    distance = math.dist(episode.origin, (place.x, place.y))
    if distance > _FAR * scale and place.kind is not Kind.TRACK:
        return 0.0
    if place.kind is Kind.ASTRAY:
        waiting = min(place.quiet_time, PARAMS.stir_time) if episode.is_walk else place.quiet_time
        return _normal(distance, _ASTRAY * scale) / waiting
    if place.kind is Kind.TRACK:
        if not episode.is_walk:
            return 0.0
        if person is not place.leader:  # one of two who have made one echo
            return _seat(episode.apart.get(place, math.inf), scale) / PARAMS.stir_time
        if place.since > episode.detected - _LOST:
            return 0.0
    if distance > 3 * _WIDE * PARAMS.seat * scale and place.since < episode.began:
        return 0.0
    near = _seat(episode.nearest(place), scale) + _OVERLAPPING * _seat(episode.overlap(place), scale)
    near += _LATE * _normal(episode.behind(place), PARAMS.seat * scale)
    near *= math.exp(min(episode.began + _HANDOVER - place.since, 0.0) / _HANDOVER)
    if not episode.is_walk:
        return near / (PARAMS.stir_time + min(place.silence, PARAMS.longest_silence))
    # Whoever has just moved may well walk on. Later on it no longer matters how long they have sat.
    return near / min(
        PARAMS.finding_time + 4 * place.silence, PARAMS.stir_time + place.silence, 5 * PARAMS.stir_time
    )


def _seat(distance: float, scale: float) -> float:
    spread = PARAMS.seat * scale
    return (1 - PARAMS.pottering) * _normal(distance, spread) + PARAMS.pottering * _normal(
        distance, _WIDE * spread
    )


def _at_door(distance: float, scale: float) -> float:
    spread = PARAMS.doorway * scale
    near = 0.9 * math.exp(-((distance / spread) ** 2) / 2) + 0.1 * math.exp(-((distance / spread) ** 2) / 8)
    return near / (_DOOR_SIZE * scale * scale)


def _normal(distance: float, spread: float) -> float:
    squared = (distance / spread) ** 2
    return math.exp(-squared / 2) / (2 * math.pi * spread * spread) if squared < 20 else 0.0
