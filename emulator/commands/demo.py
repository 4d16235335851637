"""``meshtrack demo``."""

from pathlib import Path
from typing import Annotated

import typer

from emulator.cluster.outputs import Outputs
from emulator.cluster.run import Emulation, run_emulation
from emulator.commands.emulate import FastOption, HttpPortOption, OutOption, StepsOption
from emulator.scenario import BUILT_IN
from meshtrack.errors import InputError, suggestion


def demo(
    scene: Annotated[
        str, typer.Argument(metavar="SCENE", autocompletion=lambda: list(BUILT_IN), help="What to show.")
    ] = "paper",
    steps: StepsOption = None,
    fast: FastOption = False,
    out: OutOption = Path("runs/demo"),
    http_port: HttpPortOption = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the dashboard's address.")
    ] = False,
) -> None:
    """Watch a simulated site being tracked, in the browser.

    'paper' has the paper's 30 nodes and three targets. 'flat' has four radars and people who come, sit down
    and go; it repeats until Ctrl-C, unless --steps or --fast is given. Each node is a real process, and their
    links are encrypted.

    Examples:
        meshtrack demo flat
        meshtrack demo paper --steps 100
    """
    if scene not in BUILT_IN:
        raise InputError(f"unknown scene {scene!r}; {suggestion(scene, BUILT_IN)}")
    outputs = Outputs(http_port=http_port, browser=not no_browser)
    endless = scene == "flat" and steps is None and not fast
    plan = Emulation(
        str(BUILT_IN[scene]), out, fast, steps=steps, outputs=outputs, secure=True, endless=endless
    )
    raise typer.Exit(run_emulation(plan))
