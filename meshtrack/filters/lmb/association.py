"""Which detection is whose: loopy belief propagation over the gated pairs (Williams and Lau, 2014).

A component has at most one detection, and a detection at most one component. It is exact where the pairs form
no loop.
"""

from typing import Final

from meshtrack.filters.caps import MOST_RIVALS
from meshtrack.filters.lmb.views import Measurement, Pair, View

_SETTLED: Final = 0.03  # the change from one sweep to the next at which it ends
_MOST_SWEEPS: Final = 30


def associate(views: list[View], measurements: list[Measurement]) -> None:
    """Set each pair's ``chance`` from the ``odds`` of all, and each detection's ``claims``."""
    if len(views) > MOST_RIVALS:
        _break_stalemates(views)
    for view in views:
        view.offers = 1.0
        for pair in view.pairs:
            pair.offer = pair.odds
            view.offers += pair.odds
    for _ in range(_MOST_SWEEPS):
        for measurement in measurements:
            measurement.claims = 1.0
        for view in views:
            for pair in view.pairs:
                pair.claim = pair.odds / max(view.offers - pair.offer, 1.0)
                pair.measurement.claims += pair.claim
        settled = True
        for view in views:
            view.offers = 1.0
            for pair in view.pairs:
                offer = pair.odds / max(pair.measurement.claims - pair.claim, 1.0)
                settled = settled and abs(offer - pair.offer) <= _SETTLED * offer + 1e-6
                pair.offer = offer
                view.offers += offer
        if settled:
            break
    for view in views:
        for pair in view.pairs:
            pair.chance = pair.offer / view.offers


def _break_stalemates(views: list[View]) -> None:
    """Leave a detection that too many components fit alike to the best one.

    A flood leaves hundreds of like components. They would share a real target's detections for ever, each too
    unlikely to be a track, and together likely enough to keep a new one from being born.
    """
    for view in views:
        for pair in view.pairs:
            if pair.odds > 0.05:
                pair.measurement.suitors += 1
    crowded: dict[int, list[Pair]] = {}
    for view in views:
        for pair in view.pairs:
            if pair.measurement.suitors > MOST_RIVALS:
                crowded.setdefault(pair.measurement.serial, []).append(pair)
    for pairs in crowded.values():
        best = max(pairs, key=lambda pair: pair.odds)
        if sum([pair.odds > best.odds / 2 for pair in pairs]) > MOST_RIVALS:
            for pair in pairs:
                pair.odds = pair.odds if pair is best else 0.0
