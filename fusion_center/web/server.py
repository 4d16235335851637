"""The dashboard's server. The step only leaves it a snapshot."""

import asyncio
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fusion_center.center import Snapshot
from fusion_center.watchlist import Watchlist
from fusion_center.web.address import Listener
from fusion_center.web.controls import Correct, Playback, Stage
from fusion_center.web.frames import Framer
from fusion_center.web.hosting import hosting
from fusion_center.web.latest import Latest
from fusion_center.web.routes import make_app
from meshtrack.site import Site


class Dashboard:
    def __init__(self, url: str, latest: Latest, loop: asyncio.AbstractEventLoop) -> None:
        self.url = url
        self._latest, self._loop = latest, loop
        self._waiting: deque[Snapshot] = deque(maxlen=1)
        self._called = False

    def show(self, snapshot: Snapshot) -> None:
        """A sink. If the server is still busy with an earlier snapshot, it gets only the newest."""
        self._waiting.append(snapshot)
        if not self._called:
            self._called = True
            with suppress(RuntimeError):  # the server has stopped
                self._loop.call_soon_threadsafe(self._take)

    def _take(self) -> None:
        self._called = False
        if self._waiting:
            self._latest.show(self._waiting.pop())


@contextmanager
def serving(
    site: Site,
    listener: Listener,
    token: str | None,
    *,
    watchlist: Watchlist | None = None,
    stage: Stage | None = None,
    playback: Playback | None = None,
    history: Path | None = None,
    correct: Correct | None = None,
) -> Iterator[Dashboard]:
    latest = Latest(Framer(site, stage, playback))
    app = make_app(site, latest, watchlist or Watchlist(site), stage, playback, history, correct)
    with hosting(app, listener, token) as loop:
        yield Dashboard(listener.url, latest, loop)
