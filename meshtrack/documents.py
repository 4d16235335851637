"""TOML files that users write: reading one, checking it against a schema, and saying what is wrong."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from meshtrack.errors import InputError, suggestion
from meshtrack.text import read_text


class Table(BaseModel):
    """A TOML table that takes only its own keys, with values of exactly their types."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


Schema = TypeVar("Schema", bound=Table)


def read_document(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def validate(schema: type[Schema], document: Mapping[str, Any], source: object) -> Schema:
    """The document as ``schema``, or an InputError about its first fault, which names ``source``."""
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the more useful message.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    *parents, key = fault["loc"] or ("",)
    if fault["type"] == "extra_forbidden":
        problem = f"{_place(document, parents)}unknown key {key!r}; {_advice(schema, parents, str(key))}"
    elif fault["type"] == "missing":
        problem = f"{_place(document, parents)}{key!r} is required"
    else:
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
        if fault["type"] == "model_type":
            reason = "expected a table"
        found = repr(fault["input"])
        problem = f"{_place(document, fault['loc'])}{reason}" + (f", found {found}" * (len(found) < 80))
    raise InputError(f"{source}: {problem}")


def _place(document: Any, path: Any) -> str:
    """A key's path as a reader finds it, such as ``node 'door', sensor.range: ``."""
    text = ""
    for part in path:
        try:
            document = document[part]
        except (LookupError, TypeError):
            break
        if isinstance(part, int):
            name = document.get("id") if isinstance(document, dict) else None
            text = text[:-1] + (f" {name!r}, " if isinstance(name, str) else f" entry {part + 1}, ")
        else:
            text += f"{part}."
    return text.rstrip("., ") + ": " if text else ""


def _table_in(annotation: Any) -> type[Table] | None:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _advice(root: type[Table], parents: list[int | str], key: str) -> str:
    table = root
    for part in parents:
        if isinstance(part, str) and part in table.model_fields:
            table = _table_in(table.model_fields[part].annotation) or table
    for name, field in root.model_fields.items():
        if (home := _table_in(field.annotation)) and key in home.model_fields:
            return f"it belongs under [{name}]"
    return suggestion(key, table.model_fields)
