"""Every filter on generated scenes, with fixed seeds. The limits lie about a tenth from what it reaches."""

from functools import cache
from pathlib import Path

import pytest

from emulator.scenario import load_scenario
from emulator.world import simulate
from meshtrack import make_filter
from meshtrack.analysis.metrics import score_frames

SCENES = {
    "paper": ("paper", 124, 2.0),
    "walkers": (Path(__file__).parents[2] / "examples/walkers.toml", 120, 1.0),
}


@cache
def scores(scene, name, exchange="particles"):
    source, steps, cutoff = SCENES[scene]
    draw = simulate(load_scenario(source), 1, steps)
    site, truth = draw.data_set.site, draw.truth.select(draw.truth.placed)
    tracker, frames = make_filter(site.with_filter(exchange=exchange), name), []
    for step, scans in draw.data_set.steps():
        now, tracks = truth.select(truth.times == site.time_of(step)), tracker.step(step, scans)
        frames.append(((now.codes, now.points), ([t.id for t in tracks], [(t.x, t.y) for t in tracks])))
    return score_frames(frames, cutoff)


@pytest.mark.parametrize(
    ("scene", "name", "gospa", "idf1"),
    [
        ("paper", "d-pphdf", 0.98, 0.82),
        ("paper", "ms-pphdf", 1.04, 0.81),
        ("paper", "ddf-pphdf", 1.07, 0.78),
        ("paper", "d-lmb", 0.92, 0.83),
        ("paper", "ms-lmb", 0.93, 0.83),
        ("walkers", "d-pphdf", 0.26, 0.88),
        ("walkers", "ms-pphdf", 0.26, 0.78),
        ("walkers", "d-lmb", 0.21, 0.79),
        ("walkers", "ms-lmb", 0.21, 0.79),
    ],
)
def test_a_filter_keeps_its_accuracy(scene, name, gospa, idf1):
    assert scores(scene, name).gospa <= gospa
    assert scores(scene, name).idf1 >= idf1


@pytest.mark.parametrize("scene", SCENES)
def test_the_labelled_mesh_is_as_good_as_the_center(scene):
    assert scores(scene, "d-lmb").gospa <= 1.05 * scores(scene, "ms-lmb").gospa


@pytest.mark.parametrize("name", ["d-pphdf", "d-lmb"])
def test_gaussian_summaries_cost_little(name):
    assert scores("walkers", name, "gaussian").gospa <= 1.08 * scores("walkers", name).gospa
