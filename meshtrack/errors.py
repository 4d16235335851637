"""The one exception for a user's mistake, and help with wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, key or argument is wrong. The message says where, and what was expected."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else a list of them."""
    names = list(known)
    if nearest := get_close_matches(word.lower(), names, n=1):
        return f"did you mean {nearest[0]!r}?"
    return "expected one of " + ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
