"""What a decoded value must be, before it is believed."""

from collections.abc import Sequence
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from meshtrack.network import messages as limits
from meshtrack.records import Floats

_MOST_ELEMENTS = 50_000


class RefusedError(ValueError):
    """A message broke a rule. ``reason`` is one of a few fixed words, so that it can be counted."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


def unpack(data: bytes) -> Any:
    # A byte of nested empty arrays becomes some 60 in memory, so the elements are counted as they come.
    budget = _MOST_ELEMENTS

    def counted(container: list[Any] | dict[str, Any]) -> object:
        nonlocal budget
        budget -= 1 + len(container)
        if budget < 0:
            raise RefusedError("count")
        return container

    hook = counted if 2 * len(data) > budget else None  # no byte counts for more than two
    try:
        return msgpack.unpackb(
            data, list_hook=hook, object_hook=hook, max_array_len=4096, max_map_len=256, max_ext_len=0
        )
    except RefusedError:
        raise
    except (ValueError, TypeError, msgpack.UnpackException):
        raise RefusedError("malformed") from None


def require(condition: object, reason: str) -> None:
    if not condition:
        raise RefusedError(reason)


def record(value: Any, length: int) -> Sequence[Any]:
    if isinstance(value, list) and len(value) >= length:
        return value[:length]
    raise RefusedError("malformed")


def limited_list(value: Any, most: int) -> Sequence[Any]:
    if not isinstance(value, list):
        raise RefusedError("malformed")
    if len(value) > most:
        raise RefusedError("count")
    return value


def whole_number(value: Any) -> int:
    if type(value) is int and abs(value) <= limits.MAX_STEP:
        return value
    raise RefusedError("malformed")


def bounded_number(value: Any, lowest: float, highest: float) -> float:
    require(type(value) in (int, float), "malformed")
    require(lowest <= value <= highest, "value")  # NaN fails every comparison
    return float(value)


def short_text(value: Any) -> str:
    if isinstance(value, str) and len(value) <= limits.MAX_TEXT:
        return value
    raise RefusedError("malformed")


def number_rows(data: Any, number_type: str, width: int, most: int, largest: float | Floats) -> NDArray[Any]:
    row_size = np.dtype(number_type).itemsize * width
    require(isinstance(data, bytes) and len(data) % row_size == 0, "malformed")
    require(len(data) <= most * row_size, "count")
    rows = np.frombuffer(data, number_type).reshape(-1, width)
    require(not data or (abs(rows) <= largest).all(), "value")
    return rows
