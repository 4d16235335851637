"""Beside norfair, which waits before it confirms a track, on real sensors that have ghosts."""

from importlib import metadata

import numpy as np

from benchmarks.peers.averaging import averaged
from benchmarks.report import paragraph, progress, table
from benchmarks.runs import Run, run_filter, time_steps
from benchmarks.scenes import UNSEEN, Scene, load_scene
from meshtrack.errors import InputError

# In each, the time to wait and the time to go on undetected. They are seconds, or four times that for boats.
SETTINGS = ((0.25, 0.75), (0.5, 1.0), (1.0, 1.5), (1.0, 3.0), (2.0, 3.0))


def check_installed() -> str:
    try:
        return metadata.version("norfair")
    except metadata.PackageNotFoundError:
        raise InputError("norfair is not installed; run make bench") from None


def run_norfair(scene: Scene, waiting: float, coasting: float) -> Run:
    """It gets a step's detections inside the area, with those of one target averaged. That is not timed."""
    from norfair import Detection, Tracker

    site, sigma = scene.site, max(node.sensor.noise_std for node in scene.site.nodes.values())
    steps = (4 if sigma > 1 else 1) / site.step
    delay = max(round(waiting * steps), 1)
    tracker = Tracker("euclidean", 4 * sigma, max(round(coasting * steps), delay + 1), delay)

    def detections(scans):
        points = averaged(scans, 3 * sigma)
        return [
            Detection(point[None])
            for point in points
            if site.area is None or site.area.contains(point[None])[0]
        ]

    def picture(tracks):
        return [track.id for track in tracks], [track.estimate[0].tolist() for track in tracks]

    return time_steps(tracker.update, [(detections(scans),) for _, scans in scene.steps], picture)


def run(options) -> None:
    paragraph(f"## Beside norfair {check_installed()}")
    rows = []
    for name in (name for name in options.sets if name in UNSEEN or options.data is None):
        progress(f"{name}: norfair")
        scene = load_scene(name, options)
        tried = [scene.score(run_norfair(scene, *setting).pictures) for setting in SETTINGS]
        theirs = tried[int(np.argmin([scores.gospa for scores in tried]))]
        ours = scene.score(run_filter(scene.site, scene.steps, "ms-lmb", options.seed).pictures)
        rows.append(
            [
                name,
                *(getattr(each, key) for key in ("gospa", "count_right", "idf1") for each in (theirs, ours)),
            ]
        )
    paragraph(f"norfair's figures are those of the best of {len(SETTINGS)} settings on each set.")
    table(
        [
            "Set",
            *(f"{what}: {who}" for what in ("GOSPA", "Count right", "IDF1") for who in ("norfair", "ms-lmb")),
        ],
        rows,
    )
