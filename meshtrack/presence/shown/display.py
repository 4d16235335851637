"""The tracks to publish: each episode as those who are on it, and everyone else at rest."""

from collections.abc import Collection, Mapping

from meshtrack.presence.episodes import Episode
from meshtrack.presence.household import Household
from meshtrack.presence.places import Kind
from meshtrack.presence.shown.doubt import besides, existences
from meshtrack.presence.shown.encounters import Encounters
from meshtrack.presence.shown.guesses import Guess, guess
from meshtrack.presence.shown.picture import Person, Picture
from meshtrack.records import Track

_SETTLED = 4.0  # seconds, after which a track that has gone nowhere is guessed at only so often


class Display:
    def __init__(self, household: Household) -> None:
        self._household, self.picture = household, Picture()
        self._encounters = Encounters(household.layout.scale)
        self._guesses: dict[Episode, Guess] = {}
        self._existences: dict[Person, float] = {}
        self._besides: dict[str, float] | None = None

    def update(self, walked: bool = False) -> None:
        """Call it whenever the worlds have changed."""
        self.picture.update(self._household.worlds, walked)
        self._existences, self._besides = existences(self._household, self.picture), None
        self._guesses = {}

    def besides(self) -> Mapping[str, float]:
        if self._besides is None:
            self._besides = besides(self._household, self.picture)
        return self._besides

    def guess(self, episodes: Collection[Episode], now: float) -> None:
        """At those that no world has anyone on yet. A crowd cannot all be judged in every step."""
        before, self._guesses = self._guesses, {}
        taken = [person.place.name for person in self.picture.people if person.place.kind is Kind.TRACK]
        for episode in episodes:
            if episode.is_claimed or episode.is_refuted or (episode.is_faint and not episode.is_reported):
                continue
            pause = _SETTLED if episode.duration > _SETTLED else min(len(episodes) // 8 / 2, 2.0)
            made = before.get(episode)
            if made is None or now - made.time >= pause or made.id in taken:
                made = guess(episode, self._household, self.picture, taken, now)
            self._guesses[episode] = made
            if made.id is not None:
                episode.place.name = made.id
                taken.append(made.id)

    def tracks(
        self, episodes: Mapping[str, Episode], time: float, now: float
    ) -> tuple[list[Track], dict[str, str]]:
        """By id. Also gives, for each who is on a filter's track, that track's id."""
        published, sources = dict[str, Track](), dict[str, str]()
        for name, episode in episodes.items():
            for shown, chance in self._on(episode):
                is_free = sources.setdefault(shown, name) == name
                if is_free and (episode.is_reported or not episode.is_leaving()):
                    track = episode.track if episode.is_reported else episode.last
                    published[shown] = Track(
                        time, shown, track.x, track.y, track.vx, track.vy, min(chance, 1.0), track.covariance,
                        False, track.last_detected, episode.origin if shown == name else None,
                    )  # fmt: skip
        for person, chance in self._existences.items():
            place, unseen = person.place, now - person.place.since
            if person.id not in sources and unseen <= place.region.still_time:
                covariance, detected = (place.spread**2, 0.0, place.spread**2), round(time - unseen, 5)
                published[person.id] = Track(
                    time, person.id, place.x, place.y, 0.0, 0.0, chance, covariance, True, detected
                )
        tracks = [published[name] for name in sorted(published)]
        for names in self._encounters.mixed_up(tracks):
            self.picture.exchange(*names)
            self._guesses = {}
        return tracks, sources

    def _on(self, episode: Episode) -> list[tuple[str, float]]:
        """Ids, and how sure each is. Where nobody is kept, the filter's word stands."""
        if made := self._guesses.get(episode):
            return [] if made.id is None else [(made.id, made.chance)]
        people = [(p.id, chance) for p, chance in self._existences.items() if p.place is episode.place]
        if not (people or episode.place.region.still_time or episode.is_refuted) and episode.is_reported:
            return [(episode.track.id, episode.track.existence)]
        return people
