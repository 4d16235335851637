"""What a detector's confidence says.

A calibrated score's odds are its likelihood ratio. Few detectors are calibrated, so the score that speaks
neither way is learnt: on the scale of log odds, it lies midway between the targets' and the false ones'.
"""

import math

from meshtrack.filters.lmb.parameters import PARAMS


class Scores:
    def __init__(self) -> None:
        self._true, self._true_count = 1.0, 1.0  # the mean log odds of targets' detections
        self._false, self._false_count = -1.0, 1.0

    def copy(self) -> "Scores":
        twin = Scores()
        twin._true, twin._true_count = self._true, self._true_count
        twin._false, twin._false_count = self._false, self._false_count
        return twin

    def ratio(self, score: float) -> float:
        """How much likelier a target's detection has this score than a false one."""
        ratio = math.exp(_log_odds(score) - (self._true + min(self._false, self._true)) / 2)
        return min(max(ratio, 1 / PARAMS.most_score_odds), PARAMS.most_score_odds)

    def count(self, score: float, true: float, false: float) -> None:
        """With the probabilities that the detection was a trusted track's, and that it was false."""
        most = 20 * PARAMS.prior_detections
        self._true_count = min(self._true_count + true, most)
        self._false_count = min(self._false_count + false, most)
        self._true += (_log_odds(score) - self._true) * true / self._true_count
        self._false += (_log_odds(score) - self._false) * false / self._false_count


def _log_odds(score: float) -> float:
    return math.log((score + 0.001) / (1.001 - score))
