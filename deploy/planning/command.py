"""``meshtrack site``: write a site file, draw one in a browser, and check one."""

import shlex
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from deploy.planning.template import SENSORS, Layout, site_text
from fusion_center.web.address import listen
from meshtrack.cli import missing_extra
from meshtrack.data.data_set import SITE_FILE
from meshtrack.errors import InputError
from meshtrack.formats.text import refuse_to_overwrite
from meshtrack.runtime.browser import open_in_browser
from meshtrack.runtime.event_loop import Stopped, stoppable_loop
from meshtrack.site import load_site
from meshtrack.site.plan import plan_file

site = Typer()


@site.callback()
def _about() -> None:
    """Write a site file, draw one in a browser, or check one.

    A site file says where the sensors are and what they can see.

    Examples:
        meshtrack site init --sensor ld2450
        meshtrack site edit site.toml
        meshtrack site check site.toml
    """


@site.command()
def init(
    file: Annotated[
        Path, Argument(metavar="FILE", help="The site file to make. It must not exist yet.")
    ] = Path(SITE_FILE),
    layout: Annotated[
        Layout,
        Option(
            metavar="NAME", help="'room' has a sensor in each corner, and 'grid' as many as the area needs."
        ),
    ] = Layout.ROOM,
    sensor: Annotated[
        str,
        Option(
            metavar="DRIVER",
            autocompletion=lambda: SENSORS,
            help="The kind of sensor; 'feed' takes detections from your own program.",
        ),
    ] = "feed",
    width: Annotated[
        float | None,
        Option(
            metavar="METRES", help="The area's size from west to east. Default: to suit the sensor's range."
        ),
    ] = None,
    depth: Annotated[
        float | None,
        Option(metavar="METRES", help="Its size from south to north. Default: to suit the sensor's range."),
    ] = None,
    name: Annotated[str, Option(metavar="TEXT", help="The site's name.")] = "site",
) -> None:
    """Write a first site file, with comments, that works as it stands.

    Examples:
        meshtrack site init --sensor ld2450 --width 6 --depth 4
        meshtrack site init yard.toml --layout grid --width 40 --depth 30
    """
    text = site_text(name, layout, sensor, width, depth)
    file.parent.mkdir(parents=True, exist_ok=True)
    try:
        with file.open("x", encoding="utf-8") as new:
            new.write(text)
    except FileExistsError:
        raise InputError(f"{file}: already exists; name a new file") from None
    print(f"Wrote {file}. Edit it, then run: meshtrack site check {shlex.quote(str(file))}", file=sys.stderr)


@site.command()
def edit(
    file: Annotated[
        Path, Argument(metavar="SITE", help="A site file, which need not exist yet, or its folder.")
    ] = Path(SITE_FILE),
    http_port: Annotated[
        int,
        Option(
            metavar="PORT",
            min=0,
            max=65535,
            help="The editor's port, which only this machine can reach. Default: a free one.",
        ),
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the editor's address.")] = False,
) -> None:
    """Draw walls, zones and sensors on a floor plan, in a browser.

    It runs nothing. To see what the sensors see while you place them, use 'meshtrack run SITE --edit'.

    Examples:
        meshtrack site edit site.toml
    """
    from deploy.planning.editor.routes import editor_app, hosting_editor  # loads much of scipy
    from deploy.planning.editor.workspace import Workspace

    with (
        suppress(Stopped),
        stoppable_loop() as loop,
        closing(Workspace(file / SITE_FILE if file.is_dir() else file)) as workspace,
        listen(str(http_port), None) as listener,
        hosting_editor(editor_app(workspace, "file"), listener, None),
    ):
        print(f"Editing {workspace.path} at {listener.url} (Ctrl-C stops)", file=sys.stderr, flush=True)
        if not no_browser:
            open_in_browser(listener.url)
        loop.wait()


@site.command()
def check(
    file: Annotated[Path, Argument(metavar="SITE", help="A site file, or its folder.")],
    out: Annotated[
        Path | None,
        Option(
            metavar="PICTURE",
            help="Draw what the sensors cover, the links and the best possible accuracy, as .png, .svg or "
            ".pdf. It needs the 'study' extra.",
        ),
    ] = None,
) -> None:
    """Look for what cannot work, blind spots, weak links and clashing addresses.

    It also estimates the network traffic and the accuracy. It contacts no board or sensor, and warnings leave
    the exit status at 0.

    Examples:
        meshtrack site check site.toml --out site.png
    """
    from deploy.planning.survey import report, survey  # loads much of scipy

    loaded = load_site(file / SITE_FILE if file.is_dir() else file)
    found = survey(loaded)
    print(*report(found), sep="\n", flush=True)
    if out is None:
        print("--out site.png draws the coverage, the links and the bound", file=sys.stderr)
        return
    refuse_to_overwrite(out, [*loaded.files, plan_file(loaded)])
    try:
        from deploy.planning.plot import draw_survey
    except ModuleNotFoundError as error:
        if (advice := missing_extra(error)) is None:
            raise
        print(f"{out} was not drawn: {advice}", file=sys.stderr)
    else:
        draw_survey(found, out)
