"""The benchmark's command line."""

import argparse
import platform
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks import (
    ablation,
    accuracy,
    calibration,
    cluster,
    consumers,
    days,
    faults,
    hindsight,
    history,
    overload,
    scale,
    soak,
)
from benchmarks.peers import agent, comparison, release, sort, waiting
from benchmarks.report import paragraph, progress
from benchmarks.scenes import RECORDED, available
from meshtrack.compiling import form
from meshtrack.errors import InputError, suggestion
from meshtrack.filters import CENTRAL_FILTERS, NODE_FILTERS

PARTS = {
    "accuracy": accuracy,
    "days": days,
    "ablation": ablation,
    "stonesoup": comparison,
    "similari": sort,
    "norfair": waiting,
    "release": release,
    "agent": agent,
    "scale": scale,
    "cluster": cluster,
    "consumers": consumers,
    "soak": soak,
    "overload": overload,
    "faults": faults,
    "hindsight": hindsight,
    "calibration": calibration,
    "history": history,
}


def _parser():
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Measure accuracy and speed, and print Markdown tables. Use an idle machine.",
    )
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all but soak")
    add("--data", type=Path, metavar="DIR", help="a folder of data sets; default: ../shared/data, if there")
    add("--generated", action="store_true", help="use generated scenes, even if there are data sets")
    add("--quick", action="store_true", help="short runs on small sites, which judge no goal")
    add("--filter", dest="filters", action="append", metavar="F", help="only this filter; may be repeated")
    add("--set", dest="sets", action="append", metavar="S", help="only this set; may be repeated")
    add("--exchange", metavar="E", help="what nodes exchange, in place of the site's choice")
    add("--steps", type=int, metavar="N", help="only the first N steps of a set or of the cluster's run")
    add("--seed", type=int, default=0, metavar="N", help="seeds the filters and the generated scenes")
    return parser


def _chosen(kind, wanted, known):
    for name in wanted or ():
        if name not in known:
            raise InputError(f"unknown {kind} {name!r}; {suggestion(name, known)}")
    return list(dict.fromkeys(wanted or known))


def _resolve(options):
    """Check the options, and fill in those that were left out."""
    options.parts = _chosen("part", options.parts or [part for part in PARTS if part != "soak"], list(PARTS))
    options.filters = _chosen("filter", options.filters, [*NODE_FILTERS, *CENTRAL_FILTERS])
    if options.seed < 0 or (options.steps is not None and options.steps < 2):
        raise InputError("expected a seed of 0 or more, and 2 steps or more")
    if options.generated and options.data:
        raise InputError("--data and --generated exclude each other")
    if not (options.generated or options.data) and RECORDED.is_dir():
        options.data = RECORDED
    options.sets = _chosen("set", options.sets, available(options.data))
    options.whole = not (options.quick or options.steps)
    if {"stonesoup", "agent"} & set(options.parts):
        comparison.check_installed()
    if "similari" in options.parts:
        sort.check_installed()
    if "norfair" in options.parts:
        waiting.check_installed()


def _run(options):
    paragraph(
        f"Python {platform.python_version()}, NumPy {np.__version__}, {platform.machine()}; {form()} filter."
    )
    if options.data is None and {"accuracy", "stonesoup", "faults"} & set(options.parts):
        reason = "As asked" if options.generated else "The recorded data sets were not found (see --data)"
        paragraph(f"{reason}: generated scenes stand in. Goals that name a recorded set are not judged.")
    for name in options.parts:
        started = time.monotonic()
        PARTS[name].run(options)
        progress(f"{name} took {time.monotonic() - started:.0f} s")


def main(arguments=None):
    """Gives the exit status. A missed goal is a finding, not a failure."""
    options = _parser().parse_intermixed_args(arguments)
    try:
        _resolve(options)
        _run(options)
    except InputError as error:
        print(f"benchmarks: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
