"""Several detections of one target, such as two legs or both ends of a lorry, as one."""

import math

import numpy as np

from meshtrack.records import Floats, Indices
from meshtrack.spatial import close_pairs


def one_for_each_body(
    points: Floats, scan: Indices, size: float, most: float = math.inf
) -> tuple[Floats, Indices]:
    """Complete linkage within each scan: the middle of each group that is at most ``size`` across.

    The nearest detections join first, so two people side by side keep their own legs. A scan with more
    than ``most`` detections is left as it is: on one spot they would take the square of their number.
    Further columns, such as a score, are averaged too.
    """
    few = np.flatnonzero(np.bincount(scan)[scan] <= most)
    if len(few) < 2:
        return points, scan
    apart = points[few, :2] - points[few, :2].min(axis=0)
    apart[:, 0] += scan[few] * (apart[:, 0].max() + 2 * size)  # the scans side by side
    one, other = close_pairs(apart, size, apart)
    one, other = few[one[one < other]], few[other[one < other]]
    if not len(one):
        return points, scan
    order = np.argsort(np.hypot(*(points[one, :2] - points[other, :2]).T), kind="stable")
    places, first = points[:, :2].tolist(), list(range(len(points)))
    members = {number: [number] for number in {*one.tolist(), *other.tolist()}}
    for a, b in zip(one[order].tolist(), other[order].tolist(), strict=True):
        a, b = sorted((first[a], first[b]))
        if a != b and all(math.dist(places[i], places[j]) <= size for i in members[a] for j in members[b]):
            for number in members[b]:
                first[number] = a
            members[a] += members.pop(b)
    (kept,) = (counts := np.bincount(first)).nonzero()
    sums = np.column_stack([np.bincount(first, axis)[kept] for axis in points.T])
    return sums / counts[kept, None], scan[kept]
