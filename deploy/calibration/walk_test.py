"""One sensor's heading and mirroring, from a few known spots on which someone has stood.

A detection's distance depends on neither, so it tells which detections can be that person's. Each of those
gives a heading for either mirroring, and the pair that suits all spots best is taken. Other people and
ghosts suit no pair at more than one spot.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshtrack.errors import InputError
from meshtrack.records import Floats

_NEAREST = 1.0  # metres: nearer than this, a small step is a large angle
_PLACE_STD = 0.2  # metres between a tap on the plan and the body
_BEARING_STD = math.radians(3)
_FEWEST = 3  # detections at a spot
_WITHIN = 2.5  # standard deviations
_STRAY = 0.01  # the likelihood of a spot that a heading does not explain
_CLEAR = 3.0  # by which the better mirroring's log likelihood must lead
_HEADINGS = np.radians(np.arange(0, 360, 0.5))


@dataclass(frozen=True, eq=False)
class Spot:
    offset: Floats  # from the sensor to where the person stood, east and north
    detections: Floats  # rows of right and ahead, as the device gave them

    @property
    def distance(self) -> float:
        return float(np.hypot(*self.offset))

    @property
    def deviation(self) -> float:
        return math.hypot(_BEARING_STD, _PLACE_STD / self.distance)

    def headings(self, mirrored: bool) -> Floats:
        """The one that each detection at about the right distance stands for."""
        fitting = np.abs(np.hypot(*self.detections.T) - self.distance) < 0.5 + 0.1 * self.distance
        right, ahead = self.detections[fitting].T
        headings: Floats = np.arctan2(*self.offset) - np.arctan2(-right if mirrored else right, ahead)
        return headings


@dataclass(frozen=True)
class Mounting:
    heading: float  # degrees
    mirrored: bool
    agreeing: int  # spots


def check_spot(spot: Spot) -> None:
    """Raises ``InputError`` if it is of no use."""
    if spot.distance < _NEAREST:
        raise InputError(f"that is too near the sensor; stand {_NEAREST:g} m or more from it")
    if len(spot.detections) < _FEWEST:
        raise InputError("the sensor saw nobody; stand more in front of it, and sway a little")
    if len(spot.headings(False)) < _FEWEST:
        seen = np.median(np.hypot(*spot.detections.T))
        raise InputError(
            f"that spot is {spot.distance:.1f} m from the sensor, but it saw someone at {seen:.1f} m; "
            "check the spot, the sensor's place and the plan's scale"
        )


def fit_mounting(spots: Sequence[Spot]) -> Mounting | str:
    """Or else what to do next. The spots must have passed ``check_spot``."""
    if len(spots) < 2:
        return "Now a second spot, well to the left or right of the first as the sensor sees it."
    (worse, _), (better, mounting) = sorted(
        (_fit(spots, mirrored) for mirrored in (False, True)), key=lambda fit: fit[0]
    )
    if mounting.agreeing < max(2, len(spots) / 2 + 0.5):
        return "The spots disagree. Add another, with nobody else near, or check the sensor's place."
    if better - worse < _CLEAR:
        return "These spots cannot tell left from right. Add one further to the side."
    return mounting


def _fit(spots: Sequence[Spot], mirrored: bool) -> tuple[float, Mounting]:
    scores = np.zeros(len(_HEADINGS))
    for spot in spots:
        errors = _wrapped(spot.headings(mirrored)[:, None] - _HEADINGS) / spot.deviation
        votes = np.exp(-0.5 * errors**2).sum(axis=0)
        scores += np.log(_STRAY + votes / max(votes.max(), _FEWEST))
    rough, turns, weights = _HEADINGS[scores.argmax()], [], []
    for spot in spots:
        errors = _wrapped(spot.headings(mirrored) - rough)
        if len(near := errors[np.abs(errors) < _WITHIN * spot.deviation]) >= _FEWEST:
            turns.append(np.median(near))
            weights.append(spot.deviation**-2)
    heading = rough + (np.average(turns, weights=weights) if turns else 0)
    return float(scores.max()), Mounting(math.degrees(heading) % 360, mirrored, len(turns))


def _wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi
