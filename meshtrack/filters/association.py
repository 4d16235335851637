"""Which detection is whose: loopy belief propagation over gated pairs (Williams and Lau, 2014)."""

import numpy as np

from meshtrack.records import Floats, Indices

_MOST_SWEEPS = 30
_SETTLED = 1e-3


def associate(target: Indices, detection: Indices, odds: Floats) -> tuple[Floats, Floats]:
    """The probability of each (target, detection) pair, and for each pair that its detection is no target's.

    A target has at most one detection, and a detection at most one target. ``odds`` compares a pair with
    the case that its target was missed and its detection is clutter. Exact where the pairs form no loop.
    """
    odds = np.minimum(odds, 1e12)  # beyond this the subtractions below would cancel to nothing
    free = np.ones(len(odds))  # the detections' messages: how free each is of other targets' claims
    for _ in range(_MOST_SWEEPS):
        offers = odds * free
        claims = odds / (1 + (np.bincount(target, offers)[target] - offers))
        all_claims = np.bincount(detection, claims)[detection]
        before, free = free, 1 / (1 + (all_claims - claims))
        if (np.abs(free - before) <= _SETTLED * free).all():
            break
    offers = odds * free
    return offers / (1 + np.bincount(target, offers)[target]), 1 / (1 + all_claims)
