"""``meshtrack track``: a filter over a data set or scenario, in one process."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from rich.console import Console
from rich.progress import track as with_progress
from typer import Argument, Option

from meshtrack.data_set import FILES, DataSet, load_data_set
from meshtrack.errors import InputError
from meshtrack.filters import make_filter
from meshtrack.filters.interface import Tracker
from meshtrack.text import refuse_to_overwrite
from meshtrack.track_files import TrackWriter


def track(
    source: Annotated[
        str, Argument(metavar="DATA_SET", help="A data set's folder, a scenario file, or 'paper'.")
    ],
    out: Annotated[Path, Option(metavar="FILE", help="The track file to write.")],
    name: Annotated[
        str | None, Option("--filter", metavar="F", help="Any filter. Default: the site's node filter.")
    ] = None,
    exchange: Annotated[
        str | None, Option(metavar="E", help="What nodes send each other. Default: the site's.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Seeds the filter and a scenario's draws.")] = 0,
    site: Annotated[Path | None, Option(metavar="FILE", help="Use this site file instead.")] = None,
    measurements: Annotated[
        Path | None, Option(metavar="FILE", help="Use these measurements instead.")
    ] = None,
    save_data: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep a scenario's data set, with its truth, in a new folder."),
    ] = None,
) -> None:
    """Run a filter over a data set or scenario, in one process, and write its tracks."""
    refuse_to_overwrite(out, [site, measurements])
    with TemporaryDirectory(prefix="meshtrack-") as scratch:
        if source != "paper" and Path(source).is_dir():
            if save_data is not None:
                raise InputError(f"--save-data is for scenarios, and {source} is a data set")
            folder = Path(source)
        else:
            folder = save_data or Path(scratch)
            _simulate(source, seed, folder, out)
        refuse_to_overwrite(out, [folder / file for file in FILES])
        data = load_data_set(folder, site=site, measurements=measurements)
    count = _run(make_filter(data.site.with_filter(exchange=exchange), name, seed=seed), data, out)
    print(f"{out}: {count} track{'s' * (count != 1)} in {len(data.step_range)} steps", file=sys.stderr)


def _simulate(source: str, seed: int, folder: Path, out: Path) -> None:
    from emulator import scenario  # loads scipy's splines, which a data set can do without

    if scenario.is_scenario(source):
        refuse_to_overwrite(out, scenario.load_scenario(source).files)
    for file in FILES:
        if (folder / file).exists():
            raise InputError(f"{folder / file}: already exists; choose a new folder for --save-data")
    scenario.open_source(source, seed, folder)


def _run(tracker: Tracker, data: DataSet, out: Path) -> int:
    """Write the tracks of every step, and count their ids."""
    ids: set[str] = set()
    steps = data.steps()
    if sys.stderr.isatty():
        console = Console(stderr=True)
        steps = iter(with_progress(steps, "Tracking", len(data.step_range), console=console, transient=True))
    with TrackWriter(out) as writer:
        for step, scans in steps:
            tracks = tracker.step(step, scans)
            writer.write(tracks)
            ids.update(found.id for found in tracks)
    return len(ids)
