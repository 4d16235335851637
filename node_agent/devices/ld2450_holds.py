"""The LD2450 repeats a position to the millimetre while someone keeps still, and when it is stuck."""

from collections.abc import Iterable

from meshtrack.site.driver import Frame

LONGEST_HOLD = 30.0  # seconds. The longest on record that ended by itself is 5.3.
STUCK = (
    f"the radar has only repeated its last positions for {LONGEST_HOLD:g} s; if nobody is there, restart it"
)

Place = tuple[float, float]


class Holds:
    """A held position is a detection like any other, until it has been held for too long."""

    def __init__(self, longest: float = LONGEST_HOLD) -> None:
        self._longest = longest
        self._since: dict[Place, float] = {}  # by position, as slots are no identities

    def frame(self, places: Iterable[Place], time: float) -> Frame:
        """With only stuck positions the radar may have stopped, so that frame shows no empty room."""
        self._since = {place: self._since.get(place, time) for place in places}
        live = [place for place, since in self._since.items() if time - since <= self._longest]
        return Frame(list(self._since), inconclusive=True) if self._since and not live else Frame(live)
