"""``meshtrack count``: visits to zones and crossings of lines in a track file."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from meshtrack.analysis.counts.tally import Tally, line_figures, zone_figures
from meshtrack.data.data_set import site_beside
from meshtrack.data.track_files import read_tracks
from meshtrack.errors import InputError
from meshtrack.formats.table import Rows
from meshtrack.network.messages import Health
from meshtrack.site import Site, load_site


def count(
    tracks: Annotated[Path, Argument(metavar="TRACKS", help="A track file, as 'meshtrack track' writes.")],
    site: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The site file with the zones and lines. Default: the site.toml beside TRACKS.",
        ),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Count the visits to each zone, and the crossings of each line, in a track file.

    Examples:
        meshtrack count tracks.csv --site site.toml
    """
    if (site := site or site_beside(tracks)) is None:
        raise InputError(f"there is no site.toml beside {tracks}; name the site with --site")
    loaded = load_site(site)
    if not (loaded.zones or loaded.lines):
        raise InputError(f"{site} has nothing to count; add a [[zone]] or a [[line]]")
    figures = count_rows(read_tracks(tracks, loaded), loaded)
    print(json.dumps(figures) if as_json else _report(figures))


def count_rows(rows: Rows, site: Site) -> dict[str, Any]:
    """A track file says nothing of the sensors, so all are taken to have worked."""
    tally, working = Tally(site, settled=True), dict.fromkeys(site.nodes, Health())
    for step, picture in _pictures(rows.select(rows.placed), site, tally.patience):
        names = [picture.names[code] for code in picture.codes.tolist()]
        began = picture.points if picture.origins is None else picture.origins
        origins = np.where(np.isnan(began), picture.points, began).tolist()
        counts = tally.update_places(site.time_of(step), names, picture.points, origins, working)
    zones = {}
    for each in tally.zones:
        figures = each.figures()
        zones[each.zone.name] = zone_figures(figures if each.in_sight or figures.visits else None)
    return {"lines": {name: line_figures(line) for name, line in counts.lines.items()}, "zones": zones}


def _pictures(rows: Rows, site: Site, patience: int) -> Iterator[tuple[int, Rows]]:
    """The steps that have tracks, each followed by as many empty ones as it takes to end them."""
    steps = np.array([site.step_at(time) for time in rows.times.tolist()], dtype=float)
    parts = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(steps)) + 1)
    for part in parts:
        step = int(steps[part[0]]) if len(part) else 0
        newest = dict(zip(rows.codes[part].tolist(), part.tolist(), strict=True))
        yield step, rows.select(np.array(list(newest.values()), dtype=np.intp))
        following = steps[part[-1] + 1] if len(part) and part[-1] + 1 < len(rows) else np.inf
        for empty in range(step + 1, int(min(following, step + patience + 2))):
            yield empty, rows.select(part[:0])


def _report(figures: Mapping[str, Mapping[str, Mapping[str, float | None]]]) -> str:
    titles = {"zones": ("zone", "visits", "mean dwell, s", "most at once"), "lines": ("line", "in", "out")}
    width, tables = max(4, *(len(name) for kind in titles for name in figures[kind])), []
    for kind, heads in titles.items():
        rows = [(name, *map(_cell, values.values())) for name, values in figures[kind].items()]
        lines = [f"{name:{width}}" + "".join(f"{c:>15}" for c in cells) for name, *cells in (heads, *rows)]
        tables += ["\n".join(lines)] * bool(rows)
    return "\n\n".join(tables)


def _cell(value: float | None) -> str:
    return "unknown" if value is None else f"{value:.1f}" if isinstance(value, float) else str(value)
