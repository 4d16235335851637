"""``meshtrack demo``."""

from pathlib import Path
from typing import Annotated

import typer

from emulator.cluster.outputs import Outputs
from emulator.cluster.run import Emulation, run_emulation
from emulator.commands.emulate import FastOption, HttpPortOption, OutOption


def demo(
    steps: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, metavar="N", help="Run N steps of a second; by default 31."),
    ] = None,
    fast: FastOption = False,
    out: OutOption = Path("runs/demo"),
    http_port: HttpPortOption = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open the dashboard.")] = False,
) -> None:
    """Run the paper's scenario as 30 agent processes and the center, with the dashboard; then score it."""
    outputs = Outputs(http_port=http_port, browser=not no_browser)
    raise typer.Exit(run_emulation(Emulation("paper", out, fast, steps=steps, outputs=outputs, secure=True)))
