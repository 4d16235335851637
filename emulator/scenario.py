"""Scenario files: a site and the targets that cross it."""

import math
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from emulator.faults.script import entries_of
from emulator.routes import Route, recorded_routes, route_through
from emulator.scenario_schema import Grid, ScenarioFile, ScenarioTable, Walkers
from emulator.walkers import has_outer_door
from emulator.world import Scenario, simulate
from meshtrack.analysis.ways import ways_of
from meshtrack.data.data_set import FILES, MEASUREMENTS_FILE, DataSet, load_data_set
from meshtrack.data.track_files import read_truth, write_data_set
from meshtrack.errors import InputError, suggestion
from meshtrack.formats.documents import read_document, validate
from meshtrack.formats.text import refuse_to_overwrite
from meshtrack.site import Site, load_site, site_from_document
from meshtrack.site.plan import plan_file
from meshtrack.site.schema import SiteFile

BUILT_IN = {name: Path(__file__).parent / "scenarios" / f"{name}.toml" for name in ("paper", "flat")}

_TRIAL_TIME, _LEAST_TRIAL_STEPS = 120.0, 100  # of a run through a bare site
_MOST_SAMPLES = 20_000  # of a path, to find where it meets a wall


def _path_of(source: str | Path) -> Path:
    """``paper`` is always built in, and ``./paper`` a path. Any other name yields to the user's own file."""
    is_own = str(source) != "paper" and Path(source).exists()
    return Path(source) if is_own else BUILT_IN.get(str(source), Path(source))


def is_scenario(source: str | Path) -> bool:
    """Whether a command's argument names a scenario or a site, rather than a data set."""
    if not (path := _path_of(source)).is_file() and not path.is_dir():
        raise InputError(
            f"{source}: not found; expected a data set's folder, a scenario or site file, 'paper' or 'flat'"
        )
    return path.is_file()


def open_source(source: str | Path, seed: int, workdir: Path, steps: int | None = None) -> DataSet:
    """A data set's folder as it is, or a scenario simulated for ``steps`` and saved in ``workdir``."""
    if not is_scenario(source):
        return load_data_set(source)
    scenario = load_scenario(source)
    for name in FILES:
        refuse_to_overwrite(workdir / name, scenario.files)
    for remark in scenario.remarks:
        print(remark, file=sys.stderr)
    run = simulate(scenario, seed, steps)
    write_data_set(workdir, scenario.site, run.data_set.scans, run.truth)
    return load_data_set(workdir)


def load_scenario(source: str | Path) -> Scenario:
    """Read a scenario file, or the built-in scenario of that name. A bare site file gets walkers."""
    path = _path_of(source)
    if path.suffix.lower() == ".csv":
        raise InputError(f"{path}: expected a scenario file, or the folder of a data set")
    document = read_document(path)
    known = [*ScenarioFile.model_fields, *SiteFile.model_fields]
    for key, value in document.items():
        if key not in known and isinstance(value, dict | list):
            raise InputError(f"{path}: unknown table {key!r}; {suggestion(key, known)}")
    file = validate(ScenarioFile, {k: v for k, v in document.items() if k in ScenarioFile.model_fields}, path)
    site = _site(file, {k: v for k, v in document.items() if k not in ScenarioFile.model_fields}, path)
    routes = _scripted_routes(file)
    files = [path, *site.files, *filter(None, [plan_file(site)])]
    first_step = 0
    remarks = list(_through_walls(routes, site, path))
    if not file.model_fields_set - {"fault"}:
        file = _trial_of(site, file)
        remarks.append(
            f"{path} is a site with no scenario, so {file.walkers.count} simulated walkers cross it"
        )
        if (path.parent / MEASUREMENTS_FILE).exists():
            remarks.append(f"warning: {MEASUREMENTS_FILE} is not used; for the data set, name its folder")
    _check_seats(file.walkers, site, path)
    if file.scenario.truth is not None:
        files.append(path.parent / file.scenario.truth)
        truth = read_truth(files[-1], site)
        first_step = site.step_at(truth.times[0])
        routes += recorded_routes(truth, site.time_of(first_step))
    walkers = [f"walker{number + 1}" for number in range(file.walkers.count)]
    _check_names(file, routes[len(file.path) :], walkers, path)
    if not (routes or file.scenario.steps):
        raise InputError(f"{path}: scenario: 'steps' is required when no path or truth file sets the length")
    steps = file.scenario.steps or site.step_at(max(route.end for route in routes)) + 1
    faults = entries_of(file.fault, path)
    return Scenario(
        site,
        steps,
        first_step,
        routes,
        walkers,
        file.walkers,
        files,
        faults,
        file.scenario,
        remarks,
        file.echo,
    )


def _trial_of(site: Site, file: ScenarioFile) -> ScenarioFile:
    """Walkers who do what the site is set up for."""
    habits: dict[str, Any] = {
        "count": min(max(3, len(site.nodes) // 4), 1000),
        "speed": min(max(site.targets.max_speed / 3, 0.001), 1e3),
    }
    if still_time := site.targets.still_time:
        habits |= {"sit": 0.25, "sit_time": min(max(still_time / 2, 0.1), 15.0)}
    if len(site.walls) and has_outer_door(site):
        habits["stay"] = _TRIAL_TIME / 2
    steps = max(round(_TRIAL_TIME / site.step), _LEAST_TRIAL_STEPS)
    scenario = ScenarioTable(steps=steps, lose_still_after=3.0 if still_time else None)
    return file.model_copy(update={"scenario": scenario, "walkers": Walkers(**habits)})


def _through_walls(routes: list[Route], site: Site, path: Path) -> Iterator[str]:
    for route in routes if len(site.walls) else ():
        times = np.linspace(route.start, route.end, _MOST_SAMPLES)
        points = route.positions(times)
        if len(met := site.walls.first_met(points[:-1], points[1:])[0]):
            x, y = points[met[0]]
            yield (
                f"warning: {path}: path {route.name!r} goes through a wall at ({x:.1f}, {y:.1f}), "
                f"after {times[met[0]]:.1f} s; no track will follow it there"
            )


def _check_seats(habits: Walkers, site: Site, path: Path) -> None:
    if habits.seats:
        ways, seats = ways_of(site), np.array(habits.seats)
        for x, y in seats[~ways.is_roomy(seats) | (ways.regions(seats) < 0)]:
            raise InputError(
                f"{path}: walkers.seats: [{x:g}, {y:g}] is too close to a wall; keep 0.3 m clear"
            )


def _site(file: ScenarioFile, tables: Mapping[str, Any], path: Path) -> Site:
    if file.scenario.site is not None:
        if clash := next(iter(tables), file.grid and "grid"):
            raise InputError(f"{path}: scenario.site names a site file, so {clash!r} cannot be set here too")
        return load_site(path.parent / file.scenario.site)
    if file.grid is not None and isinstance(listed := tables.get("node", []), list):
        tables = {**tables, "node": grid_nodes(file.grid) + listed}
    return site_from_document(tables, path)


def grid_nodes(grid: Grid) -> list[dict[str, Any]]:
    """Row by row from the south-west, to the centimetre. Every other row lies half a spacing further east."""
    row, column = np.divmod(np.arange(grid.rows * grid.columns), grid.columns)
    points = grid.spacing * np.column_stack([column + row % 2 / 2, row * math.sqrt(3) / 2])
    points -= points.max(axis=0) / 2
    width = len(str(len(points)))
    return [
        {"id": f"n{i:0{width}}", "position": point} for i, point in enumerate(points.round(2).tolist(), 1)
    ]


def _scripted_routes(file: ScenarioFile) -> list[Route]:
    tables = ((script, np.array(script.waypoints)) for script in file.path)
    return [
        route_through(script.id, rows[:, 0], rows[:, 1:], smooth=script.smooth) for script, rows in tables
    ]


def _check_names(file: ScenarioFile, recorded: list[Route], walkers: list[str], path: Path) -> None:
    names = Counter([*(script.id for script in file.path), *{route.name for route in recorded}, *walkers])
    for name, uses in names.items():
        if uses > 1:
            raise InputError(f"{path}: two targets have the id {name!r}")
