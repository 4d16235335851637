"""Curtains, fans and the like, which stir in one spot and never walk.

They are kept beside the worlds, each with its own probability. Where a world has a person, a thing there
adds nothing to the stirs, or to the silence.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from meshtrack.presence.episodes import Episode
from meshtrack.presence.parameters import PARAMS
from meshtrack.presence.places import Place, silence_after_stir, stays_still

_MOST, _FORGOTTEN, _SUREST = 64, 0.01, 0.9999
_NEAR = 2.5  # times the spread of a seat


@dataclass(eq=False)
class Thing:
    x: float
    y: float
    chance: float
    silence: float = 0.0  # seconds


class Things:
    def __init__(self, scale: float) -> None:
        self.all: list[Thing] = []
        self._near = _NEAR * PARAMS.seat * scale

    def near(self, x: float, y: float) -> Thing | None:
        near = [thing for thing in self.all if math.hypot(thing.x - x, thing.y - y) < self._near]
        return min(near, key=lambda thing: math.hypot(thing.x - x, thing.y - y), default=None)

    def behind(self, episode: Episode) -> Thing | None:
        """Its track may begin on clutter and end on the thing, or the other way round."""
        return self.near(episode.place.x, episode.place.y) or self.near(*episode.start)

    def note_stir(self, episode: Episode, odds: float, new: float) -> None:
        """It was ``odds`` times likelier with the thing behind it. A ``new`` one has that probability."""
        seat = episode.seat()
        x, y = seat.x, seat.y
        if (thing := self.behind(episode)) is None:
            self.all.append(Thing(x, y, min(new, _SUREST)))
            return
        chance = thing.chance * odds / (1 + thing.chance * (odds - 1))
        thing.chance, share = min(chance + (1 - chance) * new, _SUREST), 1 - 1 / odds
        thing.silence = silence_after_stir(thing.silence, share)
        thing.x, thing.y = thing.x + share / 4 * (x - thing.x), thing.y + share / 4 * (y - thing.y)

    def keep_silent(self, seconds: float, stirring: Iterable[Place]) -> dict[Thing, float]:
        """All but those at the places that are ``stirring``. Gives the likelihood of that, for each."""
        likelihoods = {thing: 1.0 for place in stirring if (thing := self.near(place.x, place.y))}
        for thing in (thing for thing in self.all if thing not in likelihoods):
            silent = stays_still(thing.silence, seconds)
            likelihoods[thing] = 1 - thing.chance * (1 - silent - PARAMS.ceasing * seconds)
            thing.chance, thing.silence = thing.chance * silent / likelihoods[thing], thing.silence + seconds
        self.all = sorted((t for t in self.all if t.chance > _FORGOTTEN), key=lambda t: -t.chance)[:_MOST]
        return likelihoods
