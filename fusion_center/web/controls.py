"""What stands behind the server in emulation and in replay. The server calls these from its own threads."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

Correct: TypeAlias = Callable[[str, int], None]  # a zone's count; it raises InputError if it cannot be taken


class Playback(Protocol):
    def state(self) -> dict[str, Any]:
        """``start``, ``end``, ``position``, ``paused`` and ``speed``."""

    def activity(self) -> dict[str, Any]:
        """As ``schema.Activity``."""

    def trails(self, step: int) -> dict[str, Any]:
        """As ``schema.Trails``."""

    def control(
        self, paused: bool | None = None, position: float | None = None, speed: float | None = None
    ) -> None: ...


class Stage(Protocol):
    """An emulation."""

    @property
    def stopped(self) -> Collection[str]: ...

    def truth(self, step: int) -> Mapping[str, Sequence[float]] | None:
        """Each target's position, or None if the truth says nothing of this step."""

    def switch(self, node: str, running: bool) -> None: ...
