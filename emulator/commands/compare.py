"""``meshtrack compare``: several filters on one data set, with their scores, time and bytes."""

import json
import statistics
import sys
import time
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Annotated

from typer import Option

from emulator.study.load import LOADS, LoadMeter
from meshtrack.analysis.metrics import default_cutoff, score_files
from meshtrack.data.data_set import DataSet
from meshtrack.data.track_files import read_truth
from meshtrack.errors import InputError
from meshtrack.filters import filter_names, is_central
from meshtrack.filters.mesh import Mesh
from meshtrack.filters.smoothing import Stepped, smoothed
from meshtrack.formats.text import aligned
from meshtrack.network.clouds import ParticleMessage
from meshtrack.records import Track
from meshtrack.tracking.options import ExchangeOption, SiteOption, SmoothOption, SourceArgument
from meshtrack.tracking.runs import Input, open_input
from meshtrack.tracking.tracker import make_filter

# key: heading, scale, decimal places
_COLUMNS = {
    "gospa": ("GOSPA (m)", 1, 3),
    "hota": ("HOTA", 1, 3),
    "mota": ("MOTA", 1, 3),
    "idf1": ("IDF1", 1, 3),
    "id_switches": ("id switches", 1, 1),
    "ids": ("ids", 1, 1),
    "seconds_per_step": ("ms/step", 1e3, 2),
    "bytes_per_step": ("kB/step", 1e-3, 2),
}


def compare(
    source: SourceArgument,
    names: Annotated[
        list[str] | None,
        Option(
            "--filter", metavar="NAME", autocompletion=filter_names, help="A filter to run. Default: all."
        ),
    ] = None,
    seeds: Annotated[
        int,
        Option(
            metavar="N",
            min=1,
            max=10_000,
            help="How often to run each filter. A scenario is simulated anew each time, alike for all "
            "filters.",
        ),
    ] = 3,
    site: SiteOption = None,
    truth: Annotated[
        Path | None,
        Option(metavar="FILE", help="The true positions to score against. Default: the data's own."),
    ] = None,
    cutoff: Annotated[
        float | None,
        Option(
            metavar="METRES",
            min=1e-6,
            max=1e9,
            help="The distance at which a track no longer counts as its target's. Default: about five "
            "times the site's median noise_std.",
        ),
    ] = None,
    exchange: ExchangeOption = None,
    smooth: SmoothOption = False,
    as_json: Annotated[
        bool,
        Option(
            "--json",
            help="Print one JSON object with, for each filter, every score of each run, seconds_per_step "
            "and bytes_per_step.",
        ),
    ] = False,
) -> None:
    """Run several filters on the same detections, and print a table of their scores and costs.

    Each figure is a mean over the runs, with its standard deviation. The costs are the processor time of all
    nodes together, and the bytes sent, in a step. With no truth there are no scores.

    Examples:
        meshtrack compare paper
        meshtrack compare my-data --filter d-lmb --filter d-pphdf --seeds 5
    """
    runs: dict[str, list[dict[str, float]]] = {name: [] for name in names or filter_names()}
    for name in runs:
        is_central(name)  # for its message about an unknown or broken one
    given: Input | None = None
    limit = 0.0
    for seed in range(seeds):
        if given is None or given.drawn_truth is not None:
            given = open_input(source, site, seed)
            if given.faults:
                raise InputError(f"{source}: compare applies no faults; remove them, or use meshtrack track")
            data = DataSet(given.data.site.with_filter(exchange=exchange), given.data.scans)
            file, limit = truth or given.data.truth_file, cutoff or default_cutoff(data.site)
            real = read_truth(file, data.site) if file else given.drawn_truth
        for name, figures in runs.items():
            print(f"{name}, run {seed + 1} of {seeds}", file=sys.stderr)
            tracks, costs = _timed(data, name, seed, smooth)
            scores = {} if real is None else score_files(tracks, real, limit, data.site).as_dict()
            figures.append({"seed": seed, **scores, "ids": len({track.id for track in tracks}), **costs})
    if as_json:
        print(json.dumps(runs))
    else:
        print(
            "There is no truth, so there are no scores." if real is None else f"The cutoff is {limit:g} m.",
            file=sys.stderr,
        )
        keys = [key for key in _COLUMNS if key in figures[0]]
        rows = [[name, *(_cell(key, each) for key in keys)] for name, each in runs.items()]
        print(aligned([["filter", *(_COLUMNS[key][0] for key in keys)], *rows]))


def _cell(key: str, runs: list[dict[str, float]]) -> str:
    """The mean and, if the runs differ, their standard deviation."""
    _, scale, places = _COLUMNS[key]
    values = [run[key] * scale for run in runs]
    spread = round(statistics.stdev(values), places) if len(values) > 1 else 0
    return f"{statistics.mean(values):.{places}f}" + f" +- {spread:.{places}f}" * bool(spread)


def _timed(data: DataSet, name: str, seed: int, smooth: bool) -> tuple[list[Track], dict[str, float]]:
    """The time is the filter's and the smoother's, without reading scans and counting bytes."""
    tracker = make_filter(data.site, name, seed=seed)
    meter, others = LoadMeter(data.site, to_center=not isinstance(tracker.inner, Mesh)), 0.0
    sent: dict[str, ParticleMessage] = {}

    def keep(_: int, messages: Mapping[str, ParticleMessage]) -> None:
        sent.update(messages)

    def run() -> Iterator[Stepped]:
        nonlocal others
        since = time.process_time()
        for step, scans in data.steps():
            others += time.process_time() - since
            yield step, scans, tracker.step(step, scans), tracker
            since = time.process_time()
            meter.count_scans(step, scans)
            meter.count_particles(step, sent)

    if isinstance(tracker.inner, Mesh):
        tracker.inner.on_messages = keep
    start, steps = time.process_time(), len(data.step_range)
    tracks = list(chain.from_iterable(smoothed(data.site, run()) if smooth else (each[2] for each in run())))
    seconds, size = time.process_time() - start - others, meter.take()[LOADS.index("bytes")]
    return tracks, {"seconds_per_step": round(seconds / steps, 7), "bytes_per_step": round(size / steps, 1)}
