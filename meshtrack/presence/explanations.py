"""Whose a new track is: that of someone at a known place, a newcomer's, or nobody's.

Each explanation has a weight: the rate at which it makes such a track, for each second and square metre.
"""

import math
from dataclasses import dataclass, field

from meshtrack.presence.episodes import BRIEF, Episode
from meshtrack.presence.household import Household
from meshtrack.presence.layout import Layout
from meshtrack.presence.parameters import PARAMS
from meshtrack.presence.places import Kind, Place
from meshtrack.presence.worlds import World

_WIDE = 1.35  # metres: the spread of where those have got to who have shifted
_THING = 0.5  # likewise, of the stirs of a thing
_DOUBLE = 0.6  # likewise, of a second track around its walker
_ASTRAY = 5.0  # likewise, who have gone on unseen
_FAR = 4 * _ASTRAY
_HURRYING = 2.0  # metres a second
_VEERING = 0.35  # radians, in the part of a walk that its track has missed
_LATE = 0.1  # the share of walks whose tracks begin some way along
_DOOR_SIZE = 2.0  # square metres in front of a door
_HIDEOUT_SIZE = 15.0  # square metres, for which the door of a room with no sensor stands
_LOOKING_OUT = 6000.0  # seconds between two stirs at the door, of someone in such a room
_WALK_SHARE = 0.25  # of people's tracks; the others are stirs
_CAUGHT = 20.0  # how much likelier than a brief track, one that lasts is going on when the sensors begin
_LASTING_PERSON, _LASTING_THING, _BRIEF_THING = 0.4, 4.0, 0.1  # of stirs, where a brief person's is 1
_MOST_SOURCES = 16


@dataclass
class Explanation:
    moving: dict[Place, float] = field(default_factory=dict)  # someone who has come from there
    staying: dict[Place, float] = field(default_factory=dict)  # someone who stirs there
    arrival: float = 0.0  # someone who has come in
    stranger: float = 0.0  # someone who was here, unknown
    thing: float = 0.0  # the thing that is near, if it is there
    thing_chance: float = 0.0  # that it is
    new_thing: float = 0.0
    nobody: float = 0.0

    def rate(self, place: Place) -> float:
        return self.moving[place] + self.staying.get(place, 0.0)

    def sources(self, world: World) -> tuple[list[Place], float]:
        """The places from which it may have come in a world, and a factor for all their rates.

        That makes them add up to the highest. A track shows that someone was near, and not how many were.
        Otherwise a surplus person could live on the tracks of a real one.
        """
        places = [place for place in self.moving if world.count(place) > (place.kind is Kind.TRACK)]
        rates = [self.rate(place) for place in places]
        return places, max(rates) / sum(rates) if any(rates) else 1.0

    def false(self, staying: float = 0.0) -> float:
        """Its being no person's, in a world whose people stir there at that rate."""
        return self.nobody + self.new_thing + self.thing_chance * max(self.thing - staying, 0.0)


def explain(episode: Episode, household: Household) -> Explanation:
    found, layout = Explanation(), household.layout
    liking = _WALK_SHARE if episode.is_walk else 1 - _WALK_SHARE
    may_last = episode.is_present or episode.is_walk or episode.duration > BRIEF
    caught = may_last and household.rooms.was_unwatched(layout.region_of(episode.survey.cell), episode.began)
    liking *= _CAUGHT if caught else 1.0
    _weigh_known(found, episode, household, liking)
    if thing := household.things.behind(episode):
        reaching = _jitter(episode, layout.scale) + PARAMS.far_ghosts if episode.is_walk else liking
        rate = reaching * _normal(0.0, _THING * layout.scale) / (PARAMS.stir_time + thing.silence)
        found.thing, found.thing_chance = max([rate, *found.staying.values()]), thing.chance
        found.thing *= _LASTING_THING + (1 - _LASTING_THING) * episode.brevity
    if episode.was_reported:  # only what the filter has reported can be new
        _weigh_newcomers(found, episode, household, liking, caught)
    found.nobody = _going_on(episode) if episode.is_claimed else _weigh_nobody(episode, household)
    return found


def _weigh_known(found: Explanation, episode: Episode, household: Household, liking: float) -> None:
    layout, worlds, is_walk = household.layout, household.worlds, episode.is_walk
    scale, funnel, doors = layout.scale, _funnel(episode, layout.scale), _doors(episode, layout)
    # A small site hems in those who are astray.
    funnel *= max(2 * math.pi * (_ASTRAY * scale) ** 2 / max(household.rooms.size, _HIDEOUT_SIZE), 1.0)
    for place in worlds.occupied:
        if place.kind is Kind.TRACK:  # one of two who have made one echo
            if place in worlds.shared and place in episode.apart:
                near = _normal(episode.apart[place], 1.2 * PARAMS.echo * scale)
                found.moving[place] = liking * near / (PARAMS.finding_time if is_walk else PARAMS.stir_time)
            continue
        if (distance := math.dist(episode.start, (place.x, place.y))) > _FAR * scale:
            continue
        if place.kind is Kind.ROOM:
            stayed, moved = 0.0, doors.get(place.region.hideout, 0.0)
            rate = liking / _waiting_inside(place, is_walk)
        else:
            stayed, moved = _around_seat(episode, place, distance, scale)
            haste = distance / scale - _WIDE - _HURRYING * max(episode.began - place.since, 0.0)
            rate = liking / _waiting(place, is_walk) * math.exp(-2 * max(haste, 0.0) ** 2)
        astray = place.astray_share
        moved = (1 - astray) * moved + astray * funnel * _normal(distance, _ASTRAY * scale)
        stayed *= 1 - astray
        if rate * (stayed + moved) > 1e-15:
            found.moving[place] = rate * (moved + stayed if is_walk else moved)
            if stayed > 0 and not is_walk:
                found.staying[place] = rate * stayed
    if len(found.moving) > _MOST_SOURCES:
        ranked = sorted(found.moving, key=lambda place: -found.rate(place) * worlds.occupied[place])
        found.moving = {place: found.moving[place] for place in ranked[:_MOST_SOURCES]}
        found.staying = {place: rate for place, rate in found.staying.items() if place in found.moving}


def _around_seat(episode: Episode, seat: Place, distance: float, scale: float) -> tuple[float, float]:
    """The density of its start, for someone who was still in that seat, and who had got up unseen."""
    if distance > 3 * (_WIDE * scale + seat.spread):
        return 0.0, 0.0
    distance, spread = episode.distance_from(seat), math.hypot(PARAMS.seat * scale, seat.spread)
    shifted = PARAMS.pottering * _normal(distance, math.hypot(_WIDE * scale, spread))
    late = _LATE * _normal(episode.distance_aside(seat), math.hypot(spread, _VEERING * distance))
    return (1 - PARAMS.pottering) * _normal(distance, spread), shifted + late


def _doors(episode: Episode, layout: Layout) -> dict[int, float]:
    """By hideout: the density of its start, for someone who comes out."""
    doors = {door.region.hideout: _at_door(door.distance, layout.scale) for door in episode.survey.doors}
    if episode.is_walk and not episode.is_claimed:  # it may have begun on clutter, and met its walker later
        for door in layout.survey(episode.place.x, episode.place.y).doors:
            late = _LATE * _at_door(door.distance, layout.scale)
            doors[door.region.hideout] = max(doors.get(door.region.hideout, 0.0), late)
    return doors


def _waiting(seat: Place, is_walk: bool) -> float:
    """Seconds to expect until a track. Whoever has just moved may well walk on."""
    stirring = PARAMS.stir_time + seat.silence
    walking = min(PARAMS.finding_time + 4 * seat.silence, stirring, 5 * PARAMS.stir_time)
    return walking if is_walk else stirring


def _waiting_inside(room: Place, is_walk: bool) -> float:
    return min(2 * PARAMS.stir_time + room.silence, 2 * PARAMS.stay_time) if is_walk else _LOOKING_OUT


def _funnel(episode: Episode, scale: float) -> float:
    """How much likelier than elsewhere a walk begins here, for someone who may be anywhere."""
    doors = [_at_door(door.distance, scale) for door in episode.survey.doors if not door.region.outside]
    return 1 + _HIDEOUT_SIZE * scale * scale * max(doors, default=0.0) * episode.is_walk


def _weigh_newcomers(
    found: Explanation, episode: Episode, household: Household, liking: float, caught: bool
) -> None:
    layout, scale = household.layout, household.layout.scale
    lasted = episode.duration + episode.travel / scale / 2
    belief = episode.belief**2 * (1 - math.exp(-lasted * lasted))
    coming = [
        _at_door(door.distance, scale) * (1.0 if episode.recedes_from(door) else PARAMS.lost)
        for door in episode.survey.doors
        if door.region.outside
    ]
    # Few stay on the doorstep. But while nothing is decided, counts should be prompt.
    going_in = 1.0 if episode.is_walk else 0.3 if episode.is_present else PARAMS.lost
    found.arrival = PARAMS.arrivals * max(coming, default=0.0) * going_in
    found.arrival *= episode.belief if episode.is_present else belief
    found.stranger = belief * liking * household.rooms.tracks_of_unknown(episode.survey, episode.is_walk)
    stirring = _jitter(episode, scale) * (_CAUGHT / 2 if caught else 1.0)
    found.new_thing = belief * stirring * PARAMS.moving_things / (PARAMS.stir_time * scale * scale)
    if episode.is_walk:
        return
    if not caught:  # people stir briefly, and things for longer
        brevity = episode.brevity
        found.stranger *= _LASTING_PERSON + (1 - _LASTING_PERSON) * brevity
        found.new_thing *= _LASTING_THING + (_BRIEF_THING - _LASTING_THING) * brevity
    if found.stranger > 0.1 * found.new_thing:  # otherwise it is not worth the search for walls
        found.stranger *= layout.roominess(episode.last.x, episode.last.y)


def _weigh_nobody(episode: Episode, household: Household) -> float:
    """A ghost, a walker's reflection, a second track of a walker, or scattered clutter."""
    scale, rooms = household.layout.scale, household.rooms
    travel, young = episode.travel / scale, math.exp(-episode.duration / BRIEF)
    region = household.layout.region_of(episode.survey.cell)
    leaping = PARAMS.far_ghosts * young * math.exp(-travel / 2)
    rate = rooms.false_tracks(region, False) * (_jitter(episode, scale) + leaping)
    rate += PARAMS.reflections / scale**2 * _reflecting(episode, travel)
    here = episode.last.x, episode.last.y
    walkers = [p for p, chance in household.worlds.occupied.items() if p.kind is Kind.TRACK and chance > 0.5]
    if beside := [max(episode.apart.get(p, 0.0), math.dist(here, (p.x, p.y))) / scale for p in walkers]:
        rate += PARAMS.duplicates / scale**2 * young * math.exp(-((min(beside) / _DOUBLE) ** 2))
    rate *= 1 - (1 - PARAMS.filter_doubt) * episode.belief * episode.maturity
    rate *= 1 - (1 - PARAMS.walk_doubt) * episode.belief * episode.is_walk
    # Scattered clutter gets far easily, but seldom for long.
    scattered = rooms.false_tracks(region, True) / PARAMS.faint * PARAMS.lucky ** (episode.steps - 1)
    return rate + scattered + 1e-15


def _jitter(episode: Episode, scale: float) -> float:
    """The share of false tracks that get so far. Short of a walk, they jitter just as stirs do."""
    return math.exp(-episode.travel / scale / PARAMS.ghost_travel) if episode.is_walk else 1.0


def _going_on(episode: Episode) -> float:
    """The chance that a false track goes on for another leg."""
    return math.exp(-PARAMS.leg / PARAMS.ghost_travel) + _reflecting(episode, PARAMS.leg)


def _reflecting(episode: Episode, travel: float) -> float:
    """The share of reflections that get so far. The filter is sure of few of them."""
    reach = PARAMS.reflection_travel * (4 - 3 * episode.belief)
    return episode.accompanied / episode.steps * math.exp(-travel / reach)


def _at_door(distance: float, scale: float) -> float:
    squared = (distance / (PARAMS.doorway * scale)) ** 2
    return (1.3 * math.exp(-squared) + 0.06 * math.exp(-squared / 8)) / (_DOOR_SIZE * scale * scale)


def _normal(distance: float, spread: float) -> float:
    squared = (distance / spread) ** 2
    return math.exp(-squared / 2) / (2 * math.pi * spread * spread) if squared < 20 else 0.0
