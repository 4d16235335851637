"""Time passes with no stir. That counts against whoever would have been seen, and leaves doubt of others."""

import math
from collections.abc import Collection, Iterator, Mapping

from meshtrack.presence.household import Household
from meshtrack.presence.parameters import PARAMS
from meshtrack.presence.places import Kind, Place
from meshtrack.presence.things import Thing
from meshtrack.presence.worlds import Move, World

_NOTABLE = 0.02  # odds that someone has left, from which that gets worlds of its own
_SETTLED = 20  # times outage_time: whoever has sat for longer is no less likely to get up


def pass_time(
    household: Household, seconds: float, now: float, stirring: Collection[Place], blackout: bool
) -> None:
    """Tracks that go nowhere are ``stirring`` at those places now. In a ``blackout`` nothing was watched."""
    household.rooms.age(seconds, blackout)
    likelihoods, things = {}, {} if blackout else household.things.keep_silent(seconds, stirring)
    for place in household.worlds.occupied:
        if place.kind is Kind.TRACK:
            continue
        if any(place.is_beside(other, household.layout, 2.0) for other in stirring):
            place.since = now
        elif not blackout and household.rooms.is_watched(place):
            likelihoods[place] = _keep_silent(place, seconds, household, things)
        else:
            rising = seconds / (PARAMS.outage_time + min(now - place.since, _SETTLED * PARAMS.outage_time))
            place.gone, place.astray = place.gone + rising / 2, place.astray + rising / 2
    household.worlds.weigh(likelihoods)
    for place in list(household.worlds.occupied):
        if place.kind is not Kind.TRACK and now - place.since > place.region.still_time:
            _leave(household, place, math.inf)
        elif place.gone > _NOTABLE:
            _leave(household, place, place.gone)


def _is_doubted(seat: Place, household: Household) -> bool:
    occupied = household.worlds.occupied
    near = (chance for other, chance in occupied.items() if other.is_beside(seat, household.layout, 3.0))
    return seat.silence > PARAMS.doubted_time / 2 and occupied[seat] < 0.5 and sum(near) < 0.5


def _keep_silent(place: Place, seconds: float, household: Household, things: Mapping[Thing, float]) -> float:
    """Gives how much less likely that is with someone there. ``things`` has the same for those."""
    ratio = silent = place.stays_silent(seconds)
    if place.kind is Kind.SEAT and (thing := household.things.near(place.x, place.y)):
        ratio = min(silent / things[thing], 1.0)
    found = seconds / (PARAMS.finding_time + place.silence + seconds)  # whoever has gone on is soon found
    place.astray = place.astray * min((1 - found) / silent, 1.0) + PARAMS.straying * seconds
    place.gone = (place.gone + PARAMS.slipping_out * seconds) / ratio
    place.silence += seconds
    is_doubted = place.kind is Kind.SEAT and _is_doubted(place, household)
    return ratio * math.exp(-seconds / PARAMS.doubted_time) if is_doubted else ratio


def _leave(household: Household, place: Place, odds: float) -> None:
    def moves(world: World) -> Iterator[Move]:
        if odds == math.inf:
            yield Move(1.0, (place,) * world.count(place))
            return
        yield Move(1.0)
        for leaving in range(1, world.count(place) + 1):  # all of them, together, as easily as one
            yield Move(odds / world.count(place), (place,) * leaving)

    household.worlds.branch(moves)
    place.gone = 0.0
