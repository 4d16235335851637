"""The pages of keys, from the schemas and the string below each key."""

import json
import re
from collections.abc import Iterator
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from docs.generate.markdown import limits, number, prose, table
from docs.generate.source import attribute_strings, described, docstring
from emulator.scenario_schema import ScenarioFile
from meshtrack.formats.documents import Table
from meshtrack.site.schema import Coordinate, Point, Sensor, SiteFile
from meshtrack.site.sensor_settings import DEVICES, SCAN_SOURCES, Pixels, find_device

_HEADS = ["Key", "Type", "Default", "Meaning"]
_TYPES = {float: "number", int: "whole number", bool: "true or false", str: "text"}


def site_page() -> Iterator[str]:
    yield from _tables("The site file", SiteFile)
    for name, options in SCAN_SOURCES.items():
        yield from _driver(name, options, {})
    for name in DEVICES:
        device = find_device(name)
        assert device
        yield from _driver(name, device.Options, dict(device.defaults))


def scenario_page() -> Iterator[str]:
    yield from _tables("Scenarios and fault scripts", ScenarioFile)


def _tables(title: str, file: type[Table]) -> Iterator[str]:
    yield f"# {title}"
    yield from prose(docstring(file))
    for name, field in file.model_fields.items():
        kind, rules = _unwrapped(field)
        repeated = get_origin(kind) is list
        yield f"## `[[{name}]]`" if repeated else f"## `[{name}]`"
        most = f"\n\nThere may be up to {number(rules['max_length'])}." if "max_length" in rules else ""
        yield from prose(_string(file, name) + most)
        yield _keys(get_args(kind)[0] if repeated else kind)


def _driver(name: str, options: type[Table], defaults: dict[str, float]) -> Iterator[str]:
    yield f"## Driver `{name}`"
    yield from prose(docstring(options))
    if defaults:
        listed = ", ".join(f"``{key} = {defaults[key]:g}``" for key in Sensor.model_fields if key in defaults)
        yield from prose(f"Its defaults for ``[sensor]``: {listed}.")
    rows, feed = list(_rows(options, "")), list(_rows(SCAN_SOURCES["feed"], ""))
    if name != "feed" and all(row in rows for row in feed):
        yield "It takes the keys of [`feed`](#driver-feed), and these:"
        rows = [row for row in rows if row not in feed]
    if rows:
        yield table(_HEADS, rows)


def _string(owner: type[Table], key: str) -> str:
    home = next(each for each in owner.__mro__ if key in vars(each).get("__annotations__", {}))
    return described(attribute_strings(home).get(key), f"{owner.__qualname__}.{key}")


def _keys(owner: type[Table]) -> str:
    return table(_HEADS, list(_rows(owner, "")))


def _rows(owner: type[Table], prefix: str) -> Iterator[list[str]]:
    for key, field in owner.model_fields.items():
        text = " ".join(_string(owner, key).split())
        parts = re.fullmatch(r"(?:\[([^\]]+)\] )?(.*?)(?: Default: (.*)\.)?", text)
        assert parts
        unit, meaning, default = parts.groups("")
        kind, rules = _unwrapped(field)
        form = _type(kind, rules) + f" ({unit})" * bool(unit)
        yield [f"`{prefix}{key}`", form, default or _default(field), meaning]
        if _is_table(kind) and kind is not Sensor:  # which has a section of its own
            yield from _rows(kind, f"{prefix}{key}.")


def _unwrapped(field: FieldInfo) -> tuple[Any, dict[str, Any]]:
    """The type without its None, and its limits by pydantic's names for them."""
    kind: Any = field.annotation
    marks = list(field.metadata)
    if get_origin(kind) in (Union, UnionType):
        (kind,) = (each for each in get_args(kind) if each is not NoneType)
    if get_origin(kind) is Annotated:
        kind, inner = get_args(kind)
        marks += inner.metadata
    names = ("ge", "gt", "le", "min_length", "max_length")
    return kind, {name: getattr(mark, name) for mark in marks for name in names if hasattr(mark, name)}


def _is_table(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Table)


def _type(kind: Any, rules: dict[str, Any]) -> str:
    if get_origin(kind) is Literal:
        *others, last = (f"`{json.dumps(choice)}`" for choice in get_args(kind))
        return f"{', '.join(others)} or {last}"
    if get_origin(kind) is list:
        least, most = rules.get("min_length"), rules.get("max_length")
        size = str(least) if least and least == most else limits(least, most)
        (item,) = get_args(kind)
        names: dict[Any, str] = {
            Coordinate: "numbers",
            Pixels: "whole numbers",
            str: "texts",
            Point: "points",
        }
        items = {**names, str | int: "texts or whole numbers"}.get(item, "lists")
        return f"list of {size} {items}"
    if _is_table(kind):
        return "table"
    if kind is str and "max_length" in rules:
        return f"text, up to {rules['max_length']} characters"
    span = limits(rules.get("ge", rules.get("gt")), rules.get("le"), above="gt" in rules)
    return _TYPES[kind] + f", {span}" * bool(span)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default is None or field.default_factory or isinstance(field.default, Table):
        return "none"
    return f"`{field.default:.3g}`" if isinstance(field.default, float) else f"`{json.dumps(field.default)}`"
