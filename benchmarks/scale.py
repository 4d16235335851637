"""Cost per node as the site grows at constant target density.

Every site is made of tiles of the paper's 30 nodes, and each tile has the same number of walkers. A small
site is run several times with other walkers, so that all sizes are measured at the same age and on
plenty of targets.
"""

import gc
import tracemalloc
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from benchmarks.report import Goal, goal_table, paragraph, progress, table
from benchmarks.runs import held_memory, run_filter
from benchmarks.scenes import paper_field
from emulator.routes import random_walk
from emulator.world import simulate
from meshtrack.filters import NODE_FILTERS
from meshtrack.site import site_from_document
from meshtrack.tracking.garbage import collect_in_proportion
from meshtrack.tracking.tracker import make_filter

FILTERS = ("d-lmb", "d-pphdf", "ms-lmb", "ms-pphdf")
ROWS, COLUMNS, WALKERS = 6, 5, 6  # of a tile
WARM_UP, MEASURED = 5, 4  # steps
SIZES = {(1, 1): 20, (2, 5): 2, (18, 19): 1}  # tiles down and across: the number of runs
QUICK_SIZES = {(1, 1): 2, (1, 2): 1}
WALLS = (0, 200, 2000)
GROWTH = 1.2


def _shifted(positions, offset, times):
    return positions(times) + offset


def draw_runs(shape, count, seed):
    """A site of tiles, and the steps of each run. The n-th tile drawn has the same walks at any size."""
    tile = paper_field(ROWS, COLUMNS).site
    field = paper_field(ROWS * shape[0], COLUMNS * shape[1])
    places = np.array([node.position for node in field.site.nodes.values()]).reshape(ROWS * shape[0], -1, 2)
    offsets = places[::ROWS, ::COLUMNS].reshape(-1, 2) - next(iter(tile.nodes.values())).position
    rng, length, runs = np.random.default_rng(seed), WARM_UP + MEASURED, []
    for number in range(count):
        routes = []
        for offset, _ in product(offsets, range(WALKERS)):
            walk = random_walk(f"walker{len(routes)}", tile, 1.0, length * tile.step, rng)
            routes.append(replace(walk, positions=partial(_shifted, walk.positions, offset)))
        simulation = simulate(replace(field, routes=routes, steps=length), seed + number)
        runs.append(list(simulation.data_set.steps()))
    return field.site, runs


def _peak_memory(site, steps, name, seed):
    """The most bytes that building and running the filter allocates. Tracing is slow, so it is not timed."""
    site = site.with_filter()  # a new object, for which nothing is cached yet
    tracemalloc.start()
    try:
        tracker = make_filter(site, name, seed=seed)
        for step, scans in steps:
            tracker.step(step, scans)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _per_node(site, runs, name, seed):
    """A filter's costs, each divided by the number of nodes."""
    progress(f"{len(site.nodes):,} nodes: {name}")
    thresholds = gc.get_threshold()
    collect_in_proportion(site)  # as the center and `track` do
    outcomes = [run_filter(site, steps, name, seed) for steps in runs]
    gc.set_threshold(*thresholds)
    if name not in NODE_FILTERS:
        milliseconds = np.mean([outcome.milliseconds[WARM_UP:] for outcome in outcomes])
        memory = np.mean([_peak_memory(site, steps, name, seed) for steps in runs[:5]])
        return {"CPU ms": milliseconds / len(site.nodes), "peak kB": memory / 1000 / len(site.nodes)}
    inner = np.array([len(site.neighbours(node)) == 6 for node in site.nodes])
    milliseconds = np.vstack([outcome.node_milliseconds[WARM_UP:] for outcome in outcomes])
    sent = np.vstack([(outcome.first_bytes + outcome.second_bytes)[WARM_UP:] for outcome in outcomes])
    return {
        "CPU ms": milliseconds.mean(),
        "CPU ms, inner nodes": milliseconds[:, inner].mean(),
        "held kB": np.mean([held_memory(outcome.filters) for outcome in outcomes]) / 1000 / len(site.nodes),
        "bytes": sent.mean(),
        "bytes, inner nodes": sent[:, inner].mean(),
    }


def _measure(shape, count, names, options):
    site, runs = draw_runs(shape, count, options.seed)
    site = site.with_filter(exchange=options.exchange)
    seen = [len(scan.detections) for steps in runs for _, scans in steps[WARM_UP:] for scan in scans]
    figures = {
        ("", "neighbours"): np.mean([len(site.neighbours(node)) for node in site.nodes]),
        ("", "detections"): np.mean(seen),
    }
    for name in names:
        figures |= {(name, what): cost for what, cost in _per_node(site, runs, name, options.seed).items()}
    return len(site.nodes), figures


def run(options):
    if not (names := [name for name in FILTERS if name in options.filters]):
        return
    sizes = QUICK_SIZES if options.quick else SIZES
    by_size = dict(_measure(shape, count, names, options) for shape, count in sizes.items())
    paragraph("## Scale")
    paragraph(
        f"{WALKERS} targets for every {ROWS * COLUMNS} nodes; {MEASURED} steps after {WARM_UP} of warm-up. "
        "All figures are per node, so a center that is linear has a flat row. Bytes are of both broadcasts. "
        "Inner nodes have all six neighbours, which takes out the small site's larger share of edge."
    )
    rows = [[*key, *(figures[key] for figures in by_size.values())] for key in by_size[min(by_size)]]
    table(["Filter", "Per node", *(f"{size:,} nodes" for size in by_size)], rows)
    goals = [
        Goal(f"{name}: growth per node of {what}", _growth(costs), "at most", GROWTH)
        for name, what, *costs in rows
        if name
    ]
    goal_table(goals, judged=not options.quick)
    if not options.quick:
        _report_walls(names, options.seed)


def _report_walls(names, seed):
    """The same 300 nodes and scans, with short walls strewn evenly over them."""
    site, (steps,) = draw_runs((2, 5), 1, seed)
    places, rows = np.array([node.position for node in site.nodes.values()]), []
    rng = np.random.default_rng(seed)
    for count in WALLS:
        starts = rng.uniform(places.min(axis=0), places.max(axis=0), (count, 2))
        ends = starts + rng.uniform(-0.5, 0.5, (count, 2))
        walls = [{"points": pair} for pair in np.stack([starts, ends], axis=1).tolist()]
        walled = site_from_document(site.document() | {"wall": walls})
        progress(f"{count} walls")
        run_filter(walled, steps, "ms-lmb", seed)  # the tables of a site's edge are made when first needed
        costs = (run_filter(walled, steps, name, seed).milliseconds[WARM_UP:].mean() for name in names)
        rows.append([count, *(cost / len(site.nodes) for cost in costs)])
    table(["Wall segments", *(f"{name}: CPU ms a node" for name in names)], rows)


def _growth(costs):
    """The largest ratio of a site's cost to that of any smaller one."""
    return max(cost / min(costs[:place]) for place, cost in enumerate(costs) if place)
