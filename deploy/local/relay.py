"""Passing the dashboard's requests on to the center. While it restarts they wait in its socket's queue."""

import asyncio
import http.client
from collections.abc import Callable
from contextlib import closing, suppress

from fastapi import FastAPI, Request, Response, WebSocket, WebSocketDisconnect
from fastapi.responses import JSONResponse
from starlette.concurrency import run_in_threadpool
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, WebSocketException

from fusion_center.web.address import Listener

_PATIENCE = 30.0  # seconds
_METHODS = ["GET", "HEAD", "POST", "PUT", "DELETE"]
_ASKED, _ANSWERED = ("content-type", "accept"), ("content-type", "content-disposition")  # headers
_TRY_LATER = 1013
_LARGEST_BODY = 65_536  # the center refuses less, but must be able to say so before it has read all


class Relay:
    """``absence`` says why no center runs, if none does. That is healthy while the site ``is_blank``."""

    def __init__(
        self, center: Listener, token: str, absence: Callable[[], str | None], is_blank: Callable[[], bool]
    ) -> None:
        self._host, self._port, self._absence, self._is_blank = center.host, center.port, absence, is_blank
        self._credentials = {"authorization": f"Bearer {token}"}

    def add_to(self, app: FastAPI) -> None:
        """After the app's own routes."""
        app.add_api_websocket_route("/api/stream", self._stream)
        for path in ("/api/{rest:path}", "/healthz", "/metrics", "/openapi.json"):
            app.add_route(path, self._answer, _METHODS)

    async def _answer(self, request: Request) -> Response:
        if request.scope["path"] == "/healthz" and self._is_blank():
            return JSONResponse({"status": "ok", "time": None})
        if reason := self._absence():
            return JSONResponse({"detail": reason}, 503)
        try:
            return await run_in_threadpool(self._ask, request, (await request.body())[:_LARGEST_BODY])
        except (OSError, ValueError, http.client.HTTPException):
            return JSONResponse({"detail": "the center does not answer"}, 503)

    def _ask(self, request: Request, body: bytes) -> Response:
        target = b"?".join(filter(None, (request.scope["raw_path"], request.scope["query_string"])))
        headers = {name: request.headers[name] for name in _ASKED if name in request.headers}
        with closing(http.client.HTTPConnection(self._host, self._port, timeout=_PATIENCE)) as link:
            link.request(request.method, target.decode(), body or None, headers | self._credentials)
            with link.getresponse() as answer:
                headers = {name: value for name in _ANSWERED if (value := answer.getheader(name))}
                return Response(answer.read(), answer.status, headers)

    async def _stream(self, client: WebSocket) -> None:
        await client.accept()
        code = _TRY_LATER
        with suppress(OSError, WebSocketException):
            if not self._absence():
                async with connect(
                    f"ws://{self._host}:{self._port}/api/stream",
                    additional_headers=self._credentials,
                    proxy=None,
                    compression=None,
                    open_timeout=_PATIENCE,
                    close_timeout=0.1,
                    ping_interval=None,
                    max_size=None,
                    max_queue=1,  # so that a slow client makes the center skip frames
                ) as center:
                    await _until_either_ends(center, client)
                    code = center.close_code if center.close_code in (1012, 1013) else code
        with suppress(WebSocketDisconnect, RuntimeError):  # it has gone already
            await client.close(code)


async def _until_either_ends(center: ClientConnection, client: WebSocket) -> None:
    async def pass_frames() -> None:
        with suppress(ConnectionClosed, WebSocketDisconnect, RuntimeError):
            async for frame in center:
                await client.send_text(str(frame))

    async def await_farewell() -> None:
        while (await client.receive())["type"] != "websocket.disconnect":
            pass

    tasks = [asyncio.create_task(each()) for each in (pass_frames, await_farewell)]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
