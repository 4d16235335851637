"""The editor's routes. They serve its own page, and are no part of the HTTP interface."""

import json
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, Literal

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.concurrency import run_in_threadpool

from deploy.planning.editor.drawing import Json
from deploy.planning.editor.workspace import ConflictError, Workspace
from fusion_center.web.address import Listener
from fusion_center.web.hosting import STATIC, add_page, hosting
from meshtrack.errors import InputError
from meshtrack.feeds.offered import BROKER_VARIABLE
from meshtrack.site.plan import MAX_BYTES

ROUTE = "/api/edit"


def editor_app(workspace: Workspace, editing: Literal["file", "live"]) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    page = (STATIC / "index.html").read_text("utf-8").replace('data-editing=""', f'data-editing="{editing}"')

    @app.exception_handler(InputError)
    async def refuse(_request: Request, error: InputError) -> Response:
        return JSONResponse({"detail": str(error)}, 409 if isinstance(error, ConflictError) else 422)

    @app.exception_handler(OSError)
    async def fail(_request: Request, error: OSError) -> Response:
        return JSONResponse({"detail": f"{error.filename or workspace.path}: {error.strerror}"}, 500)

    @app.get("/")
    @app.get("/index.html")
    async def get_page() -> Response:
        return HTMLResponse(page)

    @app.get(f"{ROUTE}/site")
    def get_site() -> Response:
        offered = bool(os.environ.get(BROKER_VARIABLE))
        return JSONResponse(workspace.open() | {"largest_picture": MAX_BYTES, "offered_broker": offered})

    @app.get(f"{ROUTE}/picture")
    def get_picture(name: str = "") -> Response:
        if picture := workspace.picture(name):
            return Response(picture.content, media_type=picture.media_type)
        return JSONResponse({"detail": "the editor holds no such picture"}, 404)

    @app.post(f"{ROUTE}/picture")
    async def post_picture(request: Request, name: str = "the picture") -> Response:
        return JSONResponse(await run_in_threadpool(workspace.upload, await request.body(), name))

    def secret(request: Json) -> Json:
        return {"file": workspace.secrets.store(*map(request.get, ("kind", "secret", "broker")))}

    for action in (workspace.check, workspace.draft, workspace.save, secret):
        add_action(app, action.__name__, action)
    add_page(app)
    return app


def add_action(app: FastAPI, name: str, action: Callable[[Json], Json]) -> None:
    """A route that takes a JSON object and gives one. It runs in a worker, so it may block."""

    @app.post(f"{ROUTE}/{name}")
    async def act(request: Request) -> Response:
        return JSONResponse(await run_in_threadpool(action, _parsed(await request.body())))


def hosting_editor(app: FastAPI, listener: Listener, token: str | None) -> AbstractContextManager[object]:
    return hosting(app, listener, token, largest_body=MAX_BYTES)


def _parsed(body: bytes) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(request := json.loads(body), dict):
            json.dumps(request, ensure_ascii=False, allow_nan=False).encode()  # no NaN, nor half a character
            return request
    raise InputError("expected a JSON object")
