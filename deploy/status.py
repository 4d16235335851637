"""What a board is running, in one line."""

import time
from typing import TYPE_CHECKING

from deploy.board.system import BoardError

if TYPE_CHECKING:
    from deploy.ssh import Session


def describe(session: "Session") -> str:
    """Raises BoardError if the service is not running."""
    survey = session.ask("survey")
    if survey["current"] is None:
        raise BoardError("not installed")
    unit = survey["unit"]
    parts = [
        f"{unit.get('ActiveState')} ({unit.get('SubState')})",
        f"release {survey['current']}",
        f"previous {survey['previous'] or 'none'}",
        f"restarts {unit.get('NRestarts', 0)}",
        _clock(session),
        unit.get("StatusText"),
    ]
    line = "; ".join(filter(None, parts))
    if unit.get("ActiveState") != "active":
        raise BoardError(line)
    return line


def _clock(session: "Session") -> str:
    """The board's clock against this machine's. It was read at some moment of the round trip."""
    before = time.time()
    theirs = float(session.run("date +%s.%N").split()[-1])
    half = (time.time() - before) / 2
    return f"clock {theirs - before - half:+.2f} s (within {half:.2f})"
