"""The page of the Python API, from signatures and docstrings."""

import ast
import re
from collections.abc import Iterator
from typing import Any

import meshtrack
from docs.generate.markdown import code, prose, table
from docs.generate.source import attribute_strings, definition, described, docstring
from emulator.api import Simulated
from meshtrack.analysis.metrics import Scores
from meshtrack.data.data_set import DataSet
from meshtrack.data.track_writer import Tracks
from meshtrack.filters.interface import Tracker

# What the functions return. They are not imported by name.
_RESULTS = (Tracks, Scores, DataSet, Simulated, Tracker)
# Of these classes, only some members are for users.
_MEMBERS: dict[object, tuple[str, ...]] = {
    meshtrack.Site: ("name", "step", "targets", "nodes", "node", "neighbours", "step_at", "time_of"),
    DataSet: ("site", "scans", "truth", "step_range", "steps"),
}
_WIDTH = 100


def page() -> Iterator[str]:
    yield "# Python API"
    yield from prose(described(meshtrack.__doc__, "meshtrack").partition("\n\n")[2])
    for name in sorted(meshtrack.__all__, key=lambda name: (name[0].isupper(), name)):
        yield f"## meshtrack.{name}"
        yield from _entry(getattr(meshtrack, name))
    yield "## What the functions return"
    for result in _RESULTS:
        yield f"### {result.__name__}"
        yield from _entry(result)


def _entry(thing: Any) -> Iterator[str]:
    node = definition(thing)
    if isinstance(node, ast.FunctionDef):
        yield code("python", _signature(node.name, _parameters(node), node.returns))
    elif thing not in (*_RESULTS, meshtrack.Site):  # users make none of those
        yield code("python", _constructor(thing, node))
    yield from prose(text := docstring(thing))
    if isinstance(node, ast.ClassDef):
        yield from _members(thing, node, text)


def _constructor(owner: type, node: ast.ClassDef) -> list[str]:
    if issubclass(owner, Exception):
        return [f"class {node.name}({owner.__mro__[1].__name__})"]
    for each in node.body:
        if isinstance(each, ast.FunctionDef) and each.name == "__init__":
            return _signature(f"class {node.name}", _parameters(each))
    fields = [
        "*" if ast.unparse(each.annotation) == "KW_ONLY" else ast.unparse(each)
        for each in node.body
        if isinstance(each, ast.AnnAssign)
    ]
    return _signature(f"class {node.name}", fields)


def _members(owner: type, node: ast.ClassDef, text: str) -> Iterator[str]:
    """An attribute is described by the string below it, or else in its class's docstring, ``text``."""
    strings, rows, methods = attribute_strings(owner), [], []
    for each in node.body:
        name = ast.unparse(each.target) if isinstance(each, ast.AnnAssign) else getattr(each, "name", "_")
        if name.startswith("_") or name not in _MEMBERS.get(owner, (name,)):
            continue
        place = f"{node.name}.{name}"
        if isinstance(each, ast.AnnAssign):
            if name in strings or not re.search(rf"\b{name}\b", text):
                rows.append([f"`{name}`", described(strings.get(name), place)])
        elif isinstance(each, ast.FunctionDef | ast.ClassDef):
            about = described(ast.get_docstring(each), place)
            marks = " ".join(map(ast.unparse, each.decorator_list))
            if isinstance(each, ast.ClassDef) or "property" in marks:
                rows.append([f"`{name}`", about])
            else:
                methods.append(code("python", _signature(place, _parameters(each), each.returns)))
                methods += prose(about + "\n\nA subclass must define it." * ("abstract" in marks))
    if owner is Scores:
        yield "Its attributes are the [metrics](metrics.md)."
    elif rows:
        yield table(["Attribute", "Meaning"], rows)
    yield from methods


def _parameters(function: ast.FunctionDef) -> list[str]:
    def spelt(argument: ast.arg, default: ast.expr | None) -> str:
        return ast.unparse(argument) + ("" if default is None else f" = {ast.unparse(default)}")

    given = function.args
    defaults: list[ast.expr | None] = [*[None] * (len(given.args) - len(given.defaults)), *given.defaults]
    positional = [each for each in map(spelt, given.args, defaults) if each != "self"]
    return [*positional, *["*"] * bool(given.kwonlyargs), *map(spelt, given.kwonlyargs, given.kw_defaults)]


def _signature(name: str, parameters: list[str], returns: ast.expr | None = None) -> list[str]:
    end = ")" if returns is None else ") -> " + ast.unparse(returns).strip("'")
    line = f"{name}({', '.join(parameters)}{end}"
    return [line] if len(line) <= _WIDTH else [f"{name}(", *(f"    {each}," for each in parameters), end]
