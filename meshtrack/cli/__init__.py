"""The ``meshtrack`` command. It imports only the sub-command that is called."""

import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from pkgutil import resolve_name
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup
from typer.main import get_command

from meshtrack.errors import InputError

# heading: {name: (module that holds a function or Typer group of that name, summary)}
TASKS = {
    "Try it without sensors": {
        "demo": ("emulator.commands.demo", "Watch a simulated site being tracked, in the browser."),
        "emulate": ("emulator.commands.emulate", "Run a site's real programs on simulated or saved data."),
    },
    "Set up a site": {
        "site": ("deploy.planning.command", "Write a site file, draw one in a browser, or check one."),
        "sensor": ("node_agent.sensor_command", "Show what one sensor detects, to check its mounting."),
        "calibrate": ("deploy.calibration.command", "Correct the sensors' positions from a recording."),
        "deploy": ("deploy.command", "Make keys, and install the agents on boards."),
    },
    "Track live": {
        "run": ("deploy.local.command", "Run a whole site on this machine."),
        "agent": ("node_agent.command", "Run one node."),
        "center": ("fusion_center.command", "Run the fusion center, with the dashboard."),
    },
    "Work with recorded data": {
        "replay": ("fusion_center.recording.commands", "Play a recording in the dashboard."),
        "export": ("fusion_center.recording.commands", "Turn a recording into a data set."),
        "track": ("meshtrack.tracking.command", "Turn detections into a track file."),
        "plot": ("meshtrack.analysis.plot_command", "Draw tracks as a picture."),
        "count": ("meshtrack.analysis.count_command", "Count visits to zones and crossings of lines."),
    },
    "Measure accuracy": {
        "score": ("meshtrack.analysis.score_command", "Measure how close tracks are to the truth."),
        "compare": ("emulator.commands.compare", "Score several filters on the same detections."),
        "study": ("emulator.commands.study", "Compare the filters over many simulated runs."),
    },
}
COMMANDS = {name: entry for commands in TASKS.values() for name, entry in commands.items()}
_COMPLETE = "_MESHTRACK_COMPLETE"  # the variable with which Typer's scripts for the shells call
_FOLLOWED_BY_A_NAME = ("demo", "site", "deploy")  # and not by a file, which the shell completes by itself

# importable name: the extra that installs it
EXTRAS = {
    **dict.fromkeys(
        ("fastapi", "mcap", "paho", "prometheus_client", "pyproj", "starlette", "uvicorn", "websockets"),
        "center",
    ),
    "matplotlib": "study",
    "PIL": "study",
    "joblib": "study",
    "tomlkit": "study",
    "distributed": "dask",
    "aioesphomeapi": "esphome",
    "zeroconf": "esphome",
    **dict.fromkeys(("gevent", "packaging", "paramiko", "pyinfra"), "deploy"),
}


def missing_extra(error: ModuleNotFoundError) -> str | None:
    """Advice for a failed import of an optional library; None if the library is not optional."""
    library = (error.name or "").partition(".")[0]
    if library not in EXTRAS:
        return None
    extra = EXTRAS[library]
    return f"this needs {library}, from the '{extra}' extra: in the checkout, pip install '.[{extra}]'"


def _print_version(context: typer.Context, wanted: bool) -> None:
    if wanted and not context.resilient_parsing:
        from importlib.metadata import version

        from meshtrack.compiling import form

        print("meshtrack", version("meshtrack"), f"({form()} filter)")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Track people, vehicles or boats with a mesh of sensor nodes.

    A site file describes the sensors and where they are. Each sensor has a node, whose program, the agent,
    tracks together with its neighbours. The fusion center is optional, and shows it all in a dashboard.

    Examples:
        # See it work, with no sensors
        meshtrack demo flat
        # Start on a site of your own
        meshtrack site init --sensor ld2450
        # Learn more about a command
        meshtrack track -h
        # Let the Tab key complete commands and options, in bash, zsh or fish
        meshtrack --install-completion
    """


class _PlainHelp:
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        from meshtrack.cli.help import usage_pieces

        return usage_pieces(self)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from meshtrack.cli.help import describe, help_text

        formatter.write(help_text(describe(ctx)))


class _Group(_PlainHelp, TyperGroup):
    pass


class _Command(_PlainHelp, TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        """If it fails over a file or folder that is meant for another command, that is the message."""
        try:
            return super().invoke(ctx)
        except (InputError, OSError) as error:
            # By name, as the commands are: it reads files with what lies above this module.
            mix_up = resolve_name("meshtrack.data.kinds:mix_up")
            command = ctx.command_path.partition(" ")[2]
            for each in self.params:
                name = each.opts[0] if each.param_type_name == "option" else each.metavar
                if message := mix_up(command, name, ctx.params.get(each.name), error):
                    raise InputError(message) from None
            raise


def _application(called: str | None) -> typer.Typer:
    """Every command but the one that is called is only a name and a summary."""
    application = typer.Typer(
        cls=_Group,
        context_settings={"help_option_names": ["-h", "--help"]},
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    application.callback()(_options)
    for task, commands in TASKS.items():
        for name, (module, summary) in commands.items():
            command = getattr(import_module(module), name) if name == called else lambda: None
            listing: dict[str, Any] = {"name": name, "short_help": summary, "rich_help_panel": task}
            if isinstance(command, typer.Typer):
                for each in command.registered_commands:
                    each.cls = _Command
                application.add_typer(command, cls=_Group, no_args_is_help=True, **listing)
            else:
                application.command(cls=_Command, **listing)(command)
    return application


def contexts() -> Iterator[Any]:
    """A context for ``meshtrack`` itself, and for each command and sub-command. This imports them all."""

    def entered(command: Any, name: str, parent: Any = None) -> Any:
        return command.context_class(command, info_name=name, parent=parent, **command.context_settings)

    yield (top := entered(get_command(_application(None)), "meshtrack"))
    for name in COMMANDS:
        loaded: Any = get_command(_application(name))
        yield (context := entered(loaded.commands[name], name, top))
        for inner, command in getattr(context.command, "commands", {}).items():
            yield entered(command, inner, context)


def _first_name(words: Sequence[str]) -> str | None:
    return next((word for word in words if not word.startswith("-")), None)


def _completing() -> typer.Typer:
    """The application for a press of the Tab key, which must be quick and print no error."""
    if os.environ[_COMPLETE] == "complete_bash":
        words = os.environ["COMP_WORDS"].split("\n")[: int(os.environ["COMP_CWORD"]) + 1]
        # Bash makes three words of --filter=d-lmb.
        words = [word for word in words if word != "="] + [""] * (words[-1] == "=")
        os.environ.update(COMP_WORDS="\n".join(words), COMP_CWORD=str(len(words) - 1))
    else:
        words = re.split(" +", os.environ.get("_TYPER_COMPLETE_ARGS", ""))
    called = _first_name(words[1:-1])
    if called in _FOLLOWED_BY_A_NAME or any(word.startswith("-") for word in words[-2:]):
        with suppress(ModuleNotFoundError):
            return _application(called)
    return _application(None)


def main() -> None:
    # The matrices are tiny: BLAS threads would only cost memory and fight the other agents for cores.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show must not end the run
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        completing = os.environ.get(_COMPLETE)
        application = _completing() if completing else _application(_first_name(sys.argv[1:]))
        application(prog_name="meshtrack")
    except InputError as error:
        message = str(error)
    except ModuleNotFoundError as error:
        if (advice := missing_extra(error)) is None:
            raise
        message = advice
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except KeyboardInterrupt:
        sys.exit(130)
    else:
        return
    print(f"meshtrack: error: {message}", file=sys.stderr)
    sys.exit(2)
