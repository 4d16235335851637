"""Counts, crossings and a heat map over time, in one SQLite file that holds no id and no path."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DAYS = 400  # so that a month can be compared with the same a year before

HistoryOption = Annotated[
    Path | None,
    typer.Option(
        "--history",
        metavar="FILE",
        help="Keep counts, crossings and a heat map over time in this SQLite file, for the dashboard.",
    ),
]
DaysOption = Annotated[
    int,
    typer.Option(
        "--history-days",
        metavar="N",
        min=1,
        max=36_500,
        help="Delete history once the center has run for this many days since.",
    ),
]
