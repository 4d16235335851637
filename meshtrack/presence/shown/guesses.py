"""Whom to show a track as, while it is too young or too still to be given to anyone."""

import math
from collections.abc import Collection
from typing import NamedTuple

from meshtrack.presence.episodes import Episode
from meshtrack.presence.explanations import explain
from meshtrack.presence.household import Household
from meshtrack.presence.parameters import PARAMS
from meshtrack.presence.places import Kind
from meshtrack.presence.shown.picture import Picture, unused

_STAYING = 1.3  # how much likelier someone else must be, to take a track over
_MOVED = 3.0  # how much likelier a newcomer must be than someone shown, as a wrong one is counted twice
_BACK = 30.0  # and someone who has probably left than a newcomer, to lend their id


class Guess(NamedTuple):
    time: float  # on presence's clock: when it was made
    id: str | None  # None for nobody
    chance: float = 0.0


def guess(
    episode: Episode, household: Household, picture: Picture, taken: Collection[str], now: float
) -> Guess:
    """Those who are ``taken`` are shown on other tracks."""
    found, worlds = explain(episode, household), household.worlds
    weights = {
        place: found.rate(place) * (worlds.shared if place.kind is Kind.TRACK else worlds.occupied)[place]
        for place in found.moving
    }
    free = {p.place: p.id for p in picture.people if p.place in weights and p.id not in taken}
    hidden = {place: weight for place, weight in weights.items() if place not in picture.world}
    new = found.arrival + found.stranger + sum(hidden.values())
    real = new + sum(weights[place] for place in free)
    if episode.is_reported:  # a guess binds to nothing, so it can trust the filter, and be prompt
        travel = episode.travel / household.layout.scale
        found.nobody *= 1 - (1 - PARAMS.filter_doubt) * episode.belief * min(travel, 1.0)
        found.nobody *= 1.0 if episode.is_walk else math.exp(-travel / PARAMS.ghost_travel)
    people = sum(weights.values())
    chance = real / (found.arrival + found.stranger + people + found.false(people))
    last = episode.place.name
    best = max(free, key=lambda p: weights[p] * (_STAYING if free[p] == last else 1), default=None)
    if best is not None and chance > 0.5 and _MOVED * weights[best] > new:
        return Guess(now, free[best], chance)
    if not (episode.is_reported and (chance > 0.5 or not episode.place.region.still_time)):
        return Guess(now, None)
    source = max(hidden, key=hidden.__getitem__, default=None)
    name = source.name if source and hidden[source] > _BACK * found.arrival else episode.track.id
    return Guess(now, unused(name, [*taken, *(person.id for person in picture.people)]), max(chance, 0.5))
