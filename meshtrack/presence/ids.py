"""The ids that users see. A filter's label is the id, but for two cases that no filter can know of."""

import math
import re
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from meshtrack.records import Track

_SAME_TARGET = 4.0  # standard deviations between a track as it was reported and as it is now known
_MOST_SPANS = 256
_BIRTH = re.compile(r".*-(-?\d+)-\d+", re.DOTALL)


class PublicIds:
    """``memory`` is the number of steps for which a label that is not reported keeps its id."""

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._published: Sequence[Track] = ()
        self._inherited: dict[str, tuple[str, int]] = {}  # by label: its id, and its last step
        self._earlier: deque[range] = deque(maxlen=_MOST_SPANS)  # the steps of each earlier filter
        self._span = range(0)

    def begin_afresh(self) -> None:
        """A new filter takes over, perhaps after the clock was set back."""
        if self._span:
            self._earlier.append(self._span)
        self._span, self._published, self._inherited = range(0), (), {}

    def of(self, step: int, tracks: Sequence[Track], revised: bool = False) -> Sequence[Track]:
        """Call it for every step. ``revised``: the filter has gone back for a late scan."""
        self._span = range(self._span.start if self._span else step, step + 1)
        tracks = self.unique(tracks)
        if revised:
            self._inherit(step, tracks)
        self._published = self._renamed(step, tracks) if self._inherited else tracks
        return self._published

    def unique(self, tracks: Sequence[Track]) -> Sequence[Track]:
        """A label holds the step of its birth, so in steps that are lived again it gets ``.1``, ``.2``...

        Nodes that are set back together count alike, so a track keeps its id from owner to owner. Tracks from
        a span that ended before this one began are the neighbours', and still the same.
        """
        relived = [span for span in self._earlier if span.stop > self._span.start]
        return [_marked(track, relived) for track in tracks] if relived else tracks

    def _inherit(self, step: int, tracks: Sequence[Track]) -> None:
        """A late scan may start a track earlier, under another label. The id that users have seen stays."""
        ids = {track.id: self._inherited.get(track.id, (track.id,))[0] for track in tracks}
        lost = {track.id: track for track in self._published if track.id not in ids.values()}
        known = {track.id for track in self._published}
        pairs = [
            (_apart(new, old), new.id, old.id)
            for new in tracks
            if ids[new.id] not in known
            for old in lost.values()
        ]
        heirs = set()
        for distance, new, old in sorted(pairs):
            if distance < _SAME_TARGET and new not in heirs and old in lost:
                del lost[old]
                self._inherited[new] = (old, step)
                heirs.add(new)

    def _renamed(self, step: int, tracks: Sequence[Track]) -> list[Track]:
        self._inherited = {
            label: kept for label, kept in self._inherited.items() if kept[1] >= step - self._memory
        }
        named: dict[str, Track] = {}
        for track in sorted(tracks, key=lambda track: track.id in self._inherited):
            shown = self._inherited.pop(track.id, (track.id,))[0]
            if shown == track.id or shown in named:  # the filter has taken up that label again
                named[track.id] = track
            else:
                self._inherited[track.id], named[shown] = (shown, step), replace(track, id=shown)
        return [named[name] for name in sorted(named)]


def _marked(track: Track, relived: Sequence[range]) -> Track:
    """A plug-in's id does not tell when it was born, so it may be from any of them."""
    birth = _BIRTH.fullmatch(track.id)
    times = sum(int(birth[1]) in span for span in relived) if birth else len(relived)
    return replace(track, id=f"{track.id}.{times}") if times else track


def _apart(new: Track, old: Track) -> float:
    variance, seconds = sum(t.covariance[0] + t.covariance[2] for t in (new, old)), new.time - old.time
    distance = math.hypot(new.x - seconds * new.vx - old.x, new.y - seconds * new.vy - old.y)
    return distance / math.sqrt(variance + 1e-12)
