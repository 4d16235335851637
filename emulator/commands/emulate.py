"""``meshtrack emulate``."""

from pathlib import Path
from typing import Annotated

import typer

from emulator.cluster.run import Emulation, run_emulation
from meshtrack.service import SeedOption

OutOption = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
FastOption = Annotated[
    bool, typer.Option("--fast", help="Run in lockstep on virtual time, as fast as the processes can.")
]


def emulate(
    source: Annotated[
        str, typer.Argument(metavar="DATA_SET", help="A data set's folder, a scenario file, or 'paper'.")
    ],
    out: OutOption,
    fast: FastOption = False,
    node_filter: Annotated[
        str | None, typer.Option("--filter", metavar="F", help="The nodes' filter, in place of the site's.")
    ] = None,
    center_filter: Annotated[
        str | None, typer.Option(metavar="F", help="The center's filter, in place of the site's.")
    ] = None,
    exchange: Annotated[
        str | None, typer.Option(metavar="E", help="What the nodes exchange, in place of the site's.")
    ] = None,
    seed: SeedOption = 0,
    no_center: Annotated[bool, typer.Option("--no-center", help="Run the mesh alone.")] = False,
) -> None:
    """Run a data set or scenario on this machine: an agent process for each node, and the center."""
    settings = {"node": node_filter, "center": center_filter, "exchange": exchange}
    plan = Emulation(source, out, fast, with_center=not no_center, seed=seed, filter_settings=settings)
    raise typer.Exit(run_emulation(plan))
