"""One filter on one draw. This is all that a worker runs."""

from collections.abc import Iterator

import numpy as np

from emulator.study.conditions import cutoff_of, under
from emulator.study.load import LOADS, LoadMeter
from emulator.study.plan import BOUND, Trial
from emulator.world import Scenario, Simulation, simulate
from meshtrack.analysis.bound import bounds
from meshtrack.analysis.metrics import compare
from meshtrack.filters.mesh import Mesh
from meshtrack.records import Floats
from meshtrack.tracking.tracker import make_filter

MEASURES = ("n_ospa2", "gospa", "true_count", "estimated_count", "matched", "squared_error", *LOADS)
BOUNDS = ("pcrlb", "dpcrlb")

Outcome = tuple[Trial, Floats]


def run_trial(scenario: Scenario, study_seed: int, trial: Trial) -> Outcome:
    """For each step, a row of ``MEASURES``, or of ``BOUNDS``."""
    scenario, seed = under(scenario, trial.condition), trial.seed(study_seed)
    draw = simulate(scenario, seed)
    steps = range(scenario.first_step, scenario.first_step + scenario.steps)
    if trial.filter == BOUND:
        found = bounds(scenario.site, draw.truth, steps)
        return trial, np.column_stack([found.central, found.distributed])
    rows = _measure(draw, steps, trial.filter, seed, cutoff_of(scenario, trial.condition))
    return trial, np.array(list(rows), dtype=np.float64)


def _measure(draw: Simulation, steps: range, name: str, seed: int, cutoff: float) -> Iterator[list[float]]:
    site, scans_at = draw.data_set.site, dict(draw.data_set.steps())
    tracker = make_filter(site, name, seed=seed)
    meter = LoadMeter(site, to_center=not isinstance(tracker.inner, Mesh))
    if isinstance(tracker.inner, Mesh):
        tracker.inner.on_messages = meter.count_particles
    frames = np.split(draw.truth.points, np.flatnonzero(np.diff(draw.truth.times)) + 1)
    for step, targets in zip(steps, frames, strict=True):
        scans = scans_at.get(step, [])
        meter.count_scans(step, scans)
        tracks = [(track.x, track.y) for track in tracker.step(step, scans)]
        error = compare(targets[~np.isnan(targets[:, 0])], tracks, cutoff)
        counts = (error.targets, error.tracks, error.matched)
        yield [error.scaled_ospa, error.gospa, *counts, error.squared_error, *meter.take()]
