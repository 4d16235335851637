"""The newest frame. It is all that the server keeps, so a slow client skips frames and costs no memory."""

import asyncio
import time
from collections.abc import Callable

from pydantic_core import to_json

from fusion_center.center import Snapshot
from fusion_center.web.frames import Framer, Object


class Latest:
    """Used only in the server's thread."""

    def __init__(self, framer: Framer) -> None:
        self.snapshot: Snapshot | None = None
        self.frame: Object = {"time": None, "mesh": [], "center": [], "nodes": [], "counts": None}
        self.clients = 0
        self.listeners: list[Callable[[Snapshot], None]] = []
        self._framer = framer
        self._text = ""
        self._shown = time.monotonic()
        self._changed = asyncio.Event()

    @property
    def age(self) -> float:
        return time.monotonic() - self._shown

    def show(self, snapshot: Snapshot) -> None:
        self.snapshot, self._shown = snapshot, time.monotonic()
        for listener in self.listeners:
            listener(snapshot)
        self.refresh()

    def refresh(self) -> None:
        if self.snapshot is not None:
            self.frame = self._framer.frame(self.snapshot)
            self._text = to_json(self.frame, inf_nan_mode="null").decode()
            self._changed.set()
            self._changed.clear()

    async def text_after(self, seen: str) -> str:
        """The frame as JSON, as soon as it is another than ``seen``."""
        while self._text == seen:
            await self._changed.wait()
        return self._text
