"""The arguments and options that ``track`` shares with the emulator's commands."""

from pathlib import Path
from typing import Annotated, get_args

from typer import Argument, Option

from meshtrack.site.schema import Exchange

SourceArgument = Annotated[
    str,
    Argument(
        metavar="DATA",
        help="A data set's folder, a table of detections, a scenario file, or the built-in scenario 'paper' "
        "or 'flat'. Given a site file, it simulates people who walk through that site.",
    ),
]
SiteOption = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Track with this site file. A scenario is still simulated from its own. Default: the data's "
        "own; for a table, the site.toml beside it, or else a guess, which is printed.",
    ),
]
SmoothOption = Annotated[
    bool,
    Option("--smooth", help="Use later scans too for each step's tracks, and not only earlier ones."),
]
ExchangeOption = Annotated[
    str | None,
    Option(
        metavar="FORM",
        autocompletion=lambda: list(get_args(Exchange)),
        help="How nodes with a PHD filter tell each other of targets. Default: the site's.",
    ),
]
FaultsOption = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="A fault script: a TOML file of [[fault]] tables, which add to a scenario's own."
    ),
]
LossOption = Annotated[
    float, Option(metavar="SHARE", help="Lose this share of the messages, from 0 to 1, at random.")
]
ArrivedOption = Annotated[
    bool,
    Option(
        "--as-arrived",
        help="Replay recorded delays: hand each scan over at the time in the detections' 'arrival' column.",
    ),
]
