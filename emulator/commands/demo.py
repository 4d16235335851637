"""``meshtrack demo``."""

from pathlib import Path
from typing import Annotated

import typer

from emulator.cluster.run import Emulation, run_emulation
from emulator.commands.emulate import FastOption, OutOption


def demo(
    steps: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, metavar="N", help="Run N steps of a second; by default 31."),
    ] = None,
    fast: FastOption = False,
    out: OutOption = Path("runs/demo"),
) -> None:
    """Run the paper's scenario as 30 agent processes and the center, then score and draw the tracks."""
    raise typer.Exit(run_emulation(Emulation("paper", out, fast, steps=steps)))
