"""The page of commands, from the same descriptions as ``--help``."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from docs.generate.markdown import code, limits, prose, table
from docs.generate.source import described
from meshtrack.cli import contexts
from meshtrack.cli.help import Description, Parameter, describe
from meshtrack.site.filter_names import installed_filters

_INTRODUCTION = """\
``-h`` after any command prints its part of this page, with examples. Results go to standard output, and
progress and logs to standard error. A mistake in a file or an argument gets one message and exit status 2.
A filter that you have installed will do wherever a built-in one does."""

# What a help text has in quotes, and flags, tables, variables and file names.
_LITERAL = re.compile(
    r"(?<!\w)'([^']+)'(?!\w)|((?<![\w-])--[a-z-]+|\[+\w+\]+|\$\w+|\w+://[\w.:]+\w|\w+\.(?:toml|csv)\b|\b[a-z]+_\w+)"
)


class Row(NamedTuple):
    name: str
    default: str
    meaning: str


def page() -> Iterator[str]:
    yield "# Commands"
    yield from prose(_INTRODUCTION)
    homes: dict[Row, str] = {}
    for context in contexts():
        yield from _section(context.command_path, describe(context), homes)


def _section(name: str, about: Description, homes: dict[Row, str]) -> Iterator[str]:
    yield f"## {name}"
    yield code("text", [about.usage])
    yield from prose(_marked(described("\n\n".join(about.paragraphs), name)))
    if len(about.commands) > 1:  # the commands of a smaller group follow at once
        links = {task: [_link(f"{name} {each}") for each, _ in its] for task, its in about.commands.items()}
        yield table(["Task", "Commands"], [[task, ", ".join(its)] for task, its in links.items()])
    yield from _parameters(name, about, homes)


def _parameters(name: str, about: Description, homes: dict[Row, str]) -> Iterator[str]:
    """What several commands share is described under the first, which ``homes`` remembers."""
    rows, shared = [], defaultdict[str, list[str]](list)
    for row in (_row(each, name) for each in (*about.arguments, *about.options) if "--help" not in each.name):
        if (home := homes.setdefault(row, name)) == name:
            rows.append(row)
        else:
            shared[home].append(re.sub(" [^`]+", "", row.name))  # without its placeholder
    if rows:
        yield table(["Argument or option" if about.arguments else "Option", "Default", "Meaning"], rows)
    if shared:
        lists = (f"As for {_link(home)}: {', '.join(names)}." for home, names in shared.items())
        yield from prose(" ".join(lists))


def _link(command: str) -> str:
    return f"[`{command.removeprefix('meshtrack ')}`](#{command.replace(' ', '-')})"


def _row(parameter: Parameter, command: str) -> Row:
    choices = [f"`{each}`" for each in parameter.choices if each not in installed_filters()]
    span = limits(*parameter.limits)
    said = _marked(described(parameter.meaning, f"{command} {parameter.name}"))
    meaning = [
        said,
        f"One of: {', '.join(choices)}." * any(each not in said for each in choices),
        f"Limits: {span}." * bool(span),
        "May be repeated." * parameter.repeatable,
    ]
    default = "required" if parameter.required else _marked(parameter.default)
    return Row(f"`{parameter.name}`", default, " ".join(meaning))


def _marked(text: str) -> str:
    return _LITERAL.sub(lambda found: f"`{found[1] or found[2]}`", text)
