"""Everyone who may be there, and how tracks, silence and an owner's word change that.

A *walk* takes one person along. A *stir* only shows that a place is occupied: by how many, it does not say.
Who walked is often uncertain, but counts do not care. So the likeliest takes the track, and each other
candidate gets that one's old places in proportion (the variational multi-Bernoulli filter: Williams, 2015).
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from meshtrack.presence.episodes import Episode
from meshtrack.presence.explanations import Explanation
from meshtrack.presence.layout import Layout, Region
from meshtrack.presence.parameters import PARAMS
from meshtrack.presence.people import Kind, Occupants, Person, Place
from meshtrack.presence.rooms import Rooms

_FORGOTTEN = 4e-3  # the existence below which a person is dropped
_MOST_PEOPLE, _MOST_DOUBTFUL = 400, 24
_STIFFEST = 25  # steps of detections, of which a seat's position is the mean


class Household:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._scale = layout, layout.scale
        self.rooms, self.people = Rooms(layout), list[Person]()

    def newcomer(self, name: str, now: float) -> Person:
        """With that id, or the like if it is taken."""
        taken = {person.id for person in self.people}
        while name in taken:
            name += "+"
        self.people.append(Person(name, now))
        return self.people[-1]

    def shares(self, found: Explanation) -> tuple[Person | None, dict[Person | None, float]]:
        """Who is likeliest, and the probability of each. None is a newcomer; the rest to 1 is nobody."""
        weights: dict[Person | None, float] = {person: found.weight_of(person) for person in found.known}
        weights[None] = found.arrival + found.stranger
        best = max(filter(found.may_show, weights), key=weights.__getitem__)
        if best is not None:  # a place is left no more often for holding two
            weights[None] = found.arrival + found.stranger * max(
                1 - best.existence * best.human, PARAMS.unmasked
            )
            for other, rates in found.known.items():
                if other is not best:
                    weights[other] = sum(
                        rate * other.places[place] * max(1 - best.beside(place, self._layout), 0.0)
                        for place, rate in rates.items()
                    )
        total = sum(weights.values()) + found.thing + found.nobody
        return best, {who: weight / total for who, weight in weights.items()}

    def walk(self, episode: Episode, found: Explanation) -> Person:
        """Put someone on a track. Gives who."""
        best, shares = self.shares(found)
        real, name = sum(shares.values()), episode.track.id
        walker = best or self.newcomer(name, episode.detected)
        before = {place: chance * walker.human for place, chance in walker.places.items()}
        for who, share in shares.items():
            if who is best or share < _FORGOTTEN * (who is None):
                continue
            other = who or self.newcomer(name, walker.detected)
            other.scale(1 - share)
            for place, chance in before.items():
                other.add(place, share * chance)
        self._take_company(episode, walker, real, found.arrival > found.stranger and best is None)
        walker.places = {place: (1 - real) * chance for place, chance in before.items()}
        walker.add(episode.place, real)
        walker.human, walker.detected, walker.track = 1.0, episode.detected, name
        self.rooms.count_false(self._layout.region_of(episode.start.cell), episode.is_faint, 1 - real)
        return walker

    def _take_company(self, episode: Episode, walker: Person, real: float, has_come_in: bool) -> None:
        if has_come_in:
            self.newcomer(walker.id, episode.detected).add(episode.place, real * PARAMS.company)
        for other in self.people:
            for place in list(other.places) if other is not walker else ():
                if (
                    place.kind in (Kind.SEAT, Kind.ROOM)
                    and walker.beside(place, self._layout) > 0.5
                    and episode.nearest(place) < 3 * PARAMS.seat * self._scale
                ):
                    along = real * PARAMS.company * other.human * other.places[place]
                    other.places[place] -= along
                    other.add(episode.place, along)

    def end_walk(self, episode: Episode, others: Iterable[Episode]) -> None:
        """Whoever was on a track is now where it ended, through a door, or with another who hides them."""
        ways: dict[Place | None, float] = defaultdict(float)
        seat, last = episode.seat(), episode.last
        for door, chance in episode.ending().items():
            region = door.region if door else seat.region
            if region.outside:
                ways[None] += chance
            elif door is None:
                ways[seat] += chance
            else:
                ways[self._hideout(region, seat)] += chance
        speed = math.hypot(last.vx, last.vy) / self._scale
        for other in others:
            if other.is_settled and other.is_walking and seat in ways:
                then, lag = other.last, other.last.time - last.time
                apart = math.hypot(then.x - lag * then.vx - last.x, then.y - lag * then.vy - last.y)
                odds = (
                    PARAMS.merging * (speed + 0.3) * math.exp(-((apart / self._scale / PARAMS.echo) ** 2) / 2)
                )
                merged = ways[seat] * odds / (1 + odds)
                ways[seat], ways[other.place] = ways[seat] - merged, merged
        for person in self.people:
            if (along := person.places.pop(episode.place, None)) is not None:
                if along > 0.5:
                    person.detected = episode.detected
                for place, chance in ways.items():
                    if place is not None:
                        person.add(place, along * chance)
                if seat in person.places:  # a walker who was lost may have gone on
                    strayed = person.places[seat] * min(
                        speed * speed * PARAMS.going_on, 0.8 * PARAMS.going_on
                    )
                    person.places[seat] -= strayed
                    person.add(replace(seat, kind=Kind.ASTRAY, is_fresh=True), strayed)
                person.tidy()

    def _hideout(self, region: Region, seat: Place) -> Place:
        """The middle of another room; or in the same one, a step on from where the track ended."""
        (x, y), away = region.middle, math.dist(region.middle, (seat.x, seat.y))
        if region.zones == seat.region.zones and away > (step := PARAMS.doorway * self._scale):
            x, y = seat.x + (x - seat.x) * step / away, seat.y + (y - seat.y) * step / away
        return Place(Kind.ROOM, x, y, self._layout.cell_at(*region.middle), region, seat.since)

    def stir(self, episode: Episode, found: Explanation, name: str) -> None:
        """A track has ended that went nowhere."""
        seat, new = episode.seat(), found.arrival + found.stranger + found.thing
        weights = {person: found.weight_of(person) for person in found.known}
        total, likelihoods = sum(weights.values()) + new + found.nobody, {}
        occupants = Occupants(found.known, self._layout)
        # Whoever is doubtful gets little credit, or a phantom could live on the false tracks that it hides.
        sure = sum(weight * (person.existence * person.human) ** 2 for person, weight in weights.items())
        self.rooms.count_false(self._layout.region_of(episode.start.cell), episode.is_faint, 1 - sure / total)
        for person, rates in found.known.items():
            rest = total - weights[person] + 1e-15
            likelihoods[person] = {
                place: 1 + rate * occupants.vacancy(place, person) / rest for place, rate in rates.items()
            }
        for person, ratios in likelihoods.items():
            person.weigh(ratios)
            for place, ratio in ratios.items():
                if place.kind is not Kind.SEAT:  # it has shown where they are
                    moved = person.places[place] * (1 - 1 / ratio)
                    person.places[place] -= moved
                    person.add(seat, moved)
                elif place.is_beside(seat, self._layout):
                    rate = found.known[person][place]
                    theirs = rate / (rate + new + found.nobody)
                    often = theirs / PARAMS.stir_time + (1 - theirs) / place.quiet_time
                    place.silence = max(1 / often - PARAMS.stir_time, 0.0)
                    if theirs * person.places[place] > 0.5:
                        person.detected = episode.detected
            person.tidy()
        best = max(weights, key=weights.__getitem__, default=None)
        if best is not None and weights[best] > total / 2:
            self._shift(best, found.known[best], seat, episode)
        elif new > _FORGOTTEN * total and not seat.region.outside and not episode.is_leaving():
            person = self.newcomer(name, episode.detected)
            person.add(seat, new / total)
            person.human, person.track = 1 - found.thing / new, episode.track.id

    def _shift(self, person: Person, rates: dict[Place, float], seat: Place, episode: Episode) -> None:
        """Move someone's seat towards where they have stirred."""
        person.detected, person.track = episode.detected, episode.track.id
        old = max(rates, key=lambda place: rates[place] * person.places.get(place, 0.0))
        if old.kind is Kind.SEAT and old in person.places and seat.region is old.region:
            share = episode.steps / (episode.steps + old.steps)
            seat.x, seat.y = old.x + share * (seat.x - old.x), old.y + share * (seat.y - old.y)
            seat.steps = min(old.steps + episode.steps, _STIFFEST)
            person.add(seat, person.places.pop(old))
            person.shown = seat if person.shown is old else person.shown

    def age(self, seconds: float, now: float, blackout: bool) -> None:
        """Time has passed with no stir. In a ``blackout`` nothing was watched."""
        self.rooms.age(seconds, blackout)
        occupants = Occupants(self.people, self._layout)
        watched = {
            p: not blackout and self.rooms.is_watched(p) for person in self.people for p in person.places
        }
        for person in self.people:
            person.weigh(
                {
                    p: _silence(p, chance, seconds, occupants.vacancy(p, person))
                    for p, chance in person.places.items()
                    if watched[p]
                }
            )
            self._wander(person, seconds, now, watched)
        for place, is_watched in watched.items():
            place.silence += seconds * is_watched
        kept = [
            p
            for p in self.people
            if p.existence * (0.1 + 0.9 * p.human) > _FORGOTTEN or any(q.leader is p for q in p.places)
        ]
        # Doubtful people gather where others hide them, so only the likeliest are kept.
        most = min(_MOST_DOUBTFUL + 3 * sum(p.existence * p.human > 0.5 for p in kept), _MOST_PEOPLE)
        if len(kept) > most:
            kept = sorted(kept, key=lambda person: -person.existence * (0.1 + 0.9 * person.human))[:most]
        self.people = kept

    def _wander(self, person: Person, seconds: float, now: float, watched: dict[Place, bool]) -> None:
        strayed, unseen = 0.0, now - person.detected
        for place, chance in list(person.places.items()):
            if place.kind is Kind.TRACK:
                continue
            if unseen > place.region.still_time:
                del person.places[place]
                continue
            rising = (
                0.0
                if watched[place]
                else seconds / (PARAMS.outage_time + min(unseen, 20 * PARAMS.outage_time))
            )
            rising = rising / (1 + rising)
            straying = (1 - math.exp(-PARAMS.straying * seconds)) * (1 - rising) + rising / 2
            leaving = (1 - math.exp(-PARAMS.slipping_out * seconds)) * (1 - rising) + rising / 2
            person.places[place] = chance * max(1 - straying - leaving, 0.0)
            strayed += chance * straying
        if strayed > 0:
            person.add(person.astray(), strayed)

    def correct(self, zone: str, count: int, name: str, now: float) -> None:
        """An owner says that so many are in a zone. The likeliest stay; any more are put in its middle."""

        def there(person: Person) -> dict[Place, float]:
            return {
                p: c for p, c in person.places.items() if zone in p.region.zones and p.kind is not Kind.ASTRAY
            }

        ranked = sorted(self.people, key=lambda person: -person.human * sum(there(person).values()))
        staying = [person for person in ranked[:count] if there(person)]
        for person in self.people:
            places = there(person)
            if person in staying:
                best = max(places, key=places.__getitem__)
                person.places, person.human, person.detected, best.silence = (
                    {best: 1 - _FORGOTTEN},
                    1.0,
                    now,
                    0.0,
                )
            else:
                person.places = {
                    place: chance for place, chance in person.places.items() if place not in places
                }
        regions = [region for region in self.rooms.regions if zone in region.zones]
        largest = max(regions, key=lambda region: (-len(region.zones), region.size))
        kind, cell = Kind.SEAT if largest.seen else Kind.ROOM, self._layout.cell_at(*largest.middle)
        for _ in range(count - len(staying)):
            self.newcomer(name, now).add(Place(kind, *largest.middle, cell, largest, now), 1 - _FORGOTTEN)
        for region in regions:
            self.rooms.watched_for[region] = max(self.rooms.watched_for[region], PARAMS.longest_silence)


def _silence(place: Place, chance: float, seconds: float, vacancy: float) -> float:
    """The likelihood that a place was silent for so much longer, if someone is there."""
    is_asleep = place.kind is not Kind.ASTRAY and place.silence > PARAMS.longest_silence and chance > 0.5
    if place.kind is Kind.TRACK or is_asleep:
        return 1.0
    return 1 - vacancy * seconds / (min(place.quiet_time, PARAMS.longest_silence) + seconds)
