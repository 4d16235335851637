"""Where people can be. A place is shared by all worlds, and what it holds is true if someone is there."""

import math
from dataclasses import dataclass, field
from enum import Enum
from itertools import count

from meshtrack.presence.layout import Layout, Region
from meshtrack.presence.parameters import PARAMS

_LONG_STAY = 6000.0  # seconds, after which half of the long stays in a room with no sensor are over
_SAME_SEAT = 0.45  # metres


class Kind(Enum):
    SEAT = "seat"  # where a track ended, in a sensor's view
    ROOM = "room"  # an unseen region that a track went into
    TRACK = "track"  # wherever a track that is going on now is


@dataclass(eq=False)
class Place:
    kind: Kind
    x: float
    y: float
    cell: int
    region: Region
    since: float  # on presence's clock: when whoever is there was last detected
    name: str  # the id of whoever was last shown there, or else of the track that led there
    spread: float  # metres, of the error in x and y
    silence: float = 0.0  # seconds for which it has been watched since anything stirred there
    # Two slight chances that every place has. Worlds for each would crowd out all others.
    astray: float = 0.0  # the odds that whoever is counted there is somewhere else
    gone: float = PARAMS.mistakes  # and that they have left
    serial: int = field(default_factory=count().__next__)  # only for the order of places

    @property
    def astray_share(self) -> float:
        return self.astray / (1 + self.astray)

    def stays_silent(self, seconds: float) -> float:
        """The chance that nobody who is there stirs, or comes out, for so much longer."""
        if self.kind is Kind.ROOM:
            return _still_inside(self.silence + seconds) / _still_inside(self.silence)
        return stays_still(self.silence, seconds)

    def is_beside(self, other: "Place", layout: Layout, times: float = 1.0) -> bool:
        """Whether the two are as good as one; or within so many ``times`` that distance."""
        if self.kind is not other.kind or self.kind is Kind.TRACK:
            return self is other
        if self.kind is Kind.ROOM:
            return self.region.hideout == other.region.hideout
        near = math.dist((self.x, self.y), (other.x, other.y)) < times * _SAME_SEAT * layout.scale
        return near and not layout.walls.crossed(self.x, self.y, other.x, other.y)


def resting_place(layout: Layout, x: float, y: float, since: float, name: str, spread: float) -> Place:
    cell = layout.cell_at(x, y)
    region = layout.region_of(cell)
    return Place(Kind.SEAT if region.seen else Kind.ROOM, x, y, cell, region, since, name, spread)


def stays_still(silence: float, seconds: float) -> float:
    """The chance that what has been silent for so long does not stir for so much longer."""
    return (PARAMS.stir_time + silence) / (PARAMS.stir_time + silence + seconds)


def silence_after_stir(silence: float, share: float) -> float:
    """``share`` is the probability that the stir was this one's."""
    rate = share / (PARAMS.stir_time + PARAMS.drowsiness * silence)
    rate += (1 - share) / (PARAMS.stir_time + silence)
    return max(1 / rate - PARAMS.stir_time, 0.0)


def _still_inside(seconds: float) -> float:
    brief, long = math.exp(-seconds / PARAMS.stay_time), 1 / (1 + seconds / _LONG_STAY)
    return (1 - PARAMS.long_stays) * brief + PARAMS.long_stays * long
