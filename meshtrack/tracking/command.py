"""``meshtrack track``: a filter over a data set or scenario, in one process."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from rich.console import Console
from rich.progress import track as with_progress
from typer import Option

from meshtrack.analysis.learnt import summary
from meshtrack.data.track_writer import FORMATS, TrackWriter, track_format
from meshtrack.filters import filter_names
from meshtrack.formats.text import STANDARD_OUTPUT, refuse_to_overwrite
from meshtrack.records import Track
from meshtrack.tracking.garbage import collect_in_proportion
from meshtrack.tracking.options import (
    ArrivedOption,
    ExchangeOption,
    FaultsOption,
    LossOption,
    SiteOption,
    SmoothOption,
    SourceArgument,
)
from meshtrack.tracking.runs import Run, emulation, open_input


def track(
    source: SourceArgument,
    out: Annotated[
        Path,
        Option(
            metavar="FILE",
            help="The track file to write: .csv, .tsv, .jsonl or .mot, perhaps followed by .gz; or - for "
            "standard output.",
        ),
    ],
    name: Annotated[
        str | None,
        Option(
            "--filter",
            metavar="NAME",
            autocompletion=filter_names,
            help="The filter. Default: the site's node filter.",
        ),
    ] = None,
    exchange: ExchangeOption = None,
    seed: Annotated[
        int, Option(metavar="N", min=0, help="Seeds the filter, and a scenario's simulation.")
    ] = 0,
    site: SiteOption = None,
    measurements: Annotated[
        Path | None, Option(metavar="FILE", help="Use this table of detections in place of the data's own.")
    ] = None,
    save_data: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Keep the data set that is simulated from a scenario, with its truth, in this new folder.",
        ),
    ] = None,
    all_scans: Annotated[
        bool,
        Option(
            "--all-scans",
            help="On an exported recording, use every scan, as a center would have that never missed a "
            "step or restarted.",
        ),
    ] = False,
    arrived: ArrivedOption = False,
    loss: LossOption = 0.0,
    faults: FaultsOption = None,
    smooth: SmoothOption = False,
    kind: Annotated[
        str | None,
        Option(
            "--format",
            metavar="NAME",
            autocompletion=lambda: FORMATS,
            help="The track file's format. Default: by the ending of --out.",
        ),
    ] = None,
) -> None:
    """Run a filter over recorded or simulated detections, and write its tracks to a file.

    It all runs in one process. With a node filter, it runs every node and writes their joint tracks. An older
    file is replaced only if the run succeeds, and an input never. --smooth cannot go with --loss or faults.

    Examples:
        # Your own detections, with the columns time, x and y
        meshtrack track detections.csv --out tracks.csv
        # A data set, with another filter and smoothing
        meshtrack track my-data --filter ms-lmb --smooth --out tracks.csv
        # The paper's scenario, keeping its truth for 'meshtrack score'
        meshtrack track paper --out tracks.csv --save-data paper-data
    """
    kind = track_format(out, kind)
    refuse_to_overwrite(out, [faults])
    script = emulation().script(faults, loss) if faults or loss else ()
    given = open_input(source, site, seed, measurements=measurements, save_data=save_data, out=out)
    run = Run(given, name, seed, exchange, smooth=smooth, arrived=arrived, all_scans=all_scans, script=script)
    collect_in_proportion(run.site)
    pictures: Iterable[list[Track]] = run.pictures()
    piped, ids = out == STANDARD_OUTPUT, set[str]()
    if sys.stderr.isatty() and not piped:
        console = Console(stderr=True)
        pictures = with_progress(pictures, "Tracking", run.steps, console=console, transient=True)
    with TrackWriter(out, kind, run.site.step, run.first_step) as writer:
        for tracks in pictures:
            writer.write(tracks)
            ids.update(found.id for found in tracks)
    for line in summary(run.site, run.tracker) if run.tracker else ():
        print(line, file=sys.stderr)
    where, count = "standard output" if piped else out, len(ids)
    print(f"{where}: {count} track{'s' * (count != 1)} in {run.steps} steps", file=sys.stderr)
