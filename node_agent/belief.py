"""Presence on a node: it believes all tracks that it hears, and publishes the people who fall to it."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from meshtrack.filters.lmb.bernoulli import REPORTED
from meshtrack.filters.lmb.ground import ground_of
from meshtrack.filters.lmb.handover import Offer
from meshtrack.filters.neighbourhood import Neighbourhood
from meshtrack.filters.sensing import sensors_of
from meshtrack.network.clouds import ParticleMessage
from meshtrack.presence import Presence
from meshtrack.records import Track
from meshtrack.site import Site


class Belief:
    def __init__(self, site: Site, node: str) -> None:
        self._site, self._local = site, Neighbourhood(sensors_of(site), node)
        self.presence = Presence(site, [node, *site.neighbours(node)])
        self._live: set[str] = set()
        self._is_mine: dict[tuple[float, float], bool] = {}  # of the places where people rest

    def step(
        self,
        step: int,
        owned: Sequence[Track],
        brief: Sequence[Track],
        messages: Mapping[str, ParticleMessage],
        looking: Collection[str],
        live: set[str],
    ) -> list[Track]:
        """From its own filter's tracks and its neighbours' second broadcasts, the tracks to publish."""
        if not self.presence.is_on:
            return self.presence.step(step, owned)
        own = {track.id for track in (*owned, *brief)}
        heard = {track.id: track for track in self._tracks_in(step, messages) if track.id not in own}.values()
        tracks = [*owned, *(track for track in heard if track.existence > REPORTED)]
        held_back = [*brief, *(track for track in heard if track.existence <= REPORTED)]
        published = self.presence.step(step, tracks, held_back, looking)
        behind = {track.id for track in self.presence.unique([*owned, *brief])}
        others = set(self.presence.sources.values()) - behind
        known = self._is_mine if live == self._live else {}
        self._live, self._is_mine = live, {}
        return [
            track
            for track in published
            if (source := self.presence.sources.get(track.id)) in behind
            or (source not in others and self._falls_to_me((track.x, track.y), known))
        ]

    def _falls_to_me(self, place: tuple[float, float], known: Mapping[tuple[float, float], bool]) -> bool:
        local, is_mine = self._local, known.get(place)
        if is_mine is None:
            is_mine = bool(local.owners(local.live(self._live), np.array([place]))[0] == local.me)
        self._is_mine[place] = is_mine
        return is_mine

    def _tracks_in(self, step: int, messages: Mapping[str, ParticleMessage]) -> list[Track]:
        time, ground, tracks = self._site.time_of(step), ground_of(self._site), []
        for name, message in messages.items():
            sender = ground.sensor(self._local.sensors.index[name])
            for cloud in message.clouds:
                if cloud.label and (offer := Offer(cloud, cloud.label, sender)).is_likely:
                    at, detected = offer.state, cloud.history and round(time - offer.unseen, 3)
                    moments = at.x, at.y, at.u, at.v, offer.target, (at.xx, at.xy, at.yy)
                    tracks.append(Track(time, str(cloud.label), *moments, False, detected, offer.origin))
        return tracks
