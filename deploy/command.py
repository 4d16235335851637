"""``meshtrack deploy``. Only ``keys`` works without the ``deploy`` extra, so the others import late."""

import platform
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from enum import StrEnum
from itertools import product
from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING, Annotated

import typer

from deploy.boards import Board, choose_boards, time_source
from deploy.keys import keys
from deploy.release import gather_files
from deploy.status import describe
from meshtrack.errors import InputError
from meshtrack.runtime.service import SiteArgument
from meshtrack.site import load_site

if TYPE_CHECKING:
    from deploy.ssh import Fleet, Session

deploy = typer.Typer()
deploy.command()(keys)

NodesOption = Annotated[
    list[str] | None,
    typer.Option(
        "--node",
        metavar="ID",
        help="Only this node. Default: every node, and the center if it has 'ssh' in the site file.",
    ),
]
CenterOption = Annotated[
    bool, typer.Option("--center", help="Only the center, and any node named with --node.")
]
AcceptNewOption = Annotated[
    bool,
    typer.Option(
        "--accept-new",
        help="Trust and remember the SSH host keys of boards not met before. A key that has changed is "
        "still refused.",
    ),
]


class Machine(StrEnum):
    AARCH64 = "aarch64"
    LOCAL = "local"


@deploy.callback()
def _about() -> None:
    """Make keys, and install the agents on boards over SSH.

    All but 'keys' need the 'deploy' extra. A board that fails is named and does not stop the others; the exit
    status is then 1.

    Examples:
        meshtrack deploy push site.toml --accept-new
        meshtrack deploy status site.toml
    """


@deploy.command()
def bundle(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to make or renew.")] = Path("bundle"),
    target: Annotated[
        Machine,
        typer.Option(
            metavar="NAME",
            help="The boards' system: 64-bit Raspberry Pi OS, or the same as this machine. 32-bit systems "
            "are not supported.",
        ),
    ] = Machine.AARCH64,
    python: Annotated[
        list[str] | None,
        typer.Option(
            metavar="VERSION",
            help="A version of Python that the boards have. Default: 3.11 and 3.13, or with --target local "
            "this machine's.",
        ),
    ] = None,
    center: Annotated[
        bool, typer.Option("--center", help="Include what the center, MQTT and a site with an origin need.")
    ] = False,
    esphome: Annotated[
        bool, typer.Option("--esphome", help="Include what the esphome driver needs.")
    ] = False,
    compile_: Annotated[
        bool, typer.Option("--compile", help="Also include what boards need to compile the labelled filter.")
    ] = False,
    add: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="WHEEL",
            help="A package of your own for every board, such as a driver. The bundle remembers it.",
        ),
    ] = None,
) -> None:
    """Collect the Python packages that the boards need, in one folder.

    'push' does this by itself. Use it to prepare for a place with no internet, or to add a package of your
    own.

    Examples:
        meshtrack deploy bundle --center
        meshtrack deploy bundle --add beam-1.0-py3-none-any.whl
    """
    from deploy.bundle import make_bundle
    from deploy.wheels import Target

    machine, versions = "aarch64", ["3.11", "3.13"]
    if target is Machine.LOCAL:
        machine, versions = platform.machine(), ["{}.{}".format(*sys.version_info)]
    for version in python or ():
        if not re.fullmatch(r"3\.(1[1-9]|[2-9][0-9])", version):
            raise InputError(f"--python expects a version from 3.11 on, such as 3.13, found {version!r}")
    targets = {
        Target(machine, *each)
        for each in product(python or versions, (False, center), (False, esphome), (False, compile_))
    }
    make_bundle(out, targets, add or ())
    size = sum(wheel.stat().st_size for wheel in out.glob("*.whl")) / 1e6
    print(f"{out}: {size:.0f} MB, complete for {', '.join(map(str, sorted(targets)))}")


@deploy.command()
def push(
    site_file: SiteArgument,
    nodes: NodesOption = None,
    center: CenterOption = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would change, and change nothing.")
    ] = False,
    bundle: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Install this bundle as it is. Default: 'bundle' beside SITE, which is made and kept up "
            "to date.",
        ),
    ] = None,
    keys: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder of keys. Default: 'keys' beside SITE.")
    ] = None,
    plain: Annotated[
        bool,
        typer.Option(
            "--plain", help="Do not compile the labelled filter on the boards that can, which takes minutes."
        ),
    ] = False,
    accept_new: AcceptNewOption = False,
) -> None:
    """Install or update the agents on the boards, and start them.

    Only what differs is changed. A board whose new release does not come up goes back to its last. The SSH
    user must be root or have sudo.

    Examples:
        meshtrack deploy push site.toml --accept-new
        meshtrack deploy push site.toml --node door --dry-run
    """
    from deploy.bundle import read_manifest
    from deploy.push import Push

    site = load_site(site_file)
    boards = choose_boards(site, nodes or (), center)
    sources = {time_source(site, board) for board in boards}
    if bundle:
        read_manifest(bundle)
    files, refused = gather_files(site, boards, keys, dry_run)
    if site.center and not site.center.ssh and site.deploy.clock is None and any(sources):
        print(
            "The boards follow the center's clock: see that it serves NTP (docs/deploy.md).", file=sys.stderr
        )
    job = Push(
        site,
        files,
        bundle or site_file.parent / "bundle",
        renew_bundle=not bundle,
        dry_run=dry_run,
        plain=plain,
    )
    with closing(_connect([board for board in boards if board not in refused], accept_new)) as fleet:
        results = job.run(fleet)
    try:
        _report(boards, results, fleet.failures | refused)
    finally:
        if down := [board.name for board in boards if board in job.sensors_down]:
            sys.stdout.flush()
            sensors = sum(board.node is not None for board in boards)
            print(f"meshtrack: {len(down)} of {sensors} sensors down: {', '.join(down)}", file=sys.stderr)


@deploy.command()
def status(
    site_file: SiteArgument,
    nodes: NodesOption = None,
    center: CenterOption = False,
    accept_new: AcceptNewOption = False,
) -> None:
    """Show each board's release, whether it runs, and its clock.

    A board that is not running counts as failed.

    Examples:
        meshtrack deploy status site.toml
    """
    _on_each(choose_boards(load_site(site_file), nodes or (), center), accept_new, describe)


@deploy.command()
def logs(
    site_file: SiteArgument,
    nodes: NodesOption = None,
    center: CenterOption = False,
    lines: Annotated[
        int, typer.Option(min=1, max=100_000, metavar="N", help="How many lines to show of each log.")
    ] = 50,
    accept_new: AcceptNewOption = False,
) -> None:
    """Show the end of each board's log.

    Examples:
        meshtrack deploy logs site.toml --node door --lines 200
    """

    def read(session: "Session") -> str:
        return str(session.ask("logs", lines=lines)["text"]).rstrip() or "the log is empty"

    _on_each(choose_boards(load_site(site_file), nodes or (), center), accept_new, read)


@deploy.command()
def rollback(
    site_file: SiteArgument,
    nodes: NodesOption = None,
    center: CenterOption = False,
    accept_new: AcceptNewOption = False,
) -> None:
    """Put the boards back to their previous release.

    That includes its site file and keys, but revoked keys stay refused. Doing it again undoes it.

    Examples:
        meshtrack deploy rollback site.toml
    """
    from deploy.push import PATIENCE, settling_time

    site = load_site(site_file)

    def go_back(session: "Session") -> str:
        return f"running release {session.ask('rollback', PATIENCE, settle=settling_time(site))['release']}"

    _on_each(choose_boards(site, nodes or (), center), accept_new, go_back)


def _connect(boards: Sequence[Board], accept_new: bool) -> "Fleet":
    from deploy.ssh import Fleet

    return Fleet(boards, accept_new)


def _on_each(boards: Sequence[Board], accept_new: bool, work: Callable[["Session"], str]) -> None:
    with closing(_connect(boards, accept_new)) as fleet:
        results = fleet.each(work)
    _report(boards, results, fleet.failures)


def _report(boards: Sequence[Board], results: Mapping[Board, str], failures: Mapping[Board, str]) -> None:
    for board in boards:
        text = f"FAILED: {failures[board]}" if board in failures else results[board]
        shown = "".join(c if c.isprintable() or c == "\n" else " " for c in text)  # no terminal escapes
        print(indent(shown, f"{board.name}: "))
    if failures:
        names = ", ".join(board.name for board in boards if board in failures)
        sys.stdout.flush()
        print(f"meshtrack: {len(failures)} of {len(boards)} failed: {names}", file=sys.stderr)
        raise typer.Exit(1)
