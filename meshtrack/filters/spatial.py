"""Finding what is close to what, without looking at all pairs.

scipy has a k-d tree and connected components, but importing them costs every agent about 40 MB and
doubles its start-up time, so these few lines of numpy stand in.
"""

import numpy as np

from meshtrack.records import Floats, Indices

_FEW_PAIRS = 20_000  # below this, looking at all pairs is quicker than sorting


def spans(starts: Indices, ends: Indices) -> tuple[Indices, Indices]:
    """Every whole number in each [start, end), with the index of its span."""
    sizes = ends - starts
    span = np.repeat(np.arange(len(sizes)), sizes)
    return span, np.arange(len(span)) + np.repeat(ends - np.cumsum(sizes), sizes)


def close_pairs(centres: Floats, radii: Floats | float, points: Floats) -> tuple[Indices, Indices]:
    """Indices of each centre and point at most that centre's radius apart, sorted by centre."""
    reach = np.broadcast_to(radii, len(centres))
    if len(centres) * len(points) <= _FEW_PAIRS:
        east, north = points[:, 0] - centres[:, :1], points[:, 1] - centres[:, 1:2]
        centre, point = np.nonzero(east * east + north * north <= reach[:, None] ** 2)
        return centre, point
    # Cut the plane into strips and lay them end to end: a disc then touches a few runs of the sorted points.
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    height, width = max(float(reach.mean()), 1e-6), high[0] - low[0] + 1
    keys = (points[:, 1] - low[1]) // height * width + (points[:, 0] - low[0])
    order = np.argsort(keys)
    x, y = centres[:, 0] - low[0], centres[:, 1] - low[1]
    first, last = (((y + sign * reach) // height).astype(np.intp) for sign in (-1, 1))
    centre, strip = spans(first, last + 1)
    left = strip * width + np.clip((x - reach)[centre], 0, width - 0.5)
    right = strip * width + np.clip((x + reach)[centre], 0, width - 0.5)
    keys = keys[order]
    run, place = spans(np.searchsorted(keys, left), np.searchsorted(keys, right, side="right"))
    centre, point = centre[run], order[place]
    east, north = points[:, 0][point] - centres[:, 0][centre], points[:, 1][point] - centres[:, 1][centre]
    close = east * east + north * north <= (reach**2)[centre]
    return centre[close], point[close]


def components(count: int, first: Indices, second: Indices) -> Indices:
    """For each vertex of a graph, the number of its connected component, counted from zero."""
    root = np.arange(count)
    while (apart := root[first] != root[second]).any():
        one, other = root[first[apart]], root[second[apart]]
        root[np.maximum(one, other)] = np.minimum(one, other)
        while ((higher := root[root]) != root).any():
            root = higher
    return np.cumsum(root == np.arange(count), dtype=np.intp).take(root) - 1


def groups(labels: Indices) -> list[Indices]:
    """The indices that carry each label from zero to the highest."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
