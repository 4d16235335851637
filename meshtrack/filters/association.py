"""Which detection is whose: loopy belief propagation over gated pairs (Williams and Lau, 2014)."""

import numpy as np

from meshtrack.records import Floats, Indices

_MOST_SWEEPS = 30


def associate(
    target: Indices, detection: Indices, odds: Floats, settled: float = 1e-3
) -> tuple[Floats, Floats]:
    """The probability of each (target, detection) pair, and for each pair that its detection is no target's.

    A target has at most one detection, and a detection at most one target. ``odds`` compares a pair with
    the case that its target was missed and its detection is clutter. Exact where the pairs form no loop.
    """
    odds = np.minimum(odds, 1e12)  # beyond this the subtractions below would cancel to nothing
    offers = odds
    rivalry = np.ones(1)  # the inverse of the detections' messages: other targets' claims on each
    for sweep in range(_MOST_SWEEPS):
        claims = odds / ((np.bincount(target, offers) + 1)[target] - offers)
        all_claims = (np.bincount(detection, claims) + 1)[detection]
        before, rivalry = rivalry, all_claims - claims
        offers = odds / rivalry
        if sweep % 2 == 0 and np.abs(before / rivalry - 1).max(initial=0) <= settled:
            break
    return offers / (np.bincount(target, offers) + 1)[target], 1 / all_claims
