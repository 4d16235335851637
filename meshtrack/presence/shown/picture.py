"""The world that is shown, and the ids of its people, which they keep from one such world to the next."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from meshtrack.presence.places import Place
from meshtrack.presence.worlds import World, Worlds, family_of

# How much likelier another world must be, to be shown instead. One ghost should not do that.
_AFTER_A_WALK, _OTHERWISE = 1.1, 2.5


@dataclass(eq=False)
class Person:
    id: str
    place: Place


class Picture:
    def __init__(self) -> None:
        self.people: list[Person] = []  # of two in one place, the later leaves first
        self.world: World = ()
        self.families: dict[int, float] = {0: 1.0}  # the probability of each, shown or not

    def update(self, worlds: Worlds, walked: bool) -> None:
        """Show the likeliest world of the likeliest family."""
        staying = _AFTER_A_WALK if walked else _OTHERWISE
        families, shown = defaultdict[int, dict[World, float]](dict), family_of(self.world)
        for world, chance in worlds.chances.items():
            families[family_of(world)][world] = chance
        self.families = sums = {family: sum(members.values()) for family, members in families.items()}
        best = families[max(sums, key=lambda family: sums[family] * (staying if family == shown else 1))]
        world = max(best, key=lambda world: best[world] * (_AFTER_A_WALK if world == self.world else 1))
        if world != self.world:
            self.world = world
            self._move_people()

    def exchange(self, *names: str) -> None:
        """Let two people have each other's id, if both are here."""
        pair = [person for person in self.people if person.id in names]
        if len(pair) == 2:
            pair[0].id, pair[1].id = pair[1].id, pair[0].id
            pair[0].place.name, pair[1].place.name = pair[0].id, pair[1].id

    def _move_people(self) -> None:
        """Whoever can stays. The others go to the nearest places that have been filled."""
        vacancies, staying, free = Counter(self.world), list[Person](), list[Person]()
        for person in self.people:
            vacancies[person.place] -= 1
            (staying if vacancies[person.place] >= 0 else free).append(person)
        self.people, filled = staying, list(vacancies.elements())
        pairs = [(person, place) for person in free for place in dict.fromkeys(filled)]
        for person, place in sorted(pairs, key=lambda pair: _remoteness(*pair)):
            if person in free and place in filled:
                free.remove(person)
                filled.remove(place)
                self.people.append(Person(person.id, place))
        for place in filled:
            self.people.append(Person(unused(place.name, [person.id for person in self.people]), place))
        for person in reversed(self.people):
            person.place.name = person.id


def unused(name: str, taken: Collection[str]) -> str:
    """That id, or the like if it is taken."""
    number, free = 1, name
    while free in taken:
        number += 1
        free = f"{name.partition('+')[0]}+{number}"
    return free


def _remoteness(person: Person, place: Place) -> float:
    return -1.0 if place.name == person.id else math.hypot(place.x - person.place.x, place.y - person.place.y)
