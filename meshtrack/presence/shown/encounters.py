"""Two walkers who meet make one echo, and a filter often lets them bounce off each other.

People mostly go on as they came. So once two have parted, their ids follow their earlier headings.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from meshtrack.records import Track

_MET, _PARTED = 0.5, 1.5  # metres
_APPROACH, _LONGEST = 1.2, 5.0  # seconds: before they meet, and until they part; or else they have talked
_WALKING = 0.5  # metres a second
_BACKWARDS = -0.3  # the cosine between how they approached and how they have parted


class _Meeting(NamedTuple):
    time: float
    east: float  # the first one's velocity, as seen from the second
    north: float


class Encounters:
    def __init__(self, scale: float) -> None:
        self._scale = scale
        self._paths: dict[str, deque[Track]] = {}
        self._meetings: dict[tuple[str, str], _Meeting] = {}

    def mixed_up(self, tracks: Sequence[Track]) -> list[tuple[str, str]]:
        """Take a step's published tracks, by id. Gives the pairs of ids that should change places."""
        if (moving := [track for track in tracks if not track.at_rest]) or self._paths:
            self._note_meetings(moving)
        if not self._meetings:
            return []
        shown, pairs = {track.id: track for track in tracks}, []
        for names, meeting in list(self._meetings.items()):
            one, other = map(shown.get, names)
            if not (one and other and 0 <= one.time - meeting.time < _LONGEST):
                del self._meetings[names]
            elif (apart := math.hypot(one.x - other.x, one.y - other.y)) > _PARTED * self._scale:
                del self._meetings[names]
                onwards = (one.x - other.x) * meeting.east + (one.y - other.y) * meeting.north
                if onwards < _BACKWARDS * apart * math.hypot(meeting.east, meeting.north):
                    pairs.append(names)
                    del shown[one.id], shown[other.id]
                    self._paths = {name: path for name, path in self._paths.items() if name not in names}
        return pairs

    def _note_meetings(self, moving: Sequence[Track]) -> None:
        self._paths = {track.id: self._paths.get(track.id) or deque() for track in moving}
        for track in moving:
            (path := self._paths[track.id]).append(track)
            while not 0 <= track.time - path[0].time <= _APPROACH:
                path.popleft()
        for one, other in combinations(moving, 2):
            near = math.hypot(one.x - other.x, one.y - other.y) < _MET * self._scale
            if near and (one.id, other.id) not in self._meetings:
                (u, v), (east, north) = self._velocity(one), self._velocity(other)
                if min(math.hypot(u, v), math.hypot(east, north)) > _WALKING * self._scale:
                    self._meetings[one.id, other.id] = _Meeting(one.time, u - east, v - north)

    def _velocity(self, track: Track) -> tuple[float, float]:
        first = self._paths[track.id][0]
        seconds = track.time - first.time
        return ((track.x - first.x) / seconds, (track.y - first.y) / seconds) if seconds else (0.0, 0.0)
