"""Queries on the history of a busy site with 50 zones, after a year."""

import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import ProxyHandler, build_opener

import numpy as np

from benchmarks.report import Goal, goal_table, paragraph, progress, table
from fusion_center.history import store
from fusion_center.history.store import DAY, HOUR, MINUTE, MINUTES_KEPT, QUARTER, Batch, Sums
from fusion_center.web.address import listen
from fusion_center.web.server import serving
from meshtrack.site import site_from_document

_START, _ZONES, _LINES, _CELLS = 20_000 * DAY, 50, 10, 2000  # cells that are visited in each hour


def _site():
    zones = [{"name": f"zone {x}", "polygon": [[x, 0], [x + 1, 0], [x, 9]]} for x in range(_ZONES)]
    lines = [{"name": f"line {x}", "points": [[x, 0], [x, 9]]} for x in range(_LINES)]
    return site_from_document({"node": [{"id": "a", "position": [0, 0]}], "zone": zones, "line": lines})


def _fill(file, site, days, rng):
    """Through the center's own writer. Days whose minutes it would have forgotten come in quarters."""
    places = [("total", ""), *(("zone", z.name) for z in site.zones), *(("line", x.name) for x in site.lines)]
    with closing(store.open_for_writing(file)) as connection:
        for day in range(_START, _START + days * DAY, DAY):
            batch = Batch(ran=DAY, hours=set(range(day, day + DAY, HOUR)))
            span = MINUTE if day >= _START + days * DAY - MINUTES_KEPT else QUARTER
            for start in range(day, day + DAY, span):
                for place, share in zip(places, rng.random(len(places)).tolist(), strict=True):
                    batch.sums[start, *place] = Sums(span, 3 * span * share, 4, 5, 5, span * share)
            for hour in sorted(batch.hours):
                cells = (divmod(cell, 64) for cell in rng.choice(4096, _CELLS, replace=False).tolist())
                batch.heat[hour, 1.0].update(zip(cells, rng.integers(1, 99, _CELLS) / 5, strict=True))
            store.add(connection, batch)
            store.forget(connection, days)


def run(options):
    site, days, rows = _site(), 1 if options.quick else 365, []
    with TemporaryDirectory(prefix="meshtrack-") as scratch:
        progress(f"writing {days} days of history")
        _fill(file := Path(scratch, "history"), site, days, np.random.default_rng(options.seed))
        with listen("0", None) as listener, serving(site, listener, None, history=file):
            fetch = build_opener(ProxyHandler({})).open
            for route in ("history", "history.csv", "heatmap"):
                for name, last in (("day", DAY), ("week", 7 * DAY), ("year", 365 * DAY)):
                    started = time.monotonic()
                    with fetch(f"{listener.url}api/{route}?end={_START + days * DAY}&last={last}") as answer:
                        size = len(answer.read())
                    rows.append([route, name, time.monotonic() - started, size / 1e6])
        megabytes = file.stat().st_size / 1e6
    paragraph(f"## History\n\n{days} days of {_ZONES} zones and {_LINES} lines take {megabytes:.0f} MB.")
    table(["Route", "Of the last", "Seconds", "MB"], rows)
    slowest = max(seconds for _, name, seconds, _ in rows if name == "week")
    goal_table([Goal("a week's query, s", slowest, "under", 1)], judged=options.whole)
