"""The routes. Those that read are coroutines, so they share the one thread that may touch ``Latest``."""

import asyncio
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from fastapi import FastAPI, HTTPException, Query, Request, Response, WebSocket, WebSocketDisconnect
from fastapi.exceptions import RequestValidationError
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.exposition import choose_encoder

from fusion_center.watchlist import Watchlist
from fusion_center.web import schema
from fusion_center.web.answers import errors, json_response
from fusion_center.web.controls import Correct, Playback, Stage
from fusion_center.web.frames import PLAN_ROUTE, Object, site_object
from fusion_center.web.history_routes import add_history
from fusion_center.web.hosting import MAX_STREAMS, add_page
from fusion_center.web.latest import Latest
from fusion_center.web.prometheus import StepCollector
from meshtrack.errors import InputError, suggestion
from meshtrack.feeds.published import SCHEMA_VERSION
from meshtrack.network.messages import MAX_STEP
from meshtrack.site import Site
from meshtrack.site.plan import read_plan

_STALLED_STEPS, _STALLED_SECONDS = 5, 10.0  # both must have passed without a step


def make_app(
    site: Site,
    latest: Latest,
    watchlist: Watchlist,
    stage: Stage | None,
    playback: Playback | None,
    history: Path | None,
    correct: Correct | None = None,
) -> FastAPI:
    app = FastAPI(
        title="meshtrack",
        version=str(SCHEMA_VERSION),
        description="Tracks and node health. The WebSocket at /api/stream sends both after every step.",
        docs_url=None,  # FastAPI's pages load their scripts from the internet
        redoc_url=None,
        responses=errors(401, 403, 413),
    )
    app.exception_handler(RequestValidationError)(_explain)
    mode: schema.Mode = "emulation" if stage else "replay" if playback else "live"
    _add_feeds(app, latest, site_object(site, mode, history is not None, correct is not None))
    if not playback:
        _add_corrections(app, site, correct)
    _add_plan(app, site)
    if history:
        add_history(app, site, latest, history)
    _add_particles(app, site, watchlist)
    _add_stream(app, latest)
    _add_monitoring(app, site, latest, mode)
    if stage:
        _add_node_control(app, site, stage)
    if playback:
        _add_replay(app, latest, playback)
    add_page(app)
    _describe_token(app)
    return app


def _add_feeds(app: FastAPI, latest: Latest, described: Object) -> None:
    def part(*keys: str) -> Response:
        return json_response(
            {"version": SCHEMA_VERSION, **{key: latest.frame[key] for key in ("time", *keys)}}
        )

    @app.get("/api/site", response_model=schema.Site)
    async def get_site() -> Response:
        """The nodes, their sensors and links, and the zones, lines, walls and plan."""
        return json_response(described)

    @app.get("/api/tracks", response_model=schema.Tracks)
    async def get_tracks() -> Response:
        """The latest step's tracks: the mesh's joint picture, and the central filter's."""
        return part("mesh", "center")

    @app.get("/api/nodes", response_model=schema.Nodes)
    async def get_nodes() -> Response:
        """How each node did in the latest step."""
        return part("nodes")

    @app.get("/api/counts", response_model=schema.Counts)
    async def get_counts() -> Response:
        """The targets in each zone now, and the visits and crossings since the start."""
        return part("counts")


def _add_corrections(app: FastAPI, site: Site, correct: Correct | None) -> None:
    @app.put("/api/zones/{name:path}/count", responses=errors(400, 404, 409, 422))
    def put_count(name: str, correction: schema.Correction) -> schema.Correction:
        """Correct the number of people in a zone, from the next step."""
        if correct is None:
            raise HTTPException(403, "this access is for reading; start the center with --corrections")
        try:
            correct(name, correction.count)
        except InputError as error:
            raise HTTPException(
                409 if any(zone.name == name for zone in site.zones) else 404, str(error)[:300]
            ) from None
        return correction


def _add_plan(app: FastAPI, site: Site) -> None:
    @app.get(
        PLAN_ROUTE, response_class=Response, responses={200: {"content": {"image/*": {}}}, **errors(404)}
    )
    def get_plan() -> Response:
        """The picture of the site's plan."""
        try:
            picture = read_plan(site)
        except InputError as error:
            raise HTTPException(404, str(error)) from None
        if picture is None:
            raise HTTPException(404, "the site has no [plan]")
        return Response(picture.content, media_type=picture.media_type)


def _add_particles(app: FastAPI, site: Site, watchlist: Watchlist) -> None:
    @app.get("/api/particles", response_model=schema.Particles, responses=errors(404, 422))
    async def get_particles(node: str) -> Response:
        """A sample of a node's particles. The first call only asks the node for them, so keep polling."""
        _require_node(site, node)
        time, points = watchlist.ask(node)
        return json_response({"node": node, "time": time, "particles": points.round(3).tolist()})


def _add_stream(app: FastAPI, latest: Latest) -> None:
    async def send_frames(client: WebSocket) -> None:
        text = ""
        with suppress(WebSocketDisconnect, RuntimeError):  # the second is for a send after the close
            while True:
                text = await latest.text_after(text)
                await client.send_text(text)  # waits while the client's buffer is full

    @app.websocket("/api/stream")
    async def stream(client: WebSocket) -> None:
        await client.accept()
        if latest.clients >= MAX_STREAMS:
            await client.close(1013, "too many clients")
            return
        latest.clients += 1
        sending = asyncio.create_task(send_frames(client))
        try:
            while (await client.receive())["type"] != "websocket.disconnect":
                pass
        finally:
            latest.clients -= 1
            sending.cancel()


def _add_monitoring(app: FastAPI, site: Site, latest: Latest, mode: schema.Mode) -> None:
    registry = CollectorRegistry()
    registry.register(StepCollector(latest))
    ProcessCollector(registry=registry)

    @app.get("/healthz", response_model=schema.Status, responses={503: {"model": schema.Status}})
    async def get_health() -> Response:
        """Whether the center is stepping."""
        stalled = mode != "replay" and latest.age > max(_STALLED_STEPS * site.step, _STALLED_SECONDS)
        status = "starting" if latest.snapshot is None else "stalled" if stalled else "ok"
        return json_response({"status": status, "time": latest.frame["time"]}, 200 if status == "ok" else 503)

    @app.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def get_metrics() -> Response:
        """Metrics in Prometheus's text format."""
        encode, media_type = choose_encoder("text/plain")
        return Response(encode(registry), media_type=media_type)


def _add_node_control(app: FastAPI, site: Site, stage: Stage) -> None:
    @app.post("/api/control/node", responses=errors(400, 404, 422))
    def control_node(order: schema.NodeOrder) -> schema.NodeOrder:
        """Stop or start a node's process, before the next step."""
        _require_node(site, order.node)
        stage.switch(order.node, order.action == "start")
        return order


def _add_replay(app: FastAPI, latest: Latest, playback: Playback) -> None:
    @app.get("/api/activity", response_model=schema.Activity)
    async def get_activity() -> Response:
        """Where in the recording something happens."""
        return json_response(playback.activity())

    @app.get("/api/trails", response_model=schema.Trails, responses=errors(422))
    def get_trails(step: Annotated[int, Query(ge=-MAX_STEP, le=MAX_STEP)]) -> Response:
        """Where the tracks were in the 40 steps up to this one."""
        return json_response(playback.trails(step))

    @app.post("/api/control/playback", response_model=schema.Playback, responses=errors(400, 422))
    async def control_playback(order: schema.PlaybackOrder) -> Response:
        """Pause, seek or change the speed."""
        try:
            await asyncio.to_thread(playback.control, **order.model_dump())
        except ValueError as error:
            raise HTTPException(422, str(error)) from None
        latest.refresh()  # a pause brings no new step to say so
        return json_response(playback.state())


def _describe_token(app: FastAPI) -> None:
    """The guard checks it, before any route, so FastAPI does not know. It is needed if one is set."""
    generate = app.openapi

    def document() -> Object:
        described = generate()
        described["components"]["securitySchemes"] = {
            "bearer": {"type": "http", "scheme": "bearer"},
            "query": {"type": "apiKey", "in": "query", "name": "token"},
        }
        return {**described, "security": [{"bearer": []}, {"query": []}, {}]}

    app.openapi = document  # type: ignore[method-assign]


def _require_node(site: Site, name: str) -> None:
    if name not in site.nodes:
        raise HTTPException(404, f"there is no node {name[:80]!r}; {suggestion(name[:80], site.nodes)}")


async def _explain(_request: Request, error: RequestValidationError) -> Response:
    first = error.errors()[0]
    return json_response({"detail": f"{'.'.join(map(str, first['loc']))!a}: {first['msg']}"}, 422)
