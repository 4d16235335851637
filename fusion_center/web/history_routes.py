"""The history's routes. They read its file in workers, and so hold up no stream."""

import asyncio
import math
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, FastAPI, HTTPException, Query, Response

from fusion_center.history.queries import Period, as_csv, heat_map, series
from fusion_center.history.store import HOUR, open_for_reading
from fusion_center.web import schema
from fusion_center.web.answers import errors, json_response
from fusion_center.web.latest import Latest
from fusion_center.web.recent_heat import RecentHeat
from meshtrack.errors import InputError
from meshtrack.feeds.published import SCHEMA_VERSION
from meshtrack.site import Site

_LATEST = 1e11  # Unix seconds, still in a year of four digits
_Moment = Annotated[float | None, Query(ge=-1e10, le=_LATEST, description="Unix seconds")]
_Last = Annotated[float, Query(gt=0, le=1e10, description="Without a start: the seconds before the end")]
_Interval = Annotated[int | None, Query(ge=60, le=10**9, description="Seconds, a multiple of 60")]
_Trim = Annotated[
    bool,
    Query(description="Of the first hour, only the period's minutes, as far as they are still in memory"),
]


def add_history(app: FastAPI, site: Site, latest: Latest, file: Path) -> None:
    async def period(start: _Moment = None, end: _Moment = None, last: _Last = 3600) -> Period:
        if end is None:
            end = latest.snapshot.time if latest.snapshot else time.time()
        if start is not None and start >= end:
            raise HTTPException(422, "expected a start before the end")
        return Period(end - last if start is None else start, end, aligned=start is None)

    @contextmanager
    def reading() -> Iterator[sqlite3.Connection]:
        try:
            with closing(open_for_reading(file)) as connection:
                yield connection
        except InputError as error:
            raise HTTPException(422, str(error)) from None
        except sqlite3.Error as error:
            raise HTTPException(503, f"the history cannot be read: {error}") from None

    failures = errors(422, 503)

    @app.get("/api/history", response_model=schema.History, responses=failures)
    def get_history(when: Annotated[Period, Depends(period)], interval: _Interval = None) -> Response:
        """Counts and crossings over time."""
        with reading() as connection:
            return json_response({"version": SCHEMA_VERSION, **series(connection, site, when, interval)})

    @app.get(
        "/api/history.csv",
        response_class=Response,
        responses={200: {"content": {"text/csv": {}}}, **failures},
    )
    def get_table(when: Annotated[Period, Depends(period)], interval: _Interval = None) -> Response:
        """The same as a table, with a row for each interval and place."""
        with reading() as connection:
            text = as_csv(series(connection, site, when, interval))
        headers = {"content-disposition": 'attachment; filename="history.csv"'}
        return Response(text.encode("utf-8-sig"), headers=headers, media_type="text/csv")

    recent = RecentHeat(site)
    latest.listeners.append(
        lambda shown: recent.add(shown.counts) if shown.counts and shown.trusted else None
    )

    def stored_heat(when: Period) -> dict[str, Any]:
        with reading() as connection:
            return {"version": SCHEMA_VERSION, **heat_map(connection, when)}

    @app.get("/api/heatmap", response_model=schema.HeatMap, responses=failures)
    async def get_heat_map(when: Annotated[Period, Depends(period)], trim: _Trim = False) -> Response:
        """Where targets spent their time, in the whole hours that the period touches."""
        if not trim:
            return json_response(await asyncio.to_thread(stored_heat, when))
        hour = math.ceil(when.start / HOUR) * HOUR
        minutes = recent.between(when.start, min(hour, when.end))
        found = await asyncio.to_thread(stored_heat, Period(hour, max(hour, when.end)))
        side, seconds = max(found["cell"] or 0, recent.side), defaultdict[tuple[float, float], float](float)
        for x, y, spent in (
            *found["cells"],
            *((*at, s) for each in minutes.values() for at, s in each.items()),
        ):
            seconds[x // side * side, y // side * side] += spent
        cells = [[*corner, round(spent, 2)] for corner, spent in seconds.items()]
        start = min(minutes, default=hour)
        return json_response(found | {"start": start, "cell": side if cells else None, "cells": cells})
