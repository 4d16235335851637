"""The stage between a filter and all that is published: ids, the people who are hidden, and doubt."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from meshtrack.errors import InputError, suggestion
from meshtrack.presence.episodes import Episode
from meshtrack.presence.explanations import Explanation, explain
from meshtrack.presence.household import Household
from meshtrack.presence.ids import PublicIds
from meshtrack.presence.layout import Region, holds_people, layout_of
from meshtrack.presence.parameters import PARAMS
from meshtrack.presence.people import Kind, Person, Place
from meshtrack.presence.saving import Saved, restore, saved_from
from meshtrack.records import Track
from meshtrack.site import Site

_TICK = 4.0  # seconds between two updates for silence
_EARLIEST, _LATEST = 2.0, 6.0  # seconds after its start, between which a walk is given to someone
MOST_CORRECTED = 100
_SURE, _POSSIBLE = 0.9, 0.3  # that a walk is someone's: while it goes on, and once it has ended
_MOST_SURER = 10.0  # odds
_STAYING = 1.3  # how much likelier another place must be, for someone to be shown there


class Presence:
    """Call ``step`` for every step. Without ``still_time``, it only looks after the ids.

    An agent names the ``nodes`` that it hears, and gives their tracks.
    """

    def __init__(self, site: Site, nodes: Collection[str] | None = None) -> None:
        self._site, self._ids = site, PublicIds(4 * site.late_steps)
        self.is_on = holds_people(site)
        self.sources: dict[str, str] = {}  # of the last step: by published id, that of the track behind it
        self._step: int | None = None
        if self.is_on:
            self._layout = layout_of(site, nodes)
            self._household = Household(self._layout)
            periods = {name: site.nodes[name].period for name in (site.nodes if nodes is None else nodes)}
            self._lateness = {name: max(3 * period, 2 * site.step, 1.0) for name, period in periods.items()}
            self._patience = max(2.5 * max(periods.values()), 1.0)  # seconds undetected, that end an episode
        self._now = self._aged = 0.0  # its own clock, which neither jumps back nor stands still
        self._heard: dict[str, float] = {}  # when each sensor that works last scanned
        self._episodes: dict[str, Episode] = {}
        self._ended: dict[str, float] = {}  # tracks that go on undetected, with their last detections
        self._hidden: dict[Person, tuple[Place, float]] | None = None  # who is shown where, and how surely
        self._besides: dict[str, float] | None = None

    def step(
        self,
        step: int,
        tracks: Sequence[Track],
        brief: Sequence[Track] = (),
        looking: Collection[str] = (),
        revised: bool = False,
    ) -> list[Track]:
        """The tracks to publish, by id.

        ``brief`` are those that the filter holds back as likely ghosts. ``looking`` are the nodes that have
        scanned in this step, and are not at fault. ``revised``: the filter has gone back for a late scan.
        """
        tracks = self._ids.of(step, tracks, revised)
        if not self.is_on:
            return list(tracks)
        self._advance(step, looking)
        if tracks or brief or self._episodes or self._ended:
            self._follow(tracks, self._ids.unique(brief))
        return self._publish(self._site.time_of(step))

    def unique(self, tracks: Sequence[Track]) -> Sequence[Track]:
        """A filter's tracks under the ids that ``step`` takes them for."""
        return self._ids.unique(tracks)

    def begin_afresh(self) -> None:
        """A new filter takes over. The people stay."""
        self._ids.begin_afresh()
        for name in list(self._episodes):
            self._end(name)

    def besides(self) -> Mapping[str, float]:
        """For each zone, the probability that someone is in it who is not published."""
        if not self.is_on:
            return {}
        if self._besides is None:
            self._besides = self._doubts()
        return self._besides

    def correct(self, zone: str, count: int) -> None:
        """Take an owner's word for the number of people in a zone."""
        self.check_correction(zone, count)
        inside = [e for e in self._episodes.values() if zone in e.place.region.zones]
        inside.sort(key=lambda episode: (episode.person is None, not episode.is_walk))
        for episode in inside[count:]:
            episode.is_refuted, episode.is_settled, episode.person = True, False, None
        for episode in inside[:count]:
            if episode.person is not None and not episode.is_settled:
                self._settle(episode, self._explain(episode))
        self._household.correct(zone, count, f"owner-{self._step or 0}-0", self._now)
        self._hidden = self._besides = None

    def check_correction(self, zone: str, count: int) -> None:
        """Raise if it cannot be taken. Any thread may ask."""
        names = [each.name for each in self._site.zones]
        if zone not in names:
            raise InputError(f"there is no zone {zone!r}; {suggestion(zone, names)}")
        if not self.is_on:
            raise InputError("counts can be corrected only on a site with a still_time")
        if not self._layout.accounts_for(zone):
            raise InputError(f"the count of {zone!r} cannot be kept, as its doors are not all watched")
        if not 0 <= count <= MOST_CORRECTED:
            raise InputError(f"expected a count from 0 to {MOST_CORRECTED}")

    def saved(self) -> Saved:
        return saved_from(self._household, self._layout, self._now)

    def restore(self, saved: Saved, seconds: float) -> list[str]:
        """Before the first step: go on from what was saved so long ago. Gives the ids of the people."""
        restore(saved, self._household, self._layout)
        self._now = self._aged = seconds
        self._household.age(seconds, seconds, blackout=True)
        return [person.id for person in self._household.people]

    def _advance(self, step: int, looking: Collection[str]) -> None:
        steps, self._step = 1 if self._step is None else max(step - self._step, 1), step
        seconds, known = steps * self._site.step, len(self._heard)
        self._now += seconds
        for name in looking:
            self._heard[name] = self._now
        if len(self._heard) != known:
            self._household.rooms.watch_with(self._heard, self._now)
        if self._now - self._aged >= _TICK - 1e-6:
            if silent := [
                n for n, last in self._heard.items() if self._now - last > self._lateness.get(n, 0)
            ]:
                self._heard = {name: last for name, last in self._heard.items() if name not in silent}
                self._household.rooms.watch_with(self._heard, self._now)
            self._household.age(
                self._now - self._aged, self._now, blackout=steps > 1 and seconds > 2 * self._patience
            )
            self._aged, self._hidden, self._besides = self._now, None, None

    def _follow(self, tracks: Sequence[Track], brief: Sequence[Track]) -> None:
        episodes, ended, self._ended = self._episodes, self._ended, {}
        walking = [episode for episode in episodes.values() if episode.is_walking]
        for episode in episodes.values():
            episode.is_reported = episode.is_present = False
        for number, track in enumerate([*tracks, *brief]):
            if track.at_rest:  # an agent of release 0.2 holds it, which is this stage's job
                continue
            if (episode_of := episodes.get(track.id)) is not None:
                episode_of.follow(track, self._now, len(walking) > (episode_of in walking))
            elif track.id in ended and ended[track.id] == track.last_detected:
                self._ended[track.id] = ended[track.id]
                continue
            else:
                resumed = track.id in ended or any(p.track == track.id for p in self._household.people)
                origin = (track.x, track.y) if resumed or track.origin is None else track.origin
                episodes[track.id] = episode_of = Episode(
                    track, origin, self._now, self._layout, episodes.values()
                )
            episode_of.is_present, episode_of.is_reported = True, number < len(tracks)
            episode_of.was_reported |= episode_of.is_reported
        for name, episode in list(episodes.items()):
            # A walk whose walker was found on another track is over. If it goes on, it is someone else's.
            if self._now - episode.detected > self._patience or (episode.is_settled and not episode.person):
                self._end(name)
        self._match()

    def _explain(self, episode: Episode) -> Explanation:
        return explain(episode, self._household.people, self._layout, self._household.rooms)

    def _match(self) -> None:
        """Give walks to people once that is clear. Until then, show each track as whom it most likely is."""
        taken = {episode.person for episode in self._episodes.values() if episode.is_settled}
        for episode in self._episodes.values():
            if episode.is_settled or episode.is_refuted:
                continue
            age = self._now - episode.began
            # Little changes for what has long stood still, and a crowd cannot all be judged in every step.
            pause = _TICK if age > _LATEST and not episode.is_walk else min(len(self._episodes) // 8 / 2, 2.0)
            if 0 < self._now - episode.judged < pause:
                taken.add(episode.person)
                continue
            found, episode.judged = self._explain(episode), self._now
            best, shares = self._household.shares(found)
            real = sum(shares.values())
            is_clear = shares[best] > _SURE and (best is not None or found.arrival > found.stranger)
            if episode.is_walk and real > _SURE and age >= (_EARLIEST if is_clear else _LATEST):
                self._settle(episode, found)
                taken.add(episode.person)
                continue
            free = [who for who in shares if who is None or who not in taken]
            shown = episode.person if episode.person in shares else None
            likeliest = max(
                filter(found.may_show, free), key=lambda who: shares[who] * (_STAYING if who is shown else 1)
            )
            episode.chance = believed = sum(
                shares[who] * (who.human if who and not episode.is_walk else 1) for who in free
            )
            if likeliest is not None and shares[likeliest] > 0 and believed > 0.5:
                episode.person = likeliest
                taken.add(likeliest)
            elif episode.is_reported and (believed > 0.5 or not episode.place.region.still_time):
                episode.person, episode.chance = Person(episode.track.id, self._now), max(believed, 0.5)
            else:
                episode.person = None

    def _settle(self, episode: Episode, found: Explanation) -> None:
        walker = self._household.walk(episode, found)
        for other in self._episodes.values():
            if other.person is walker:
                other.person = other.place.leader = None
                other.is_explained = other is not episode
        episode.chance, episode.falseness = walker.places[episode.place], found.nobody + found.thing
        episode.person, episode.place.leader, episode.is_settled = walker, walker, True
        self._hidden = self._besides = None

    def _end(self, name: str) -> None:
        episode = self._episodes.pop(name)
        episode.is_present = False
        if episode.track.last_detected is not None:
            self._ended[name] = episode.track.last_detected
        if not (episode.is_settled or episode.is_refuted):
            found = self._explain(episode)
            if episode.is_walk and sum(self._household.shares(found)[1].values()) > _POSSIBLE:
                self._settle(episode, found)
            elif not episode.is_explained:
                self._household.stir(episode, found, name)
        elif episode.person is not None and episode.place in episode.person.places:
            found = self._explain(episode)  # the rest of the walk has shown that it was someone's
            surer = episode.falseness / (found.nobody + found.thing)
            episode.person.weigh({episode.place: min(max(surer, 1.0), _MOST_SURER)})
        if episode.is_settled:
            self._household.end_walk(episode, self._episodes.values())
        self._hidden = self._besides = None

    def _publish(self, time: float) -> list[Track]:
        published: dict[str, Track] = {}
        self.sources = {}
        for name, episode in self._episodes.items():
            if (person := episode.person) is None or person.id in self.sources or episode.chance < 0.5:
                continue
            self.sources[person.id] = name
            if episode.is_reported or not episode.is_leaving():
                track = episode.track if episode.is_reported else episode.last
                origin = episode.origin if person.id == name else None
                published[person.id] = Track(
                    time, person.id, track.x, track.y, track.vx, track.vy, min(episode.chance, 1.0),
                    track.covariance, False, track.last_detected, origin,
                )  # fmt: skip
        if self._hidden is None:
            self._hidden = {p: found for p in self._household.people if (found := _whereabouts(p))}
        for person, (place, chance) in self._hidden.items():
            if person.id not in self.sources and self._now - person.detected <= place.region.still_time:
                published[person.id] = self._at_rest(person, place, chance, time)
        return [published[name] for name in sorted(published)]

    def _at_rest(self, person: Person, place: Place, chance: float, time: float) -> Track:
        variance = (
            place.region.size / 12 if place.kind is Kind.ROOM else (PARAMS.seat * self._layout.scale / 2) ** 2
        )
        detected = round(time - (self._now - person.detected), 5)
        resting = place.kind is not Kind.TRACK
        return Track(
            time, person.id, place.x, place.y, 0.0, 0.0, chance, (variance, 0.0, variance), resting, detected
        )

    def _doubts(self) -> dict[str, float]:
        rooms, astray, empty = self._household.rooms, 0.0, defaultdict[str, float](lambda: 1.0)
        for person in self._household.people:
            counted = person.shown.region.zones if person.shown else ()
            chances = defaultdict[str, float](float)
            for place, chance in person.places.items():
                if place.kind is Kind.ASTRAY:
                    astray += chance * person.human
                elif place.leader is not person:
                    for zone in place.region.zones:
                        chances[zone] += chance * person.human * (zone not in counted)
            for zone, chance in chances.items():
                empty[zone] *= max(1 - chance, 0.0)
        regions = defaultdict[str, list[Region]](list)
        for region in rooms.regions:
            for zone in region.zones:
                regions[zone].append(region)
        spread = astray / (sum(region.size for region in rooms.regions) + 1e-9)
        return {
            zone: 1
            - empty[zone] * math.exp(-rooms.unknown_in(own) - spread * sum(region.size for region in own))
            for zone, own in regions.items()
        }


def _whereabouts(person: Person) -> tuple[Place, float] | None:
    """The likeliest place in the likeliest room, with that room's probability; None if likelier gone."""
    rooms, astray = defaultdict[tuple[str, ...], float](float), 0.0
    for place, chance in person.places.items():
        if place.kind is Kind.ASTRAY:
            astray += chance
        else:
            rooms[place.region.zones] += chance
    shown, person.shown = person.shown and person.shown.region.zones, None
    room = max(rooms, key=lambda zones: rooms[zones] * (_STAYING if zones == shown else 1), default=None)
    if room is None:
        return None
    chance, gone = rooms[room] * person.human, 1 - person.existence * person.human
    if chance * (_STAYING if shown is not None else 1) <= max(gone, astray * person.human):
        return None
    there = [place for place in person.places if place.region.zones == room and place.kind is not Kind.ASTRAY]
    person.shown = max(there, key=person.places.__getitem__)
    return person.shown, min(chance, 1.0)
