"""Means over the runs that a store holds, with their confidence intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from emulator.study.plan import BOUND, all_conditions, all_filters
from emulator.study.store import Store
from emulator.study.trial import BOUNDS
from meshtrack.records import Floats


class Estimate(NamedTuple):
    mean: Floats
    half_width: Floats  # of the 95% interval; NaN for one run


@dataclass(frozen=True)
class Result:
    """One filter under one condition."""

    condition: str
    filter: str
    runs: int
    by_step: Mapping[str, Estimate]
    overall: Mapping[str, Estimate]
    bounds: Mapping[str, Floats]  # by step; NaN where there is none


def estimate(samples: Floats) -> Estimate:
    """Student's interval for the mean along the first axis."""
    count, mean = len(samples), np.asarray(samples.mean(axis=0))
    if count < 2:
        return Estimate(mean, np.full_like(mean, np.nan))
    return Estimate(mean, stdtrit(count - 1, 0.975) * samples.std(axis=0, ddof=1) / np.sqrt(count))


def mean_of_known(values: Floats) -> Floats:
    """Along the first axis, leaving out NaN."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0))


def gather(store: Store, steps: int) -> list[Result]:
    results = []
    for condition in all_conditions():
        stored = store.read(condition, BOUND)
        bounds = {name: mean_of_known(stored.get(name, np.full((1, steps), np.nan))) for name in BOUNDS}
        for name in all_filters():
            if measures := store.read(condition, name):
                by_step = {key: estimate(values) for key, values in measures.items()}
                overall = {key: estimate(values) for key, values in _by_run(measures).items()}
                results.append(Result(condition, name, len(measures["gospa"]), by_step, overall, bounds))
    return results


def _by_run(measures: Mapping[str, Floats]) -> dict[str, Floats]:
    """One figure for each run, defined as in ``meshtrack score``. Runs are independent; steps are not."""
    figures = {name: values.mean(axis=1) for name, values in measures.items()}
    figures["gospa"] = np.sqrt((measures["gospa"] ** 2).mean(axis=1))
    figures["count_error"] = abs(measures["estimated_count"] - measures["true_count"]).mean(axis=1)
    return figures
