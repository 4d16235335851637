"""What each rule of the labelled filter is worth: the scores of ms-lmb with that rule switched off."""

from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks.report import paragraph, progress, table
from benchmarks.runs import run_filter
from benchmarks.scenes import load_scene
from meshtrack.filters.lmb.parameters import PARAMS

# The values that switch a rule off.
RULES: dict[str, dict[str, float]] = {
    "brisk motion": {"turn_rate": 1e-9},
    "births at the edge": {"edge_births": 0.0},
    "inward newborns": {"inward_speed": 0.0},
    "leaving at the edge": {"leaving": 0.0},
    "lingering": {"lingering": 0.0},
    "one target in a place": {"one_place": 0.0},
    "runs of misses": {"hidden_share": 0.0},
    "ghosts": {"ghost_share": 0.0, "oldest_ghost": 0.0},
    "fixtures": {"creep": 0.0},
    "learnt figures": {"significance": 1e9},
    "blind places": {"blind_odds": 100.0},
}


@contextmanager
def changed(values: dict[str, float]) -> Iterator[None]:
    before = {name: getattr(PARAMS, name) for name in values}
    try:
        for name, value in values.items():
            setattr(PARAMS, name, value)
        yield
    finally:
        for name, value in before.items():
            setattr(PARAMS, name, value)


def run(options) -> None:
    rows = []
    for name in options.sets:
        progress(f"{name}: ablation")
        scene, errors = load_scene(name, options), []
        for values in [{}, *RULES.values()]:
            with changed(values):
                errors.append(scene.score(run_filter(scene.site, scene.steps, "ms-lmb", 0).pictures).gospa)
        rows.append([name, f"{errors[0]:.3g}", *(f"{each / errors[0] - 1:+.0%}" for each in errors[1:])])
    paragraph("GOSPA of ms-lmb, and its change without each rule.")
    table(["Set", "All rules", *RULES], rows)
