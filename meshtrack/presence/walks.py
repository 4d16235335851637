"""A *walk* is a track that gets somewhere. It takes people from the place where they were, to another."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from meshtrack.presence.episodes import Episode
from meshtrack.presence.explanations import explain
from meshtrack.presence.household import Household
from meshtrack.presence.layout import Layout, Region
from meshtrack.presence.parameters import PARAMS
from meshtrack.presence.places import Kind, Place
from meshtrack.presence.worlds import Move, World

_TOGETHER = 2.5  # times the distance within which two seats are one
# Of several who are so many metres from its start, each is less likely to be the walker, by this power of
# their number. Else two people would always explain the hops of one cook better than that cook does.
_NEAR, _SHARING = 2.0, 0.7
_PARTING = 0.1  # the weight of two who were one echo ending in different ways
_SQUEEZED = 0.2  # the least weight of a seat at a wall, as a sensor may be mounted askew
_OUT_UNSEEN = 0.03  # of those who go on unseen, the share who leave the site


def claim(episode: Episode, household: Household) -> None:
    """A walk has gone another leg. In each world that has nobody on it, someone may be."""
    track, layout = episode.place, household.layout
    if household.worlds.occupied.get(track, 0.0) > 1 - 1e-9:
        return
    found = explain(episode, household)

    if not episode.is_claimed:
        known = sum([rate * household.worlds.occupied[place] for place, rate in found.moving.items()])
        episode.has_come_in = found.arrival / (found.arrival + found.stranger + known + 1e-300)
        episode.fleeting = (1 - episode.maturity) * found.nobody / found.false()

    usual = len(next(iter(household.worlds.chances)))
    near = {p for p in found.moving if math.dist(episode.start, (p.x, p.y)) < _NEAR * layout.scale}

    def moves(world: World) -> Iterator[Move]:
        if track in world:
            yield Move(1.0)
            return
        yield Move(found.false())
        arrival = found.arrival * PARAMS.crowding ** min(max(len(world) - usual, -2), 2)
        yield Move(arrival + found.stranger, (), (track,))
        yield Move(arrival * PARAMS.pairs, (), (track, track))
        sources, factor = found.sources(world)
        factor /= max(sum([source in near for source in sources]), 1) ** _SHARING
        for source in sources:
            yield Move(weight := factor * found.moving[source], (source,), (track,))
            for other in sources if source.kind is not Kind.TRACK else ():
                if world.count(other) > (other is source) and other.is_beside(source, layout, _TOGETHER):
                    yield Move(weight * PARAMS.company, (source, other), (track, track))

    for place, chance in household.worlds.branch(moves).items():
        if thing := household.things.near(place.x, place.y):  # what has walked off was no curtain
            thing.chance *= 1 - min(chance, 1.0)


def outlast(episode: Episode, household: Household) -> None:
    """A walk that was judged young has since outlived most false tracks, though no fan's."""
    ended = (1 - PARAMS.filter_doubt) * episode.belief * episode.fleeting
    household.worlds.weigh({episode.place: 1 / (1 - ended)})
    episode.fleeting = 0.0


def end_walk(episode: Episode, others: Iterable[Episode], household: Household, watched: bool) -> None:
    """Whoever was on a track is now where it ended, through a door, or with another who hides them.

    If its end was not ``watched``, it tells nothing.
    """
    track, layout, seat = episode.place, household.layout, episode.seat()
    seat.astray = PARAMS.going_on * min(episode.speed, 1.0) ** 2 if watched else PARAMS.going_unwatched
    seat.gone += _OUT_UNSEEN * seat.astray_share
    is_seen = watched or seat.region.outside
    ways = _ways_on(episode, seat, others, layout) if is_seen else {(seat,): 1.0}
    falseness = 1 / episode.naturalness() if watched else 1.0

    def moves(world: World) -> Iterator[Move]:
        if not (walkers := world.count(track)):
            yield Move(falseness)
            return
        for way, chance in ways.items():
            # Those who are there already now share its silence.
            met = [p for p in world if way and p.kind is not Kind.TRACK and p.is_beside(way[0], layout)]
            yield Move(chance, (*[track] * walkers, *met), way * (walkers + len(met)))
            for other, its in ways.items() if walkers > 1 else ():
                if other is not way:
                    yield Move(_PARTING * chance * its, (track,) * walkers, way * (walkers - 1) + other)

    real = household.worlds.branch(moves).get(track, 0.0)
    household.rooms.count_false(track.region, episode.is_faint, false := max(1 - real, 0.0))
    if false > 0.5 > episode.brevity:  # a fan's track can drift as far as a walk
        household.things.note_stir(episode, 1.0, false)


def _ways_on(
    episode: Episode, seat: Place, others: Iterable[Episode], layout: Layout
) -> dict[tuple[Place, ...], float]:
    """The chance of each next place. There is none for someone who has left."""
    ways, last = defaultdict[tuple[Place, ...], float](float), episode.last
    for door, chance in episode.ending().items():
        if (door or seat).region.outside:
            ways[()] += chance
        else:
            ways[(_hideout(door.region, seat, layout) if door else seat,)] += chance
    if (seat,) in ways:
        ways[seat,] *= max(layout.roominess(seat.x, seat.y), _SQUEEZED)
    for other in others:
        if other.is_walking:
            then, lag = other.last, other.last.time - last.time
            apart = math.hypot(then.x - lag * then.vx - last.x, then.y - lag * then.vy - last.y)
            closeness = math.exp(-((apart / layout.scale / PARAMS.echo) ** 2) / 2)
            ways[other.place,] = PARAMS.merging * min(episode.speed, 1.0) ** 4 * closeness
    if not (earlier := episode.earlier_seat()).region.outside:
        ways[earlier,] = PARAMS.overshooting
    total = max(sum(ways.values()), 1.0)
    return {way: weight / total for way, weight in ways.items()}


def _hideout(region: Region, seat: Place, layout: Layout) -> Place:
    """The middle of another room; or in the same one, a step on from where the track ended."""
    (x, y), away = region.middle, math.dist(region.middle, (seat.x, seat.y))
    if region.zones == seat.region.zones and away > (step := PARAMS.doorway * layout.scale):
        x, y = seat.x + (x - seat.x) * step / away, seat.y + (y - seat.y) * step / away
    cell, spread = layout.cell_at(*region.middle), math.sqrt(region.size / 12)
    return Place(Kind.ROOM, x, y, cell, region, seat.since, seat.name, spread)
