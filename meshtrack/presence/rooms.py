"""What presence knows of each region: whether it is watched, its unknown people, and its false tracks."""

import math
from collections.abc import Collection, Iterable

from meshtrack.presence.layout import Layout, Region, Survey
from meshtrack.presence.parameters import PARAMS
from meshtrack.presence.places import Kind, Place

_WATCHED = 0.7  # of a region, or of its doors
_MEMORY = 3600.0  # seconds, of false tracks
_PRIOR = 2.0  # false tracks that the usual rate is worth
_AT_ONCE = 1.5  # seconds after its sensors began, within which a track was going on already
_SMALLEST = 8.0  # square metres: a smaller room is as likely to hold someone


class Rooms:
    """Whoever is unknown stirs or comes out sooner or later, so their number falls as a room is watched."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self.regions = layout, [region for region in layout.regions if not region.outside]
        self.size = sum(region.size for region in self.regions) + 1e-9  # square metres
        self.watched_for = dict.fromkeys(self.regions, 0.0)  # seconds, less what outages have undone
        self._resumed = dict.fromkeys(self.regions, math.inf)  # when it came to be watched, if it is
        self._false = {region: [0.0, 0.0] for region in self.regions}  # tracks lately: others, and faint ones
        self._exposure = dict.fromkeys(self.regions, 0.0)  # and the seconds in which they were counted
        self._cells = layout.watched(())

    def watch_with(self, working: Collection[str], now: float) -> None:
        self._cells = self._layout.watched(working)
        for region in self.regions:
            is_watched = len(region.lookouts) and self._cells[region.lookouts].mean() >= _WATCHED
            self._resumed[region] = min(self._resumed[region], now) if is_watched else math.inf

    def is_watched(self, place: Place) -> bool:
        if place.kind is Kind.SEAT and self._cells[place.cell]:
            return True
        return self._resumed.get(place.region, math.inf) < math.inf

    def was_unwatched(self, region: Region, time: float) -> bool:
        """Just before that time."""
        return time < self._resumed.get(region, -math.inf) + _AT_ONCE < math.inf

    def age(self, seconds: float, blackout: bool) -> None:
        for region in self.regions:
            if blackout or self._resumed[region] == math.inf:
                # The share of the ignorance at a start grows again, as anyone may come in.
                ignorance = 1 - (1 - self._ignorance(region)) * math.exp(-seconds / (5 * PARAMS.outage_time))
                self.watched_for[region] = self._time_scale(region) * (1 / ignorance - 1)
            else:
                self.watched_for[region] += seconds
                kept = math.exp(-seconds / _MEMORY)
                self._false[region] = [kept * count for count in self._false[region]]
                self._exposure[region] = kept * self._exposure[region] + seconds

    def vouch_for(self, regions: Iterable[Region]) -> None:
        """An owner has said who is there, which is worth hours of watching."""
        for region in regions:
            self.watched_for[region] = max(self.watched_for[region], 100 * self._time_scale(region))

    def _time_scale(self, region: Region) -> float:
        return PARAMS.stir_time if region.seen else 5 * PARAMS.stir_time

    def _ignorance(self, region: Region) -> float:
        return 1 / (1 + self.watched_for[region] / self._time_scale(region))

    def _density(self, region: Region) -> float:
        unknown = PARAMS.unknown_people * self._ignorance(region) + PARAMS.least_unknown
        return unknown / self._layout.scale**2

    def unknown_in(self, regions: Iterable[Region]) -> float:
        """The number of people to expect there, beside the known."""
        regions = list(regions)
        size = sum(region.size for region in regions)
        expected = sum(self._density(region) * region.size for region in regions)
        return expected * max(_SMALLEST * self._layout.scale**2 / size, 1.0) if size else 0.0

    def tracks_of_unknown(self, start: Survey, walks: bool) -> float:
        """Stirs or walks, a second and square metre. A door nearby may let them out of a room too.

        The longer they have kept still, the fewer they are, and the less often they stir.
        """
        near = [self._layout.region_of(start.cell), *(d.region for d in start.doors if d.distance < 1)]
        ignorance = max([self._ignorance(region) for region in near if not region.outside], default=0.0)
        unknown = PARAMS.unknown_people * ignorance * ignorance
        rate = PARAMS.rising * (unknown + PARAMS.least_unknown) if walks else unknown + PARAMS.least_stirring
        return rate / (PARAMS.stir_time * self._layout.scale**2)

    def false_tracks(self, region: Region, faint: bool) -> float:
        """A second and square metre."""
        usual = PARAMS.false_tracks / self._layout.scale**2
        exposure = self._exposure.get(region, 0.0) * region.size
        count = self._false[region][faint] if region in self._false else 0.0
        return (count + _PRIOR * (PARAMS.faint / 100 if faint else 1)) / (exposure + _PRIOR / usual)

    def count_false(self, region: Region, faint: bool, chance: float) -> None:
        if region in self._false:
            self._false[region][faint] += chance
