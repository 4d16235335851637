"""All that presence believes: the worlds, the things that stir, and what it knows of the rooms."""

import math
from collections.abc import Iterator

from meshtrack.presence.layout import Layout
from meshtrack.presence.parameters import PARAMS
from meshtrack.presence.places import resting_place
from meshtrack.presence.rooms import Rooms
from meshtrack.presence.things import Things
from meshtrack.presence.worlds import Move, World, Worlds


class Household:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.rooms, self.worlds = layout, Rooms(layout), Worlds()
        self.things = Things(layout.scale)

    def correct(self, zone: str, count: int, name: str, now: float) -> None:
        """An owner says that so many are in a zone. The likeliest stay; any more are put in its middle."""
        regions = [region for region in self.rooms.regions if zone in region.zones]
        largest = max(regions, key=lambda region: (-len(region.zones), region.size))
        middle = resting_place(self.layout, *largest.middle, now, name, math.sqrt(largest.size / 12))
        occupied = self.worlds.occupied

        def moves(world: World) -> Iterator[Move]:
            there = [place for place in world if zone in place.region.zones]
            there.sort(key=lambda place: (-round(occupied[place], 1), -place.since))
            missing = count - len(there)
            yield Move(PARAMS.mistakes ** min(abs(missing), 2), tuple(there[count:]), (middle,) * missing)

        self.worlds.branch(moves)
        for place in self.worlds.occupied:
            if zone in place.region.zones:
                place.since, place.silence, place.astray, place.gone = now, 0.0, 0.0, PARAMS.mistakes
        self.rooms.vouch_for(regions)
