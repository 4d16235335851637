"""How much a filter takes on, so that no input within the wire's limits can exhaust a node.

Ordinary data stays below every cap, and then passes unchanged. See docs/explanation/limits.md.
"""

from typing import Final

import numpy as np

from meshtrack.filters.sensing import STRAY, Sensors
from meshtrack.records import Floats, Indices, Mask
from meshtrack.spatial import close_pairs

MOST_TARGETS = 200  # of a PHD, around one sensor or in one message
MOST_COMPONENTS: Final = 500  # of an LMB, around one sensor
MOST_RIVALS: Final = 16  # components with about the same claim to one detection
ABSURD = 100.0  # times the site's own scale of speed or distance


def around_sensors(sensors: Sensors, points: Floats) -> tuple[Indices, Indices]:
    """Each sensor with each point that may be in its range within a step, sorted by sensor."""
    return close_pairs(sensors.position, _reach(sensors), points)


def most_around_a_sensor(sensors: Sensors, points: Floats, weights: Floats | None = None) -> float:
    """A quick upper bound on the number, or weight, of the points around any one sensor.

    A disc touches at most four cells as wide as itself. Cells that share a slot only raise the bound.
    """
    column, row = (
        np.floor(points[:, axis] / (2 * _reach(sensors).max())).astype(np.int64) for axis in (0, 1)
    )
    return 4 * float(np.bincount((column & 255) << 8 | row & 255, weights).max(initial=0))


def _reach(sensors: Sensors) -> Floats:
    travel = sensors.site.targets.max_speed * sensors.site.step
    reach: Floats = sensors.range + STRAY * sensors.noise_std + travel
    return reach


def least_of_each(group: Indices, keys: Floats, most: int) -> Indices:
    """The indices of the ``most`` least keys in each group. ``group`` is sorted."""
    return np.lexsort((keys, group))[np.arange(len(group)) - np.searchsorted(group, group) < most]


def nearest_pairs(centres: Floats, radii: Floats, points: Floats, most: int) -> tuple[Indices, Indices]:
    """As ``close_pairs``, with only the ``most`` nearest points for each centre."""
    centre, point = close_pairs(centres, radii, points)
    if len(centre) > most and np.bincount(centre).max() > most:
        nearest = least_of_each(centre, np.hypot(*(centres[centre, :2] - points[point, :2]).T), most)
        return centre[nearest], point[nearest]
    return centre, point


def credible_speed(states: Floats, max_speed: float) -> Mask:
    return np.maximum(np.abs(states[:, 2]), np.abs(states[:, 3])) <= ABSURD * max_speed
