"""The stage between a filter and all that is published: ids, the people who are hidden, and doubt."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from meshtrack.errors import InputError, suggestion
from meshtrack.presence.episodes import Episode
from meshtrack.presence.household import Household
from meshtrack.presence.ids import PublicIds
from meshtrack.presence.layout import holds_people, layout_of
from meshtrack.presence.rhythm import Rhythm
from meshtrack.presence.saving import Saved, restore, saved_from
from meshtrack.presence.shown.display import Display
from meshtrack.presence.silence import pass_time
from meshtrack.presence.stirs import stir
from meshtrack.presence.walks import claim, end_walk, outlast
from meshtrack.records import Track
from meshtrack.site import Site

MOST_CORRECTED = 100
_MOST_ENDED = 500
_TICK = 4.0  # seconds between two updates for silence
_EARLIEST = 1.5  # seconds after its start, from which a walk is given to someone
_HANDOVER = 0.5, 2.5  # seconds and metres within which one track's end may be the next one's start
_ONE_STIR = 10.0  # seconds within which the episodes of one track are one stir, or one ghost


class _Ended(NamedTuple):
    last_detected: float | None
    judged: float  # on presence's clock: when its track last changed the worlds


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
            self._display = Display(self._household)
            self._rhythm = Rhythm(site, site.nodes if nodes is None else nodes)
        self._now = self._aged = 0.0  # its own clock, which neither jumps back nor stands still
        self._episodes: dict[str, Episode] = {}
        self._ended: dict[str, _Ended] = {}  # lately, by track, as that may go on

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
        if tracks or brief or self._episodes:
            self._follow(tracks, self._ids.unique(brief))
            self._judge()
            self._display.guess(self._episodes.values(), self._now)
        published, self.sources = self._display.tracks(self._episodes, self._site.time_of(step), self._now)
        return published

    def unique(self, tracks: Sequence[Track]) -> Sequence[Track]:
        """A filter's tracks under the ids that ``step`` takes them for."""
        return self._ids.unique(tracks)

    def begin_afresh(self) -> None:
        """A new filter takes over. The people stay."""
        self._ids.begin_afresh()
        for name in list(self._episodes):
            self._end(name, watched=False)

    def besides(self) -> Mapping[str, float]:
        """For each zone, the probability that someone is in it who is not published."""
        return self._display.besides() if self.is_on else {}

    def correct(self, zone: str, count: int) -> None:
        """Take an owner's word for the number of people in a zone."""
        self.check_correction(zone, count)
        self._household.correct(zone, count, f"owner-{self._step or 0}-0", self._now)
        self._display.update()
        inside = [e for e in self._episodes.values() if zone in e.place.region.zones]
        inside.sort(key=lambda episode: episode.place not in self._display.picture.world)
        for episode in inside[count:]:
            episode.is_refuted = True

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
        return saved_from(self._household, self._display.picture, self._now)

    def restore(self, saved: Saved, seconds: float) -> list[str]:
        """Before the first step: go on from what was saved so long ago. Gives the ids of the people."""
        restore(saved, self._household, self._display.picture)
        self._now = seconds
        self._pass_time(blackout=True)
        return list(saved.people)

    def _advance(self, step: int, looking: Collection[str]) -> None:
        steps, self._step = 1 if self._step is None else max(step - self._step, 1), step
        rhythm, rooms, seconds = self._rhythm, self._household.rooms, steps * self._site.step
        self._now += seconds
        if steps > 1 and seconds > rhythm.patience:  # this process has stalled
            for name in list(self._episodes):
                self._end(name, watched=False)
            rooms.watch_with((), self._now)
            rooms.watch_with(rhythm.working, self._now)
            self._pass_time(blackout=True)
        if rhythm.note(looking, self._now):
            rooms.watch_with(rhythm.working, self._now)
        if self._now - self._aged >= _TICK - 1e-6:
            if rhythm.review(self._now):
                rooms.watch_with(rhythm.working, self._now)
            self._pass_time(blackout=False)

    def _pass_time(self, blackout: bool) -> None:
        stirring = [e.seat() for e in self._episodes.values() if not e.is_claimed and e.duration > _TICK]
        pass_time(self._household, self._now - self._aged, self._now, stirring, blackout)
        self._aged = self._now
        self._display.update()

    def _follow(self, tracks: Sequence[Track], brief: Sequence[Track]) -> None:
        episodes, ended = self._episodes, self._ended
        walking = [episode for episode in episodes.values() if episode.is_walking]
        for episode in episodes.values():
            episode.is_reported = episode.is_present = False
        for number, track in enumerate([*tracks, *brief]):
            if track.at_rest:  # an agent of release 0.2 holds it, which is this stage's job
                continue
            if (its := episodes.get(track.id)) is not None:
                its.follow(track, self._now, self._rhythm.in_a_row, len(walking) > (its in walking))
            elif (before := ended.get(track.id)) and before.last_detected == track.last_detected is not None:
                continue
            else:
                origin = (track.x, track.y) if before or track.origin is None else track.origin
                episodes[track.id] = its = Episode(track, origin, self._now, self._layout, episodes.values())
            its.is_present, its.is_reported = True, number < len(tracks)
            its.was_reported |= its.is_reported

    def _judge(self) -> None:
        """Let the episodes that have ended, or have walked far enough, change the worlds."""
        episodes, rhythm = self._episodes, self._rhythm
        for name, episode in list(episodes.items()):
            if self._now - episode.detected > rhythm.patience:
                self._end(name, watched=rhythm.has_looked_since(episode.detected + rhythm.patience / 2))
        for episode in list(episodes.values()):
            is_old = episode.is_claimed or self._now - episode.began >= _EARLIEST
            is_due = is_old and episode.has_walked_a_leg and episode.is_walk and not episode.is_refuted
            if is_due and episode in episodes.values():  # it may have been another's forerunner
                self._end_forerunners(episode)
                self._claim(episode)
            elif episode.fleeting and episode.maturity == 1 and episode.is_present:
                outlast(episode, self._household)
                self._display.update(walked=True)

    def _end_forerunners(self, episode: Episode) -> None:
        """A track that has lost its walker to a new one can live on for a while, on clutter."""
        seconds, metres = _HANDOVER
        for name, other in list(self._episodes.items()):
            is_near = episode.apart.get(other.place, math.inf) < metres * self._layout.scale
            lost = other.place.since
            if is_near and lost < episode.began + seconds and self._now - lost > 2 * self._rhythm.in_a_row:
                self._end(name, watched=True)

    def _claim(self, episode: Episode) -> None:
        claim(episode, self._household)
        episode.next_leg(self._episodes.values())
        self._display.update(walked=True)

    def _end(self, name: str, watched: bool) -> None:
        episode = self._episodes.pop(name)
        episode.is_present = False
        before = self._ended.pop(name, None)
        judged = before.judged if before and self._now - before.judged < _ONE_STIR else self._now
        self._ended[name] = _Ended(episode.track.last_detected, judged)
        if len(self._ended) > _MOST_ENDED:
            del self._ended[next(iter(self._ended))]
        if episode.is_walk and not (episode.is_claimed or episode.is_refuted):
            self._claim(episode)
        if episode.is_claimed:
            end_walk(episode, self._episodes.values(), self._household, watched)
        elif judged == self._now and not episode.is_refuted:
            stir(episode, self._household)
        self._display.update(walked=episode.is_claimed)
