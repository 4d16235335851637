"""Beside Similari's SORT, which is written in Rust: point targets that one sensor sees."""

from importlib import metadata

import numpy as np

from benchmarks.report import Goal, goal_table, paragraph, progress, table
from benchmarks.runs import own_garbage_only, run_filter, time_steps
from benchmarks.scenes import Scene, frames_of, scenario_of
from emulator.world import simulate
from meshtrack.errors import InputError

TARGETS, STEPS, STEP = (10, 100, 400), 100, 0.1
ROOM = 25.0  # square metres for each target
BOX = 1.0  # metres: the side of the box that SORT gets around each detection
LEAST_LENGTH = 3  # detections, before one of SORT's tracks counts


def check_installed():
    try:
        return metadata.version("similari-trackers-rs")
    except metadata.PackageNotFoundError:
        raise InputError("Similari is not installed; run make bench, or pip install '.[bench]'") from None


def crowd(count, steps, seed):
    sensor = {"range": (count * ROOM / np.pi) ** 0.5, "noise_std": 0.1, "clutter_rate": count / 50}
    document = {
        "scenario": {"steps": steps},
        "site": {"step": STEP},
        "targets": {"acceleration_std": 1.0},
        "sensor": sensor,
        "node": [{"id": "a", "position": [0, 0]}],
        "walkers": {"count": count},
    }
    drawn = simulate(scenario_of(document), seed)
    data = drawn.data_set
    return Scene(f"{count} targets", data.site, list(data.steps()), frames_of(drawn.truth), 1.0)


def run_sort(scene):
    """Making its boxes from the detections is not timed."""
    from similari import BoundingBox, PositionalMetricType, Sort

    def boxes(scans):
        corners = (scans[0].detections + 1000 - BOX / 2).tolist()
        return [(BoundingBox(x, y, BOX, BOX).as_xyaah(), None) for x, y in corners]

    def picture(tracks):
        kept = [track for track in tracks if track.length >= LEAST_LENGTH]
        return [t.id for t in kept], [(t.predicted_bbox.xc - 1000, t.predicted_bbox.yc - 1000) for t in kept]

    tracker = Sort(shards=1, method=PositionalMetricType.iou(0.1))

    def step(detections):
        tracks = tracker.predict(detections)
        tracker.wasted()  # left to itself it keeps ended tracks for 100 steps, and takes many times as long
        return tracks

    with own_garbage_only():
        return time_steps(step, [(boxes(scans),) for _, scans in scene.steps], picture)


def run(options):
    paragraph(f"## Beside Similari {check_installed()}")
    rows, goals = [], []
    for count in TARGETS[:1] if options.quick else TARGETS:
        progress(f"{count} targets")
        scene = crowd(count, options.steps or STEPS, options.seed)
        runs = {
            "SORT": run_sort(scene),
            "ms-lmb": run_filter(scene.site, scene.steps, "ms-lmb", options.seed),
        }
        for name, outcome in runs.items():
            scores = scene.score(outcome.pictures)
            rows.append([count, name, scores.gospa, scores.idf1, outcome.milliseconds.mean()])
        goals.append(
            Goal(f"{count} targets: CPU time, ms-lmb / SORT", rows[-1][-1] / rows[-2][-1], "under", 1)
        )
    table(["Targets", "Tracker", "GOSPA", "IDF1", "CPU ms a step"], rows)
    goal_table(goals, judged=options.whole)
