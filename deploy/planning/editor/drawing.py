"""A drawing: the part of a site file that the page edits, as JSON. And what a changed one asks of the file.

It has the file's own tables and keys. Each item of a list also says which one it was, as ``origin``.
"""

from collections.abc import Callable, Mapping, MutableMapping
from copy import deepcopy
from dataclasses import dataclass, field
from operator import setitem
from pathlib import Path
from typing import Any, TypeAlias

from meshtrack.errors import InputError
from meshtrack.site.node_list import node_file_of, with_listed_nodes

Json: TypeAlias = dict[str, Any]
Patch: TypeAlias = dict[str, Any]  # new values by key: None removes a key, and "sensor" has a patch

TABLES: dict[str, tuple[str, ...]] = {
    "site": ("name", "area", "insecure"),
    "targets": ("still_time", "size"),
    "plan": ("image", "bounds"),
    "mqtt": ("address", "username", "password_file", "tls"),
}
LISTS = {
    "wall": ("points", "blocks"),
    "zone": ("name", "polygon", "margin", "still_time", "exit"),
    "line": ("name", "points"),
    "ignore": ("position", "radius", "polygon"),
    "node": ("id", "position", "heading", "address", "sensor"),
}
SENSOR = (
    *("driver", "port", "key_file", "mirrored", "range", "field_of_view", "period"),
    *("frame", "marks", "image_size", "topic"),
)


@dataclass
class Edits:
    tables: dict[str, Patch] = field(default_factory=dict)
    items: dict[tuple[str, int], Patch | None] = field(default_factory=dict)  # None removes the item
    added: dict[str, list[Json]] = field(default_factory=dict)

    def applied_to(self, document: Mapping[str, Any]) -> Json:
        result = deepcopy(dict(document))
        for name, patch in self.tables.items():
            apply_patch(result.setdefault(name, {}), patch)
        for kind in LISTS:
            kept = []
            for index, table in enumerate(result.get(kind, [])):
                if (change := self.items.get((kind, index), {})) is not None:
                    apply_patch(table, change)
                    kept.append(table)
            result[kind] = kept + self.added.get(kind, [])
        return dict(without_empty_tables(result))


def apply_patch(
    table: MutableMapping[str, Any], patch: Patch, assign: Callable[[Any, str, Any], None] = setitem
) -> None:
    for key, value in patch.items():
        if value is None:
            table.pop(key, None)
        elif key == "sensor":
            apply_patch(table.setdefault(key, {}), value, assign)
        else:
            assign(table, key, value)


def without_empty_tables(value: Any) -> Any:
    """An empty table says no more than a missing one."""
    if isinstance(value, dict):
        pruned = ((key, without_empty_tables(inner)) for key, inner in value.items())
        return {key: inner for key, inner in pruned if inner not in ({}, [])}
    return [without_empty_tables(inner) for inner in value] if isinstance(value, list) else value


def drawing_of(document: Mapping[str, Any], source: Path) -> Json:
    """Of a document that the site's schema accepts. Nodes from a CSV file are marked as ``listed``."""
    listed = set()
    if (node_file := node_file_of(document, source)) is not None:
        listed = {row["id"] for row in with_listed_nodes({**document, "node": []}, node_file, source)["node"]}
        document = with_listed_nodes(document, node_file, source)
    drawing: Json = {name: _only(document.get(name, {}), keys) for name, keys in TABLES.items()}
    for kind, keys in LISTS.items():
        drawing[kind] = [{**_only(t, keys), "origin": n} for n, t in enumerate(document.get(kind, []))]
    for node in drawing["node"]:
        node.update(sensor=node.get("sensor", {}), listed=node["id"] in listed)
    return drawing


def edits_for(drawing: Any, document: Mapping[str, Any], source: Path) -> Edits:
    """What must change in a document for it to say what the drawing does. Nothing else is touched."""
    before, edits = drawing_of(document, source), Edits()
    _check_shape(drawing, before)
    for name, keys in TABLES.items():
        if patch := _difference(before[name], _only(drawing[name], keys)):
            edits.tables[name] = patch
    if before["mqtt"] and not drawing["mqtt"]:  # with the keys that the page does not show
        edits.tables["mqtt"] = dict.fromkeys(document["mqtt"])
    own_nodes = {table["id"]: index for index, table in enumerate(document.get("node", []))}
    for kind, keys in LISTS.items():
        now, added = {item.get("origin"): item for item in drawing[kind]}, []
        for origin, old in enumerate(before[kind]):
            change = _difference(_only(old, keys), _only(now[origin], keys)) if origin in now else None
            if old.get("listed") and (change is None or "id" in change):
                raise InputError(f"node {old['id']!r} is listed in a CSV file; rename or remove it there")
            index = own_nodes.get(old["id"]) if kind == "node" else origin
            if change and index is None:  # a table overrides the row
                added.append(_as_table({"id": old["id"], **change}))
            elif change != {} and index is not None:
                edits.items[kind, index] = change
        added += [_as_table(_only(item, keys)) for item in drawing[kind] if item.get("origin") is None]
        if added:
            edits.added[kind] = added
    return edits


def _check_shape(drawing: Any, before: Json) -> None:
    def is_item(item: Any, kind: str) -> bool:
        return (
            isinstance(item, dict)
            and isinstance(item.get("sensor", {}), dict)
            and (item.get("origin") is None or item["origin"] in range(len(before[kind])))
        )

    if not (
        isinstance(drawing, dict)
        and all(isinstance(drawing.get(name), dict) for name in TABLES)
        and all(isinstance(drawing.get(kind), list) for kind in LISTS)
        and all(is_item(item, kind) for kind in LISTS for item in drawing[kind])
    ):
        raise InputError("that is not a drawing of this site; reload the page")


def _only(table: Mapping[str, Any], keys: tuple[str, ...]) -> Json:
    found = {key: table[key] for key in keys if table.get(key) is not None}
    return found | ({"sensor": _only(found["sensor"], SENSOR)} if "sensor" in found else {})


def _difference(old: Json, new: Json) -> Patch:
    patch = {key: new.get(key) for key in {**old, **new} if key != "sensor" and old.get(key) != new.get(key)}
    if old.get("sensor", {}) != new.get("sensor", {}):
        patch["sensor"] = _difference(old.get("sensor", {}), new.get("sensor", {}))
    return patch


def _as_table(patch: Patch) -> Json:
    apply_patch(table := dict[str, Any](), patch)
    return dict(without_empty_tables(table))
