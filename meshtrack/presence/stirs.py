"""A *stir* is a track that goes nowhere. It shows that a place is occupied: by how many, it does not say."""

import math
from collections import defaultdict
from collections.abc import Iterator

from meshtrack.presence.episodes import Episode
from meshtrack.presence.explanations import Explanation, explain
from meshtrack.presence.household import Household
from meshtrack.presence.layout import Layout
from meshtrack.presence.places import Place, silence_after_stir
from meshtrack.presence.worlds import Move, World

_DOUBTED = 0.02  # the probability that nobody is at a stir, from which things are learnt there
_LEAST_SPREAD = 0.5  # of a stir's own, as people shift in their seats


def stir(episode: Episode, household: Household) -> None:
    here, layout = episode.seat(), household.layout
    seat, found = _seat_at(here, household), explain(episode, household)
    can_stay = not (seat.region.outside or episode.is_leaving())

    def moves(world: World) -> Iterator[Move]:
        sources, factor = found.sources(world)
        staying = factor * sum([found.staying.get(place, 0.0) for place in sources])
        yield Move(found.false(staying) + staying)
        if can_stay and seat not in world:
            unexplained = found.nobody / (found.nobody + staying)  # a known person's stir adds nobody
            yield Move(found.arrival + unexplained * found.stranger, (), (seat,))
            yield from (Move(factor * found.moving[place], (place,), (seat,)) for place in sources)

    shares = _learn(episode, found, here, household)
    household.worlds.branch(moves)
    for place, share in shares.items():
        _note_stir(place, here, share, layout)


def _seat_at(here: Place, household: Household) -> Place:
    """The likeliest that is as good as here. Its twins become one with it, and so do their worlds."""
    worlds, layout = household.worlds, household.layout
    known = [place for place in worlds.occupied if place.is_beside(here, layout)]
    seat = max(known, key=worlds.occupied.__getitem__, default=here)
    if twins := {place for place in known if place is not seat and place.is_beside(seat, layout, 0.5)}:

        def moves(world: World) -> Iterator[Move]:
            leaving = tuple(place for place in world if place in twins)
            yield Move(1.0, leaving, (seat,) * len(leaving))

        worlds.branch(moves)
    return seat


def _learn(episode: Episode, found: Explanation, here: Place, household: Household) -> dict[Place, float]:
    """Of false tracks and of things. Gives, by place, the probability that whoever is there has stirred."""
    made, held = defaultdict[Place, float](float), defaultdict[Place, float](float)
    nobody, vacant, total = found.nobody + found.new_thing, 0.0, 0.0
    for world, chance in household.worlds.chances.items():
        sources, factor = found.sources(world)
        people = factor * sum(map(found.rate, sources)) + found.arrival + found.stranger
        total += chance * (found.false(people) + people)
        vacant += chance * (people < found.nobody + 0.1 * found.thing)
        for place in sources:
            made[place] += chance * factor * found.staying.get(place, 0.0)
            held[place] += chance * (nobody + people)
    if vacant > _DOUBTED or found.thing_chance > 0.5:
        household.things.note_stir(episode, 1 + found.thing / nobody, found.new_thing / nobody)
    household.rooms.count_false(here.region, episode.is_faint, nobody / total)
    return {place: made[place] / held[place] for place in made if made[place]}


def _note_stir(place: Place, stirred: Place, share: float, layout: Layout) -> None:
    place.silence = silence_after_stir(place.silence, share)
    place.astray, place.gone = (1 - share) * place.astray, (1 - share) * place.gone
    if share > 0.5:
        place.since = stirred.since
    gain = share * place.spread**2 / (place.spread**2 + stirred.spread**2)
    x, y = place.x + gain * (stirred.x - place.x), place.y + gain * (stirred.y - place.y)
    if layout.region_of(cell := layout.cell_at(x, y)) is place.region:
        place.x, place.y, place.cell = x, y, cell
        place.spread = max(place.spread * math.sqrt(1 - gain), _LEAST_SPREAD * stirred.spread)
