"""``meshtrack study``: filters compared over many draws of a scenario."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from meshtrack.errors import InputError


def study(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results. A study in it is resumed.")],
    source: Annotated[str, Argument(metavar="[SCENARIO]", help="A scenario file, or 'paper'.")] = "paper",
    runs: Annotated[int, Option(metavar="N", min=1, max=100_000, help="Draws of each condition.")] = 1000,
    filters: Annotated[
        list[str] | None,
        Option("--filter", metavar="F", help="Run this filter; may be repeated. Default: all."),
    ] = None,
    conditions: Annotated[
        list[str] | None,
        Option(
            "--condition",
            metavar="C",
            help="Run this condition, such as var0.1-clutter0.3-outliers0; may be repeated. "
            "Default: the paper's twelve, or for a file 'own', its own sensor figures.",
        ),
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Seeds every draw and filter.")] = 0,
    workers: Annotated[
        int | None, Option(metavar="N", min=1, max=1024, help="Processes to use. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    ] = None,
) -> None:
    """Compare the filters with each other and with the bound, over many draws of a scenario."""
    from emulator.study.plan import make_plan
    from emulator.study.run import run_study  # here, so that --help works without the extra

    if scheduler is not None and workers is not None:
        raise InputError("--workers is for this machine, so it cannot go with --scheduler")
    if scheduler is not None and ":" not in scheduler:
        raise InputError(f"--scheduler {scheduler!r}: expected an address such as tcp://hub.local:8786")
    print(run_study(make_plan(source, seed, runs, conditions or [], filters or []), out, workers, scheduler))
