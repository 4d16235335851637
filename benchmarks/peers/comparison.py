"""Our filters beside Stone Soup's, on the same scans in the same run."""

from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

from benchmarks.report import Goal, goal_table, paragraph, progress, table
from benchmarks.runs import own_garbage_only, run_filter
from benchmarks.scenes import STANDS_IN_FOR, load_scene
from meshtrack.errors import InputError
from meshtrack.tracking.command import track

OURS = {
    "street": ("ms-lmb", "d-lmb"),
    "room-10": ("ms-lmb",),
    "three-hard": ("ms-lmb",),
    "three-easy": ("ms-pphdf",),
}
SPEED_UP = {"street": 80, "room-10": 30, "three-hard": 10, "three-easy": 20}  # of a central filter
NODE_SHARE = 0.2


def check_installed():
    try:
        return metadata.version("stonesoup")
    except metadata.PackageNotFoundError:
        raise InputError("Stone Soup is not installed; run make bench, or pip install '.[bench]'") from None


def _run_rival(scene, role, seed):
    from benchmarks.peers import stone_soup  # the other parts run without Stone Soup

    progress(f"{scene.name}: Stone Soup")
    if role in stone_soup.JPDA_SETTINGS:
        return "JPDA", stone_soup.run_jpda(scene, stone_soup.JPDA_SETTINGS[role])
    return "SMC-PHD", stone_soup.run_smc_phd(scene, stone_soup.SMC_PHD_SETTINGS, seed)


def _times(milliseconds):
    return milliseconds.mean(), np.percentile(milliseconds, 99)


def _whole_command(folder, name, seed):
    """The CPU milliseconds of ``track``, from reading the data set to writing the tracks."""
    with TemporaryDirectory(prefix="meshtrack-") as scratch, own_garbage_only():
        started = process_time()
        track(str(folder), Path(scratch) / "tracks.csv", name, seed=seed)
        return 1000 * (process_time() - started)


def _compare(scene, role, names, seed, folder):
    """One set's rows and goals."""
    rival, theirs = _run_rival(scene, role, seed)
    bar, (mean, slow) = scene.score(theirs.pictures), _times(theirs.milliseconds)
    rows = [[scene.name, f"Stone Soup {rival}", bar.gospa, bar.idf1 if rival == "JPDA" else "", mean, slow]]
    goals = []
    for name in names:
        progress(f"{scene.name}: {name}")
        ours = run_filter(scene.site, scene.steps, name, seed)
        scores = scene.score(ours.pictures)
        goals.append(Goal(f"{scene.name}: GOSPA, {name} / {rival}", scores.gospa / bar.gospa, "under", 1))
        if name.startswith("ms-"):
            rows.append([scene.name, name, scores.gospa, scores.idf1, *_times(ours.milliseconds)])
            ratio = mean / ours.milliseconds.mean()
            goals.append(Goal(f"{scene.name}: CPU time, {rival} / {name}", ratio, "at least", SPEED_UP[role]))
            if rival == "SMC-PHD" and folder:
                ratio = theirs.milliseconds.sum() / _whole_command(folder, name, seed)
                goals.append(
                    Goal(
                        f"{scene.name}: the same with reading and writing", ratio, "at least", SPEED_UP[role]
                    )
                )
            continue
        worst = max(ours.node_milliseconds.T, key=lambda times: _times(times)[1])
        for who, times in (("all nodes pooled", ours.node_milliseconds), ("the worst node", worst)):
            rows.append([scene.name, f"one {name} node, {who}", scores.gospa, scores.idf1, *_times(times)])
            for what, step in (("mean", mean), ("99th percentile", slow)):
                subject = f"{scene.name}: a node's 99th percentile ({who}) / {rival}'s {what}"
                goals.append(Goal(subject, _times(times)[1] / step, "at most", NODE_SHARE))
    return rows, goals


def run(options):
    rows, goals = [], []
    for set_name in options.sets:
        role = set_name if options.data else STANDS_IN_FOR[set_name]
        if names := [name for name in OURS.get(role, ()) if name in options.filters]:
            folder = options.data / set_name if options.data and options.whole else None
            new_rows, new_goals = _compare(load_scene(set_name, options), role, names, options.seed, folder)
            rows += new_rows
            goals += new_goals
    paragraph(f"## Beside Stone Soup {check_installed()}")
    if not rows:
        paragraph("None of the chosen sets and filters is compared with it.")
        return
    paragraph(
        "Stone Soup gets all nodes' detections with those of one target averaged, and settings tuned for "
        "each recorded set. The averaging, and the clustering of its particles, are not counted in its time."
    )
    table(["Set", "Tracker", "GOSPA", "IDF1", "CPU ms a step, mean", "99th percentile"], rows)
    goal_table(goals, judged=options.whole and options.data is not None)
