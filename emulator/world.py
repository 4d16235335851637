"""Simulating a scenario: where the targets are, and what each sensor reports of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from emulator.device_models import ld2450
from emulator.echoes import Stirs, false_runs, merged
from emulator.faults.script import Entry
from emulator.routes import Route
from emulator.scenario_schema import MAX_STEPS, Echo, ScenarioTable, Walkers
from emulator.walkers import companions, wander
from meshtrack.data.data_set import DataSet
from meshtrack.data.scan_table import ScanTable
from meshtrack.errors import InputError
from meshtrack.filters.sensing import OUTLIER_VARIANCE
from meshtrack.formats.table import Rows
from meshtrack.records import Floats
from meshtrack.site import Node, Site

MAX_ROWS = 20_000_000
_ROUNDING = 1e-5  # seconds
_PET = 0.5  # of a person's detections


@dataclass(frozen=True, eq=False)
class Scenario:
    site: Site
    steps: int
    first_step: int
    routes: Sequence[Route]
    walkers: Sequence[str]
    habits: Walkers
    files: Sequence[Path]  # those that it was read from
    faults: Sequence[Entry] = ()  # for whoever runs a filter: they change no detection
    settings: ScenarioTable = field(default_factory=ScenarioTable)
    remarks: Sequence[str] = ()  # for the user
    echoes: Sequence[Echo] = ()

    @property
    def walking_speed(self) -> float:
        return self.habits.speed


@dataclass(frozen=True, eq=False)
class Simulation:
    data_set: DataSet  # lists the empty scans too
    truth: Rows  # at every step, sorted by time; a step with no target has one row with no position


def simulate(scenario: Scenario, seed: int, steps: int | None = None) -> Simulation:
    """One draw of a scenario. Beyond its own length its routes repeat, and its walkers walk on."""
    site, steps = scenario.site, scenario.steps if steps is None else steps
    _check_size(scenario, seed, steps)
    # The spawn keys keep these draws apart from those of a filter that is given the same seed.
    walking, sensing, echoing = (
        np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, k))) for k in range(3)
    )
    duration, start = (steps - 1) * site.step, site.time_of(scenario.first_step)
    routes = list(_repeated(scenario, steps))
    routes += wander(scenario.habits, scenario.walkers, site, duration, walking)
    routes += companions(routes, scenario.walkers[: scenario.habits.company], duration)
    indoors = scenario.habits.model_copy(update={"stay": None, "seats": []})
    pets = wander(indoors, [f"pet {number}" for number in range(indoors.pets)], site, duration, walking)
    stirs = Stirs(scenario.settings, duration, echoing)

    @cache
    def sampled(period: float) -> tuple[Floats, Rows]:
        times = np.arange(math.floor((duration + _ROUNDING) / period) + 1, dtype=np.float64) * period
        return times, _positions(routes, times)

    @cache
    def noticeable(period: float) -> tuple[Floats, Rows]:
        times, targets = sampled(period)
        if pets:
            targets = _positions([*routes, *pets], times)
        is_person = targets.codes < len(targets.names) - len(pets)
        noticed = stirs.noticeable(targets, period) & (is_person | (echoing.random(len(targets)) < _PET))
        return times, targets.select(noticed)

    reports = []
    for node in site.nodes.values():
        times, targets = noticeable(node.period)
        own = _sense(site, node, times, targets, scenario.settings.merge_within, sensing)
        false = false_runs(site, node, times, list(scenario.echoes), scenario.settings.ghost_rate, echoing)
        reports.append((np.concatenate([own[0], false[0]]), np.concatenate([own[1], false[1]])))
    scans = _joined(reports, list(site.nodes))
    times, truth = sampled(site.step)
    truth = _with_empty_times(truth, times)
    scans, truth = (
        replace(rows, times=(rows.times + start).round(6), points=rows.points.round(6))
        for rows in (scans, truth)
    )
    return Simulation(DataSet(site, ScanTable(scans)), truth)


def _check_size(scenario: Scenario, seed: int, steps: int) -> None:
    if seed < 0:
        raise InputError(f"the seed is {seed}; expected 0 or more")
    if not 1 <= steps <= MAX_STEPS:
        raise InputError(f"{scenario.files[0]}: cannot run {steps:,} steps; expected 1 to {MAX_STEPS:,}")
    site, walkers = scenario.site, len(scenario.walkers)
    rate = sum((1 + node.sensor.clutter_rate) / node.period for node in site.nodes.values())
    rate += walkers / min(site.step, *(node.period for node in site.nodes.values()))
    if (rows := rate * steps * site.step) > MAX_ROWS:
        raise InputError(
            f"{scenario.files[0]}: {steps:,} steps make {rows:,.0f} rows; the limit is {MAX_ROWS:,}"
        )


def _repeated(scenario: Scenario, steps: int) -> Iterator[Route]:
    step = scenario.site.step
    for lap, first in enumerate(range(0, steps, scenario.steps)):
        delay = first * step
        for route in scenario.routes:
            name = f"{route.name}#{lap + 1}" if lap else route.name
            end = min(route.end, (scenario.steps - 1) * step)
            yield Route(name, route.start + delay, end + delay, partial(_delayed, route, delay))


def _delayed(route: Route, delay: float, times: Floats) -> Floats:
    return route.positions(times - delay)


def _positions(routes: Sequence[Route], times: Floats) -> Rows:
    parts = []
    for route in routes:
        first, stop = np.searchsorted(times, (route.start - _ROUNDING, route.end + _ROUNDING))
        parts.append((times[first:stop], route.positions(times[first:stop])))
    return _joined(parts, [route.name for route in routes])


def _joined(parts: Sequence[tuple[Floats, Floats]], names: Sequence[str]) -> Rows:
    """The times and points of each name as one table."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    codes = np.array([numbers[name] for name in names], dtype=np.intp)
    return Rows(
        np.concatenate([np.empty(0), *(times for times, _ in parts)]),
        np.repeat(codes, np.array([len(times) for times, _ in parts], dtype=np.intp)),
        np.concatenate([np.empty((0, 2)), *(points for _, points in parts)]),
        list(numbers),
    )


def _sense(
    site: Site, node: Node, times: Floats, targets: Rows, merge_within: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The times and points of a node's rows. Every scan gets a row with no position, lest it have none."""
    sensor = node.sensor
    shares = site.seen_share(node.id, targets.points)
    in_view = np.flatnonzero(shares)
    chance, clutter_rate = np.full(len(in_view), sensor.detection_probability), sensor.clutter_rate
    if ld2450.has_default_figures(node):
        chance, clutter_rate = ld2450.true_figures(node, targets.points[in_view])
    rows = in_view[rng.random(len(in_view)) < chance * shares[in_view]]
    when, seen = targets.times[rows], targets.points[rows]
    if merge_within:
        when, seen = merged(when, seen, merge_within)
    variance_ratio = np.where(rng.random((len(seen), 1)) < sensor.outlier_rate, OUTLIER_VARIANCE, 1)
    noise = sensor.noise_std * np.sqrt(variance_ratio) * rng.standard_normal((len(seen), 2))
    clutter_times = np.repeat(times, rng.poisson(clutter_rate, len(times)))
    clutter = node.footprint.sample(len(clutter_times), rng)
    if len(site.walls):
        passed = rng.random(len(clutter)) < site.seen_share(node.id, clutter)
        clutter_times, clutter = clutter_times[passed], clutter[passed]
    return (
        np.concatenate([when, clutter_times, times]),
        np.concatenate([seen + noise, clutter, np.full((len(times), 2), np.nan)]),
    )


def _with_empty_times(truth: Rows, times: Floats) -> Rows:
    empty = np.setdiff1d(times, truth.times)
    rows = Rows(
        np.concatenate([truth.times, empty]),
        np.concatenate([truth.codes, np.full(len(empty), len(truth.names))]),
        np.concatenate([truth.points, np.full((len(empty), 2), np.nan)]),
        [*truth.names, ""],
    )
    return rows.select(np.argsort(rows.times, kind="stable"))
