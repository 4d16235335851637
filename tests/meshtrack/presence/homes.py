"""A living room with one radar and a front door, and a bathroom with no sensor behind a watched door."""

from types import SimpleNamespace

import numpy as np

from meshtrack import make_filter
from meshtrack.analysis.counts import Tally
from meshtrack.network.messages import Health
from meshtrack.site import site_from_document
from tests.meshtrack.filters.walks import path, sensed

LIVING = {"name": "living", "polygon": [[0, 0], [6, 0], [6, 5], [0, 5]]}
BATH = {"name": "bath", "polygon": [[6, 0], [8.5, 0], [8.5, 5], [6, 5]]}
WALLS = [
    {"points": [[0, 3.5], [0, 0], [8.5, 0], [8.5, 5], [0, 5], [0, 4.5]]},
    {"points": [[6, 0], [6, 3.9]]},
    {"points": [[6, 4.8], [6, 5]]},
]
COMING = ((10, 0, 4), (14, 3, 3), (16, 3, 1.5))  # and then at the seat


def home(zones=(LIVING, BATH), still_time=43200, walls=WALLS, **tables):
    document = {
        "site": {"step": 0.25, "area": [[0, 0], [8.5, 0], [8.5, 5], [0, 5]]},
        "targets": {"acceleration_std": 1.0, "max_speed": 2.5, "still_time": still_time},
        "sensor": {"range": 8.0, "field_of_view": 120.0, "noise_std": 0.12, "clutter_rate": 0.05},
        "filter": {"particles": 150},
        "node": [{"id": "a", "position": [5.9, 0.1], "heading": 315}],
        "wall": list(walls),
        "zone": list(zones),
    }
    return site_from_document(document | tables)


def day(site, seconds, *walks):
    """The steps of people who follow these waypoints, and whom the radar loses while they keep still."""
    paths, rng = [path(*walk) for walk in walks], np.random.default_rng(1)

    def spoil(node, time, points, *_):
        moving = [now for p in paths if (now := p(time)) and now != p(time - 0.5)]
        places = np.array(moving).reshape(-1, 2)
        return rng.normal(places[rng.random(len(places)) < 0.95 * site.seen_share(node, places)], 0.12)

    return [(step, scans) for step, scans, _ in sensed(site, paths, seconds, spoil)]


class Lived:
    """The published tracks and the counts, by time."""

    def __init__(self, site, steps, name="ms-lmb"):
        self.site, self.tracker, self.tally = site, make_filter(site, name), Tally(site)
        self.tracks, self.counts = {}, {}
        self.live(steps)

    def live(self, steps):
        for step, scans in steps:
            time = self.site.time_of(step)
            self.tracks[time] = tracks = self.tracker.step(step, scans)
            self.counts[time] = self.tally.update(
                time, tracks, {"a": Health(sensor="ok")}, self.tracker.presence.besides()
            )

    def zone(self, time, name):
        return SimpleNamespace(**self.counts[time].as_dict()["zones"][name])
