"""Making edits in a site file's text, so that its comments, order and layout stay.

The text is cut into sections at its headers. tomlkit rewrites only those that change: on a whole file it
is slow, and takes the comment above a table for part of the table before.
"""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import Any
from uuid import uuid4

import tomlkit
from tomlkit.items import AoT, Array

from deploy.planning.editor.drawing import Edits, Json, Patch, apply_patch
from meshtrack.formats.documents import dump_document

_HEADER = re.compile(r"""^[ \t]*\[\[?[ \t]*["']?([A-Za-z_][\w-]*)["']?[ \t]*([.\]])""", re.MULTILINE)
_COMMENTS_AT_THE_END = re.compile(r"(^[ \t]*#.*\n)+\Z", re.MULTILINE)


@dataclass
class _Section:
    body: str  # a table with its sub-tables, or the keys before the first header
    gap: str  # the blank lines after it, and the comments on what follows
    content: Json


def rewritten(text: str, edits: Edits) -> str:
    sections = list(_sections(text if text.endswith("\n") or not text else text + "\n"))
    homes = {name: section for section in sections for name in section.content}  # the last of each name
    counts: Counter[str] = Counter()
    for above, section in zip([None, *sections], sections, strict=False):
        _change_items(section, edits, counts)
        if above and not section.body and (above.content or "\n\n" in above.gap):  # not the file's title
            above.gap = _COMMENTS_AT_THE_END.sub("", above.gap)
    news: Json = {}
    for name, patch in edits.tables.items():
        if home := next((s for s in sections if name in s.content), None):
            _change_table(home, name, patch)
        else:
            news[name] = patch
    for kind, tables in edits.added.items():
        if home := homes.get(kind):
            _add_items(home, kind, tables)
        else:
            news[kind] = tables
    result = "".join(section.body + section.gap for section in sections)
    return result + ("\n" * (not result.endswith("\n\n")) + dump_document(news) if news else "")


def _sections(text: str) -> Iterator[_Section]:
    start, name = 0, None
    for header in _HEADER.finditer(text):
        if header[2] == "." and header[1] == name:
            continue
        try:
            section = _section(text[start : header.start()])
        except tomllib.TOMLDecodeError:  # it only looked like a header, within a long string or array
            continue
        yield section
        start, name = header.start(), header[1]
    yield _section(text[start:])


def _section(text: str) -> _Section:
    """Comments that follow a table's keys are its own, if a blank line parts them from the next table."""
    lines = re.findall(r".*\n", text)
    end = len(lines)
    while end and lines[end - 1].lstrip()[:1] in ("", "#"):
        end -= 1
    end = next((number for number in range(end, len(lines)) if not lines[number].strip()), end)
    return _Section("".join(lines[:end]), "".join(lines[end:]), tomllib.loads(text))


def _change_items(section: _Section, edits: Edits, counts: Counter[str]) -> None:
    for kind, tables in section.content.items():
        if not isinstance(tables, list):
            continue
        numbers = range(counts[kind], counts[kind] + len(tables))
        counts[kind] += len(tables)
        if changed := [number for number in numbers if (kind, number) in edits.items]:
            document: Any = tomlkit.parse(section.body)
            patches = {number - numbers.start: edits.items[kind, number] for number in changed}
            for index, patch in patches.items():
                if patch is not None:
                    _patch_item(document[kind][index], patch)
            gone = [index for index, patch in patches.items() if patch is None]
            if gone and isinstance(document[kind], AoT):  # a section holds one table
                section.body, section.gap = "", section.gap.removeprefix("\n")
                continue
            for index in reversed(gone):
                document[kind] = _without(document[kind], index)
            section.body = tomlkit.dumps(document)


def _patch_item(table: Any, patch: Patch) -> None:
    if "sensor" in patch and "sensor" not in table:
        table["sensor"] = tomlkit.inline_table()
    apply_patch(table, patch, _assign)


def _assign(table: Any, key: str, value: Any) -> None:
    """An array is changed item by item, so that the comments in it stay."""
    array = table.get(key)
    if not (isinstance(array, Array) and isinstance(value, list) and "#" in array.as_string()):
        table[key] = value
        return
    old, new = ([repr(_as_floats(item)) for item in items] for items in (array.unwrap(), value))
    for _, start, end, first, last in reversed(SequenceMatcher(None, old, new, False).get_opcodes()):
        for index, number in reversed(list(zip_longest(range(start, end), range(first, last)))):
            if number is None:
                array = _without(array, index)
            elif index is None:
                array.insert(end, value[number])
            elif old[index] != new[number]:
                array[index] = value[number]
    table[key] = array


def _as_floats(value: Any) -> Any:
    """JavaScript gives 1.0 back as 1."""
    return [*map(_as_floats, value)] if isinstance(value, list) else float(value)


def _without(array: Array, index: int) -> Array:
    """An item that has a line to itself goes with the comments above and beside it."""
    array[index] = mark = uuid4().hex
    own_lines = rf'(?m)(^[ \t]*#.*\n)*^[ \t]*"{mark}"[ \t]*,?[ \t]*(#.*)?\n(?![ \t]*,)'
    text, found = re.subn(own_lines, "", array.as_string())
    if found:
        shorter = tomlkit.array(text)
        shorter.trivia.comment_ws, shorter.trivia.comment = array.trivia.comment_ws, array.trivia.comment
        return shorter
    del array[index]
    return array


def _change_table(section: _Section, name: str, patch: Patch) -> None:
    document: Any = tomlkit.parse(section.body)
    apply_patch(document[name], patch, _assign)
    if name in ("plan", "mqtt") and not document[name]:  # unlike the others, they must not be empty
        del document[name]
    section.body = tomlkit.dumps(document)


def _add_items(section: _Section, kind: str, tables: list[Json]) -> None:
    document: Any = tomlkit.parse(section.body)
    if kind in document and not isinstance(document[kind], AoT):  # written as kind = [{...}, ...]
        document[kind].extend(tables)
        section.body = tomlkit.dumps(document)
    else:
        section.gap = "\n" * bool(section.body) + dump_document({kind: tables}) + (section.gap or "\n")
