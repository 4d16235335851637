"""A live agent's whole step, as the operating system counts it, beside Stone Soup's JPDA."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from benchmarks.report import Goal, goal_table, paragraph, progress, table
from benchmarks.scenes import load_scene
from emulator.cluster.playback import bring_up, in_real_time
from emulator.cluster.processes import running_cluster
from meshtrack import Scan
from meshtrack.runtime.event_loop import stoppable_loop

STEPS, WARM_UP = 200, 60  # by then the room has filled


def _live(site, steps, warm_up, seed):
    """An agent's mean CPU milliseconds a step, with all its threads; its latencies; and its peak MB."""
    numbers = range(steps[0][0], steps[-1][0] + 1)
    with (
        TemporaryDirectory(prefix="meshtrack-") as scratch,
        stoppable_loop() as loop,
        running_cluster(site, Path(scratch) / "cluster", loop, seed, True) as cluster,
    ):
        bring_up(cluster, numbers.start, lambda up: None)
        agents, used = [child for child in cluster.children if child.node], []
        processes = [psutil.Process(agent.pid) for agent in agents]
        for done, _ in enumerate(in_real_time(cluster, steps, numbers), 1):
            if done in (warm_up, len(steps)):
                used.append(np.mean([sum(process.cpu_times()[:2]) for process in processes]))
    latencies = 1000 * np.concatenate([agent.latencies[warm_up:] for agent in agents])
    milliseconds = 1000 * (used[1] - used[0]) / (len(steps) - warm_up)
    peak = max(agent.health.peak_memory for agent in agents) / 1e6
    return [milliseconds, *np.percentile(latencies, [50, 99]), peak]


def run(options):
    from benchmarks.peers import stone_soup

    scene = load_scene("hall" if options.data is None else "room-10", options)
    scene = replace(scene, steps=scene.steps[:STEPS])
    site, warm_up = (
        scene.site.with_filter(node="d-lmb", center="ms-lmb"),
        min(WARM_UP, len(scene.steps) // 3 + 1),
    )
    empty = [(step, [Scan(scan.time, scan.node) for scan in scans]) for step, scans in scene.steps]
    rows = []
    for name, steps in (("busy", scene.steps), ("idle", empty)):
        progress(f"{scene.name}: live agents, {name}")
        rows.append([name, *_live(site, steps, warm_up, options.seed)])
    theirs = stone_soup.run_jpda(scene, stone_soup.JPDA_SETTINGS["room-10"]).milliseconds[warm_up:].mean()
    paragraph("## A live agent")
    paragraph(
        f"{len(site.nodes)} d-lmb agents and the center on {scene.name}, in real time. JPDA takes "
        f"{theirs:.1f} ms. Latency is from the end of a step to its published tracks."
    )
    table(["Room", "CPU ms a step", "Latency in ms, median", "99th percentile", "Peak MB"], rows)
    goals = [
        Goal("CPU time, a busy agent's step / JPDA's", rows[0][1] / theirs, "at most", 0.15),
        Goal("An agent's peak MB", rows[0][-1], "under", 65),
    ]
    goal_table(goals, judged=options.whole and options.data is not None)
