"""What the filters are run on: recorded data sets, or generated scenes in their place."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from emulator.scenario import BUILT_IN, grid_nodes, load_scenario
from emulator.scenario_schema import Grid
from emulator.world import simulate
from meshtrack.analysis.metrics import default_cutoff, score_frames
from meshtrack.data.data_set import FILES, load_data_set
from meshtrack.data.track_files import read_truth
from meshtrack.errors import InputError
from meshtrack.formats.documents import dump_document, read_document
from meshtrack.site import Site

CHECKOUT = Path(__file__).resolve().parents[1]
RECORDED = CHECKOUT.parent / "shared" / "data"
QUICK_STEPS = 31
DAYS = ("home-day", "home-day-noisy")  # too long for any part but their own
SCORED = "+scores"  # after a set's name: with its scored.csv
# Real sets on which release 0.2.0 was not tuned.
UNSEEN = ("ti-free", "ti-mix-2", "ld2450-stand", "harbour-2", "harbour-3", "pets", "kitti-17")

# Metres, by the first word of a set's name.
CUTOFFS = {
    "three": 2.0,
    "paper": 2.0,
    "street": 1.0,
    "room": 1.0,
    "flat": 1.0,
    "plaza": 1.0,
    "square": 1.0,
    "harbour": 20.0,
    **dict.fromkeys(("ti", "ld2450", "pets", "kitti", "home"), 1.0),
}
STANDS_IN_FOR = {"paper": "three-easy", "paper-hard": "three-hard", "square": "street", "hall": "room-10"}


@dataclass(frozen=True, eq=False)
class Scene:
    name: str
    site: Site
    steps: list  # of (step, scans)
    truth: dict  # by time: the targets' ids, and their positions
    cutoff: float

    def score(self, pictures):
        """Score a frame (ids, positions) for each step, at the times that the truth lists."""
        times = (round(self.site.time_of(step), 3) for step, _ in self.steps)
        found = dict(zip(times, pictures, strict=True))
        frames = ((real, found.get(time, ((), ()))) for time, real in self.truth.items())
        return score_frames(frames, self.cutoff)


def available(folder):
    if folder is None:
        return list(STANDS_IN_FOR)
    names = sorted(path.name for path in folder.glob("*") if all((path / file).is_file() for file in FILES))
    if not names:
        raise InputError(f"{folder}: no data set here; expected folders that hold {', '.join(FILES)}")
    return [name for name in names if name not in DAYS] or names


def scenario_of(document):
    with TemporaryDirectory(prefix="meshtrack-") as scratch:
        path = Path(scratch) / "scenario.toml"
        path.write_text(dump_document(document), encoding="utf-8")
        return load_scenario(path)


def paper_field(rows, columns, **tables):
    """The paper's sensors on a grid of another size, without its targets."""
    document = read_document(BUILT_IN["paper"])
    del document["path"]
    spacing = document.pop("grid")["spacing"]  # listed one by one, the nodes may be more than a grid allows
    document["node"] = grid_nodes(Grid.model_construct(rows=rows, columns=columns, spacing=spacing))
    return scenario_of(document | tables)


def _generate(name, seed):
    if name == "square":
        return simulate(load_scenario(Path(__file__).parent / "scenarios" / "square.toml"), seed)
    if name == "hall":
        document = read_document(CHECKOUT / "examples" / "walkers.toml")
        document["walkers"]["count"] = 10
        return simulate(scenario_of(document), seed)
    document = read_document(BUILT_IN["paper"])
    if name == "paper-hard":
        document["sensor"].update(noise_std=0.3**0.5, clutter_rate=0.3, outlier_rate=0.3)
    return simulate(scenario_of(document), seed, 10 * document["scenario"]["steps"])


def load_scene(name, options):
    if options.data is None:
        simulation = _generate(name, options.seed)
        data, truth = simulation.data_set, simulation.truth
    else:
        folder = options.data / name.removesuffix(SCORED)
        data = load_data_set(folder, measurements=folder / "scored.csv" if name.endswith(SCORED) else None)
        truth = read_truth(data.truth_file)
    site = data.site.with_filter(exchange=options.exchange)
    steps = list(islice(data.steps(), options.steps or (QUICK_STEPS if options.quick else None)))
    if not options.whole:
        truth = truth.select(truth.times < site.time_of(steps[-1][0]) + site.step / 2)
    cutoff = CUTOFFS.get(name.split("-")[0]) or default_cutoff(site)
    return Scene(name, site, steps, frames_of(truth), cutoff)


def frames_of(truth):
    frames = defaultdict(lambda: ([], []))
    for time, code, point, placed in zip(truth.times, truth.codes, truth.points, truth.placed, strict=True):
        ids, points = frames[round(float(time), 3)]
        if placed:
            ids.append(int(code))
            points.append(point)
    return dict(frames)
