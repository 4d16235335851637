"""Every filter on every set, and what Gaussian summaries save and cost."""

from dataclasses import dataclass
from functools import cache

from benchmarks.report import Goal, goal_table, paragraph, progress, table
from benchmarks.runs import Run, run_filter
from benchmarks.scenes import SCORED, STANDS_IN_FOR, UNSEEN, available, load_scene
from meshtrack import load_data_set
from meshtrack.analysis.metrics import Scores

LABELLED = ("d-lmb", "ms-lmb")
ONE_WALKER = "radar-walk"  # it has no truth, but one person walks there throughout
WITH_SUMMARIES = ("d-pphdf",)
TRAFFIC = ("three-easy", "street", "street-sectors", "room-10", "harbour", *STANDS_IN_FOR)
# Each of these would take many minutes. They are run if their set is the only one chosen.
TOO_SLOW = {"ddf-pphdf": ("flat", "plaza", "room-10-fairmot", "room-10", "street", "street-sectors", *UNSEEN)}
# The GOSPA and IDF1 of ms-lmb in release 0.2.0, which the labelled filters must stay near.
BEFORE = {
    "three-easy": (0.742, 0.955),
    "three-hard": (1.291, 0.903),
    "street": (0.682, 0.901),
    "street-sectors": (0.346, 0.979),
    "room-3": (0.169, 0.997),
    "room-10": (0.431, 0.859),
    "room-10-fairmot": (0.322, 0.995),
    "plaza": (1.111, 0.949),
    "harbour": (13.47, 0.767),
    "flat": (0.243, 0.939),
}
GOALS = {
    name: [
        ("gospa", "at most", gospa * (1.06 if name == "room-10" else 1.03)),
        ("idf1", "at least", idf1 - 0.03),
    ]
    for name, (gospa, idf1) in BEFORE.items()
} | {
    "ti-free": [("count_right", "at least", 0.95)],
    "ld2450-stand": [("count_right", "at least", 0.97)],
    "ti-mix-2": [("gospa", "at most", 0.44)],
    "harbour-2": [("gospa", "at most", 15.5)],
    "harbour-3": [("gospa", "at most", 23)],
    f"kitti-17{SCORED}": [("gospa", "at most", 0.72)],
    "pets": [("ids", "at most", 26), ("idf1", "at least", 0.56)],
}


@dataclass(frozen=True)
class _Result:
    run: Run
    scores: Scores

    @property
    def bytes(self):
        """Per node and step: of the second broadcast, and of both."""
        second = self.run.second_bytes.mean()
        return second, second + self.run.first_bytes.mean()


def run(options):
    scene_of = cache(lambda name: load_scene(name, options))

    @cache
    def measure(set_name, name, exchange):
        progress(f"{set_name}: {name}, {exchange}")
        scene = scene_of(set_name)
        outcome = run_filter(scene.site.with_filter(exchange=exchange), scene.steps, name, options.seed)
        return _Result(outcome, scene.score(outcome.pictures))

    pairs = [(set_name, name) for set_name in options.sets for name in options.filters]
    scored = [name for name in options.sets if options.data and (options.data / name / "scored.csv").exists()]
    pairs += [
        (set_name + SCORED, name) for set_name in scored for name in LABELLED if name in options.filters
    ]
    if len(options.sets) > 1:
        pairs = [pair for pair in pairs if pair[0] not in TOO_SLOW.get(pair[1], ())]
    _report_filters({key: measure(*key, scene_of(key[0]).site.filter.exchange) for key in pairs}, options)
    if options.data and (options.data / ONE_WALKER).is_dir() and options.sets == available(options.data):
        _report_one_walker(options)
    if options.exchange is None and (
        keys := [key for key in pairs if key[1] in WITH_SUMMARIES and key[0] in TRAFFIC]
    ):
        _report_exchange(
            {key: (measure(*key, "particles"), measure(*key, "gaussian")) for key in keys}, options
        )


def _report_filters(results, options):
    paragraph("## Accuracy")
    paragraph("GOSPA and its cut-off are in metres. A mesh's CPU time is the sum over its nodes.")
    rows, goals = [], []
    for (set_name, name), result in results.items():
        scores = result.scores
        cutoff = f"{scores.cutoff:g}"
        sent = "" if result.run.first_bytes is None else result.bytes[1]
        ids = len({each for names, _ in result.run.pictures for each in names})
        figures = [scores.gospa, scores.idf1, scores.count_right, ids]
        rows.append([set_name, cutoff, name, *figures, result.run.milliseconds.mean(), sent])
        for what, *wanted in GOALS.get(set_name, ()) if name in LABELLED else ():
            goals.append(
                Goal(f"{set_name}: {name} {what}", ids if what == "ids" else getattr(scores, what), *wanted)
            )
        if name == "d-lmb" and (center := results.get((set_name, "ms-lmb"))):
            ratio = scores.gospa / center.scores.gospa
            goals.append(Goal(f"{set_name}: GOSPA, d-lmb / ms-lmb", ratio, "at most", 1.03))
    table(
        ["Set", "Cut-off", "Filter", "GOSPA", "IDF1", "Count right", "Ids", "CPU ms a step", "Bytes a node"],
        rows,
    )
    goal_table(goals, judged=options.whole)


def _report_one_walker(options):
    data, rows = load_data_set(options.data / ONE_WALKER), []
    for name in (name for name in LABELLED if name in options.filters):
        pictures = run_filter(data.site, list(data.steps())[: options.steps], name, options.seed).pictures
        right = sum(len(ids) == 1 for ids, _ in pictures) / len(pictures)
        rows.append([ONE_WALKER, name, right, len({each for ids, _ in pictures for each in ids})])
    table(["Set", "Filter", "Count right", "Ids"], rows)


def _report_exchange(results, options):
    paragraph("## Particles against Gaussian summaries")
    paragraph("Bytes are those of the encoded messages, per node and step. A broadcast counts once.")
    rows, goals = [], []
    for (set_name, name), (full, compact) in results.items():
        rows.append([set_name, name, "particles", full.scores.gospa, *full.bytes])
        rows.append([set_name, name, "gaussian", compact.scores.gospa, *compact.bytes])
        subject = f"{set_name}: {name}"
        for what, before, after in zip(("second broadcast", "both"), full.bytes, compact.bytes, strict=True):
            goals.append(
                Goal(f"{subject} bytes ({what}), particles / gaussian", before / after, "at least", 30)
            )
        ratio = compact.scores.gospa / full.scores.gospa
        goals.append(Goal(f"{subject} GOSPA, gaussian / particles", ratio, "at most", 1.03))
    table(["Set", "Filter", "Exchange", "GOSPA", "Bytes, second broadcast", "Bytes, both"], rows)
    goal_table(goals, judged=options.whole)
