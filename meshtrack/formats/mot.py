"""MOTChallenge's rows: frame, id, a box, confidence, and then x, y and z, or a class and a visibility."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from meshtrack.errors import InputError

_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
_FRAME = re.compile(r"\d+([.,]0*)?")
_MINUS_ONE, _ZERO = re.compile(r"-1([.,]0*)?"), re.compile(r"0([.,]0*)?")
_HEADER = re.compile(  # its names, in lower case and with letters only
    r"frame(id|no|number)? (track|object)?id (bb)?left (bb)?top (bb)?width (bb)?height"
    r"( (conf|confidence|score|flag)( x y z| class visibility)?)?"
)
_WITH_WORLD = 10  # values


def delimiter_of(first: str, second: str) -> str | None:
    """None unless these first lines of a file are MOTChallenge's, with a header or without."""
    for delimiter in ",;\t ":
        headed = _is_header(first, delimiter)
        cells = _cells(second if headed else first, delimiter)
        if 7 - headed <= len(cells) <= _WITH_WORLD and _is_row(cells):
            return delimiter
    return None


def mot_lines(lines: Iterable[str], delimiter: str, path: object, name_column: str) -> Iterator[str]:
    """As a table with tabs, below a header of its own. It has x and y if the rows do, and else boxes."""
    lines = ("" if "f" in line.lower() and _is_header(line, delimiter) else line for line in lines)
    rows = enumerate((_cells(line, delimiter) for line in lines), 1)
    start, first = next((number, cells) for number, cells in rows if cells)
    world, named = _has_world(first), name_column != "node"
    place = ["x", "y"] if world else ["left", "top", "width", "height"]
    yield "\t".join(["frame", name_column if named else "conf", *place]) + "\n"
    yield from ["\n"] * (start - 1)
    for number, cells in chain([(start, first)], rows):
        if not cells:
            yield "\n"
            continue
        if len(cells) != len(first):
            raise InputError(f"{path}, line {number}: {len(cells)} values; the first row has {len(first)}")
        if world and not _has_world(cells):
            raise InputError(f"{path}, line {number}: has no world coordinates, as x, y and z are all -1")
        confidence, position = "".join(cells[6:7]), cells[7:9] if world else cells[2:6]
        # In a truth, which is what has nine values, a confidence of 0 leaves the row out.
        if _ZERO.fullmatch(confidence) and (name_column == "target" or (not named and len(cells) == 9)):
            if not named:  # an empty row would mark the file as listing every scan
                yield "\n"
                continue
            position = [""] * len(position)
        second = cells[1] if named else "" if _MINUS_ONE.fullmatch(confidence) else confidence
        yield "\t".join([cells[0], second, *position]) + "\n"


def _cells(line: str, delimiter: str) -> list[str]:
    if not line.strip().strip(delimiter + "\x1a"):
        return []
    cells = line.strip().rstrip(delimiter).split(None if delimiter == " " else delimiter)
    return [cell.strip().strip('"') for cell in cells]


def _is_header(line: str, delimiter: str) -> bool:
    names = (re.sub("[^a-z]", "", cell.lower()) for cell in _cells(line[:1000], delimiter))
    return bool(_HEADER.fullmatch(" ".join(names)))


def _is_row(cells: list[str]) -> bool:
    """One bad value leaves it so, and is then named."""
    numbers = [bool(_NUMBER.fullmatch(cell)) for cell in cells]
    return bool(_FRAME.fullmatch(cells[0])) and numbers[1] and numbers.count(False) <= 1


def _has_world(cells: list[str]) -> bool:
    return len(cells) == _WITH_WORLD and not all(map(_MINUS_ONE.fullmatch, cells[7:]))
