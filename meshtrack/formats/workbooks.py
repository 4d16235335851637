"""The rows of an Excel workbook."""

import re
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from meshtrack.errors import InputError
from meshtrack.formats.cells import UNCOMPUTED


def workbook_rows(path: Path, most_bytes: int) -> Generator[Sequence[Any], None, None]:
    """Of the first sheet that is not empty, with the values that its formulas last had."""
    try:
        from openpyxl import load_workbook
    except ModuleNotFoundError:
        advice = "from the 'xlsx' extra: in the checkout, pip install '.[xlsx]'"
        raise InputError(f"{path}: a workbook needs openpyxl, {advice}") from None
    try:
        with ExitStack() as stack:
            stack.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions
            archive = stack.enter_context(ZipFile(path))
            if sum(part.file_size for part in archive.infolist()) > most_bytes:
                raise ValueError(f"unpacked, it is over {most_bytes / 1e6:,g} MB")

            def sheets(data_only: bool) -> list[Any]:
                file = stack.enter_context(path.open("rb"))
                book = stack.enter_context(closing(load_workbook(file, read_only=True, data_only=data_only)))
                for sheet in book.worksheets:
                    sheet.reset_dimensions()  # some programs state them wrongly
                return list(book.worksheets)

            for written, stored in zip(sheets(False), sheets(True), strict=True):
                if any(value not in (None, "") for row in written.values for value in row):
                    yield from _values(written, stored, _awaits_calculation(archive))
                    return
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except Exception as error:  # zip, XML and openpyxl each have their own
        raise InputError(f"{path}: cannot be read as a workbook: {error}") from None


def _awaits_calculation(archive: ZipFile) -> bool:
    """Libraries that write formulas ask for that. Some store 0 as each one's value meanwhile."""
    part = "xl/workbook.xml"
    return part in archive.namelist() and bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(part)))


def _values(written: Any, stored: Any, awaits_calculation: bool) -> Iterator[Sequence[Any]]:
    """The stored values take a second pass over the sheet, which goes only as far as there are formulas."""

    def result(cell: Any) -> Any:
        nothing = cell.value is None and cell.data_type not in ("s", "str")  # an empty text is a value
        return UNCOMPUTED if nothing or (awaits_calculation and cell.value == 0) else cell.value

    results = enumerate(stored.iter_rows())
    for number, row in enumerate(written.iter_rows()):
        if any(cell.data_type == "f" for cell in row):
            cells = next(cells for place, cells in results if place == number)
            yield [result(b) if a.data_type == "f" else a.value for a, b in zip(row, cells, strict=True)]
        else:
            yield [cell.value for cell in row]
