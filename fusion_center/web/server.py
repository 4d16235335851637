"""The web server, in a thread of its own. The step only leaves it a snapshot."""

import asyncio
import mimetypes
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from ssl import SSLContext

import uvicorn
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from fusion_center.center import Snapshot
from fusion_center.watchlist import Watchlist
from fusion_center.web.address import Listener
from fusion_center.web.controls import Playback, Stage
from fusion_center.web.frames import Framer
from fusion_center.web.guard import Guard
from fusion_center.web.latest import Latest
from fusion_center.web.routes import MAX_STREAMS, make_app
from meshtrack.site import Site

_TIME_TO_FLUSH = 0.3  # seconds that clients get, at the end, to take their last frame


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
) -> Iterator[Dashboard]:
    mimetypes.add_type("text/javascript", ".js")  # whatever the system's table says: modules need it
    latest = Latest(Framer(site, stage, playback))
    app = make_app(site, latest, watchlist or Watchlist(site), stage, playback, history)
    server = uvicorn.Server(_config(Guard(app, token, listener.port, listener.proxy), listener.tls))
    loop = asyncio.new_event_loop()

    def run() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(server.serve([listener.socket]))

    def hang_up() -> None:
        for connection in list(server.server_state.connections):
            connection.transport.abort()

    def stop() -> None:
        server.should_exit = True
        loop.call_later(_TIME_TO_FLUSH, hang_up)  # or a stalled client would hold up the exit

    thread = threading.Thread(target=run, name="web server", daemon=True)
    thread.start()
    try:
        yield Dashboard(listener.url, latest, loop)
    finally:
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(stop)
        thread.join(5)


def _config(app: Guard, tls: SSLContext | None) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        ssl_context_factory=None if tls is None else lambda _config, _default: tls,
        ws=WebSocketsSansIOProtocol,
        ws_per_message_deflate=False,  # it would compress every frame once for each client
        ws_max_size=4096,
        lifespan="off",
        limit_concurrency=2 * MAX_STREAMS,
        timeout_graceful_shutdown=3,
        proxy_headers=False,
        server_header=False,
        log_config=None,
        log_level="error",
        access_log=False,  # addresses may hold the token
    )
