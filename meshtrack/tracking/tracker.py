"""A filter with presence behind it, which gives the tracks as they are published."""

from collections.abc import Sequence

from meshtrack.filters import FilterLike, make_bare_filter
from meshtrack.filters.interface import SensorState, Tracker, checked_step
from meshtrack.filters.rewinding import RewindingTracker
from meshtrack.presence import Presence
from meshtrack.records import Scan, Track
from meshtrack.site import Site, SiteLike, load_site


def make_filter(site: SiteLike, name: FilterLike | None = None, *, seed: int = 0) -> "Publishing":
    """A filter for the whole site, by default the site's node filter. Call its ``step(step, scans)``.

    For a node filter this runs every node in this process, and gives the mesh's joint picture. ``name`` is
    a filter's name, or a subclass of ``CentralFilter`` or ``MeshFilter``. The same ``seed`` gives the same
    tracks. With ``still_time``, the people who are no longer detected are among them.
    """
    site = load_site(site)
    return Publishing(site, make_bare_filter(site, name, seed))


class Publishing(Tracker):
    def __init__(self, site: Site, inner: Tracker) -> None:
        self.inner, self.presence = inner, Presence(site)

    def begin_afresh(self, inner: Tracker) -> None:
        self.inner = inner
        self.presence.begin_afresh()

    def step(self, step: int, scans: Sequence[Scan]) -> list[Track]:
        scans = checked_step(step, scans)
        tracks = self.inner.step(step, scans)
        revised = isinstance(self.inner, RewindingTracker) and self.inner.went_back
        if not self.presence.is_on:
            return self.presence.step(step, tracks, revised=revised)
        looking = {scan.node for scan in scans} - self.inner.faulty()
        return self.presence.step(step, tracks, self.inner.brief_tracks(), looking, revised)

    def is_idle(self) -> bool:
        """Presence must see every step, or it would take the gaps for outages."""
        return not self.presence.is_on and self.inner.is_idle()

    def sensor_state(self, node: str) -> SensorState:
        return self.inner.sensor_state(node)

    def faulty(self) -> set[str]:
        return self.inner.faulty()
