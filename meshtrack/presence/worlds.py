"""What may be so: a few *worlds*, each of which puts every person in a place, with their probabilities.

People have no names here, so two histories that end alike become one world. Worlds with the same count in
every room are a *family*. Many families are kept rather than many worlds of one, since a count that is
dropped is hard to get back.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from math import prod
from operator import attrgetter, itemgetter
from typing import NamedTuple

from meshtrack.presence.layout import ROOM_BASE
from meshtrack.presence.places import Place

World = tuple[Place, ...]  # one for each person, in order

MOST_WORLDS, MOST_PEOPLE = 48, ROOM_BASE - 1
_MOST_FAMILIES, _MOST_BRANCHES = 24, 300
_NEGLIGIBLE = 1e-6  # of the likeliest world


class Move(NamedTuple):
    """One way for a world to go on."""

    weight: float
    leaving: tuple[Place, ...] = ()
    joining: tuple[Place, ...] = ()


def family_of(world: World) -> int:
    return sum([place.region.room for place in world])


def count_in(room: int, family: int) -> int:
    return family // room % ROOM_BASE


class Worlds:
    def __init__(self) -> None:
        self.chances: dict[World, float] = {(): 1.0}  # the likeliest first
        self.occupied: dict[Place, float] = {}  # the probability that anyone is there
        self.shared: dict[Place, float] = {}  # that several are

    def branch(self, moves: Callable[[World], Iterable[Move]]) -> dict[Place, float]:
        """Let each world go on in its ways. Gives, by place, the probability that someone has left it."""
        ways = [(c * move.weight, world, move) for world, c in self.chances.items() for move in moves(world)]
        ways.sort(key=itemgetter(0), reverse=True)
        weights, left = defaultdict[World, float](float), defaultdict[Place, float](float)
        total = sum([weight for weight, _, _ in ways])
        for weight, world, move in ways[:_MOST_BRANCHES]:
            if weight < _NEGLIGIBLE * ways[0][0]:
                break
            weights[_after(world, move)] += weight
            for place in dict.fromkeys(move.leaving):
                left[place] += weight / total
        self.become(weights)
        return left

    def weigh(self, likelihoods: Mapping[Place, float]) -> None:
        """Bayes' rule, with the likelihood of each place's being occupied, by however many."""
        self.become(
            {
                world: chance * prod([likelihoods.get(place, 1.0) for place in dict.fromkeys(world)])
                for world, chance in self.chances.items()
            }
        )

    def become(self, weights: Mapping[World, float]) -> None:
        least = _NEGLIGIBLE * max(weights.values())
        kept = {world: weight for world, weight in weights.items() if weight > least}
        if len(kept) > MOST_WORLDS:
            kept = _pruned(kept)
        total = sum(kept.values())
        self.chances = {world: kept[world] / total for world in _ranked(kept)}
        self.occupied, self.shared = {}, {}
        for world, chance in self.chances.items():
            last, copies = None, 0
            for place in world:
                last, copies = place, copies + 1 if place is last else 1
                if copies <= 2:
                    sums = self.occupied if copies == 1 else self.shared
                    sums[place] = sums.get(place, 0.0) + chance


def world_of(places: Iterable[Place]) -> World:
    return tuple(sorted(places, key=attrgetter("serial"))[:MOST_PEOPLE])


def _after(world: World, move: Move) -> World:
    if not (move.leaving or move.joining):
        return world
    places = [*world, *move.joining]
    for place in move.leaving:
        places.remove(place)
    return world_of(places)


def _ranked(weights: Mapping[World, float]) -> list[World]:
    return sorted(weights, key=weights.__getitem__, reverse=True)


def _pruned(weights: Mapping[World, float]) -> dict[World, float]:
    """The head of each likely family, and the likeliest other members. A head inherits from the rest."""
    ranked = [(world, family_of(world)) for world in _ranked(weights)]
    heads, sums = dict[int, World](), defaultdict[int, float](float)
    for world, family in ranked:
        heads.setdefault(family, world)
        sums[family] += weights[world]
    likely = sorted(sums, key=sums.__getitem__, reverse=True)[:_MOST_FAMILIES]
    kept = {heads[family]: weights[heads[family]] for family in likely}
    for world, family in ranked:
        if world in kept:
            continue
        if len(kept) < MOST_WORLDS:
            kept[world] = weights[world]
        elif heads[family] in kept:
            kept[heads[family]] += weights[world]
    return kept
