"""A web server in a thread of its own, behind the guard, and the page's files."""

import asyncio
import mimetypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from ssl import SSLContext

import uvicorn
from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles
from starlette.types import Receive, Scope, Send
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from fusion_center.web.address import Listener
from fusion_center.web.guard import LARGEST_BODY, Guard

MAX_STREAMS = 200
STATIC = Path(__file__).with_name("static")

_TIME_TO_FLUSH = 0.3  # seconds that clients get, at the end, to take their last frame


def add_page(app: FastAPI) -> None:
    """As the fallback, not a mount at /, so that a route that does not exist is a 404 for every method."""
    mimetypes.add_type("text/javascript", ".js")  # whatever the system's table says: modules need it
    files = StaticFiles(directory=STATIC, html=True, check_dir=False)
    not_found = app.router.default

    async def fallback(scope: Scope, receive: Receive, send: Send) -> None:
        await (files if scope.get("method") in ("GET", "HEAD") else not_found)(scope, receive, send)

    app.router.default = fallback


@contextmanager
def hosting(
    app: FastAPI, listener: Listener, token: str | None, largest_body: int = LARGEST_BODY
) -> Iterator[asyncio.AbstractEventLoop]:
    """Gives the loop that the routes run in."""
    guard = Guard(app, token, listener.port, listener.proxy, largest_body)
    server = uvicorn.Server(_config(guard, listener.tls))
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
        yield loop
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
