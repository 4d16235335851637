"""``meshtrack emulate``."""

from pathlib import Path
from typing import Annotated

import typer

from emulator.cluster.outputs import Outputs
from emulator.cluster.run import Emulation, run_emulation
from fusion_center.recording.options import DEFAULT_MAX_BYTES, MaxBytesOption, RecordOption, RetentionOption
from fusion_center.web.options import NoHttpOption
from meshtrack.network.hosts import DASHBOARD_PORT
from meshtrack.runtime.service import SeedOption
from meshtrack.site.filter_names import CENTRAL_NAMES, NODE_NAMES, installed_filters
from meshtrack.tracking.options import ArrivedOption, ExchangeOption, FaultsOption, LossOption

OutOption = Annotated[
    Path,
    typer.Option(
        metavar="DIR",
        help="The folder for tracks, scores, a picture and logs. They replace an earlier run's.",
    ),
]
FastOption = Annotated[
    bool,
    typer.Option(
        "--fast",
        help="Do not wait for the clock: start each step as soon as every process has finished the last.",
    ),
]
StepsOption = Annotated[
    int | None,
    typer.Option(
        min=1,
        max=100_000,
        metavar="N",
        help="How many steps to simulate. Default: the scenario's own number.",
    ),
]
HttpPortOption = Annotated[
    int | None,
    typer.Option(
        metavar="PORT",
        min=0,
        max=65535,
        help=f"The dashboard's port, which only this machine can reach. Default: {DASHBOARD_PORT}, or a "
        "free one if that is taken.",
    ),
]


def emulate(
    source: Annotated[
        str,
        typer.Argument(
            metavar="DATA",
            help="A data set's folder, a scenario file, or the built-in scenario 'paper' or 'flat'. Given "
            "a site file, it simulates people who walk through that site.",
        ),
    ],
    out: OutOption,
    fast: FastOption = False,
    devices: Annotated[
        bool,
        typer.Option(
            "--devices",
            help="Also emulate each sensor's own bytes, for its real driver to read. It needs a truth, and "
            "cannot go with --fast.",
        ),
    ] = False,
    secure: Annotated[
        bool,
        typer.Option(
            "--secure", help="Encrypt the links, with keys that are made for this run and deleted after it."
        ),
    ] = False,
    node_filter: Annotated[
        str | None,
        typer.Option(
            "--filter",
            metavar="NAME",
            autocompletion=lambda: [*NODE_NAMES, *installed_filters()],
            help="The nodes' filter. Default: the site's.",
        ),
    ] = None,
    center_filter: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            autocompletion=lambda: [*CENTRAL_NAMES, *installed_filters()],
            help="The center's filter. Default: the site's.",
        ),
    ] = None,
    exchange: ExchangeOption = None,
    seed: SeedOption = 0,
    loss: LossOption = 0.0,
    faults: FaultsOption = None,
    no_center: Annotated[
        bool,
        typer.Option("--no-center", help="Run only the nodes. There is then no dashboard and no recording."),
    ] = False,
    http_port: HttpPortOption = None,
    no_http: NoHttpOption = False,
    record: RecordOption = None,
    max_bytes: MaxBytesOption = DEFAULT_MAX_BYTES,
    retention: RetentionOption = None,
    steps: StepsOption = None,
    arrived: ArrivedOption = False,
) -> None:
    """Run a site's real programs on this machine, on simulated or saved detections.

    It starts an agent for each node, and the center with its dashboard. The site's own addresses and sensors
    are not used. If there is a truth, the tracks are scored at the end.

    Examples:
        # Try a site before buying the sensors
        meshtrack emulate site.toml --out run
        # Lose a fifth of all messages
        meshtrack emulate paper --loss 0.2 --fast --out run
    """
    settings = {"node": node_filter, "center": center_filter, "exchange": exchange}
    outputs = Outputs(not no_http, http_port, record=record, max_bytes=max_bytes, retention=retention)
    plan = Emulation(
        source,
        out,
        fast,
        with_center=not no_center,
        seed=seed,
        steps=steps,
        filter_settings=settings,
        outputs=outputs,
        devices=devices,
        secure=secure,
        loss=loss,
        fault_file=faults,
        as_arrived=arrived,
    )
    raise typer.Exit(run_emulation(plan))
