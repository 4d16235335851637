"""Beside release 0.2.0, from the git history: this code as it runs here, and uncompiled."""

import os
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.report import Goal, goal_table, paragraph, progress, table
from benchmarks.scenes import CHECKOUT

RELEASE = "cc97823"
CASES = (
    ("street-sectors", "d-lmb"),
    ("flat", "ms-lmb"),
    ("flat", "d-lmb"),
    ("three-easy", "ms-lmb"),
    ("three-easy", "d-lmb"),
    ("street", "ms-lmb"),
    ("room-10", "ms-lmb"),
    ("plaza", "ms-lmb"),
)
QUIET = ("flat", "three-easy")  # where the plain filter must keep up with the release's
WHOLE_COMMAND = "home-day"
_STEPS = """
import gc, itertools, sys, time
import meshtrack

data = meshtrack.load_data_set(sys.argv[1])
steps = list(itertools.islice(data.steps(), int(sys.argv[3])))
tracker = meshtrack.make_filter(data.site, sys.argv[2])
gc.freeze()
started = time.process_time()
for step, scans in steps:
    tracker.step(step, scans)
print(1000 * (time.process_time() - started) / len(steps))
"""


def _python(source: Path | None, *arguments: object) -> tuple[str, float]:
    """What it prints, and its CPU seconds. It imports meshtrack from ``source``, or else as we do."""
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-P", *map(str, arguments)]
    printed = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout
    return printed, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _compare(old: Path, options) -> None:
    rows, goals = [], []
    for name, kind in (case for case in CASES if case[0] in options.sets and case[1] in options.filters):
        progress(f"{name}: {kind}, in three forms")
        arguments = (
            "-c",
            _STEPS,
            options.data / name,
            kind,
            options.steps or (1500 if options.whole else 30),
        )
        before, now, plain = (float(_python(source, *arguments)[0]) for source in (old, None, CHECKOUT))
        rows.append([name, kind, before, now, plain])
        if (name, kind) == CASES[0]:
            goals.append(Goal(f"{name}: {kind}, 0.2.0 / now", before / now, "at least", 6))
        if name in QUIET:
            goals.append(Goal(f"{name}: {kind}, uncompiled / 0.2.0", plain / before, "at most", 1))
    table(["Set", "Filter", "CPU ms a step: 0.2.0", "now", "uncompiled"], rows)
    if options.whole and (options.data / WHOLE_COMMAND).is_dir():
        progress(f"track {WHOLE_COMMAND}")
        command = ("-m", "meshtrack", "track", options.data / WHOLE_COMMAND, "--out", old / "tracks.csv")
        before, now = (_python(source, *command)[1] for source in (old, None))
        paragraph(f"`track {WHOLE_COMMAND}` takes {now:.1f} CPU seconds, and took {before:.0f}.")
        goals.append(Goal(f"track {WHOLE_COMMAND}: now / 0.2.0", now / before, "at most", 0.1))
    goal_table(goals, judged=options.whole)


def run(options) -> None:
    paragraph("## Beside release 0.2.0")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True)
    if archive.returncode or options.data is None:
        paragraph("This part needs the git history and the data sets.")
        return
    with TemporaryDirectory(prefix="meshtrack-") as scratch:
        subprocess.run(["tar", "-x", "-C", scratch], input=archive.stdout, check=True)
        _compare(Path(scratch), options)
