"""What a study is asked to do, as a list of trials that do not depend on each other."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import NamedTuple

import numpy as np

from emulator.scenario import load_scenario
from emulator.study.conditions import OWN, PAPER_CONDITIONS
from emulator.world import Scenario
from meshtrack.errors import InputError
from meshtrack.filters import filter_names

BOUND = "bound"  # stands in a filter's place in the trial that computes the bounds
VERSION_KEY = "meshtrack version"


class Trial(NamedTuple):
    condition: str
    filter: str
    run: int

    def seed(self, study_seed: int) -> int:
        """The same for every filter, so that all meet the same draw."""
        return int.from_bytes(
            hashlib.sha256(f"{study_seed}/{self.condition}/{self.run}".encode()).digest()[:8]
        )


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    seed: int
    runs: int
    conditions: Sequence[str]
    filters: Sequence[str]

    def trials(self) -> Iterator[Trial]:
        """Run by run, so that a study that is cut short is balanced."""
        for run in range(self.runs):
            truth_is_new = run == 0 or self.scenario.walkers
            for condition in self.conditions:
                for name in [BOUND, *self.filters] if truth_is_new else self.filters:
                    yield Trial(condition, name, run)

    def identity(self) -> dict[str, str]:
        """What results must have in common to share a folder."""
        return {
            "scenario": _fingerprint(self.scenario),
            "seed": str(self.seed),
            VERSION_KEY: version("meshtrack"),
        }


def all_filters() -> list[str]:
    return [name for name in filter_names() if name != BOUND]


def all_conditions() -> list[str]:
    return [OWN, *PAPER_CONDITIONS]


def make_plan(source: str, seed: int, runs: int, conditions: Sequence[str], filters: Sequence[str]) -> Plan:
    usual = list(PAPER_CONDITIONS) if source == "paper" else [OWN]
    if (scenario := load_scenario(source)).faults:
        raise InputError(f"{source}: a study applies no faults; remove them, or use meshtrack track")
    return Plan(
        scenario,
        seed,
        runs,
        _chosen("condition", conditions, all_conditions()) or usual,
        _chosen("filter", filters, all_filters()) or all_filters(),
    )


def _chosen(kind: str, names: Sequence[str], known: Sequence[str]) -> list[str]:
    for name in names:
        if name not in known:
            raise InputError("\n  ".join([f"unknown {kind} {name!r}; expected one of", *known]))
    return [name for name in known if name in names]


def _fingerprint(scenario: Scenario) -> str:
    """Of what the files say, so that moving them or editing a comment keeps it."""
    routes = []
    for route in scenario.routes:
        times = np.linspace(route.start, route.end, 2 * scenario.steps)
        points = route.positions(times).round(6) + 0.0  # adding zero removes the sign of -0.0
        routes.append([route.name, route.start, route.end, hashlib.sha256(points.tobytes()).hexdigest()])
    walkers: list[object] = [list(scenario.walkers), scenario.walking_speed]
    # Only where they are set, so that the folders of the first release keep their fingerprint.
    more = scenario.habits.model_dump(exclude_defaults=True, exclude={"count", "speed"})
    flaws = scenario.settings.model_dump(
        exclude_defaults=True, include={"stir_time", "merge_within", "ghost_rate"}
    )
    echoes = [echo.model_dump() for echo in scenario.echoes]
    extras = (more or None, scenario.settings.lose_still_after, flaws or None, echoes or None)
    walkers += [each for each in extras if each is not None]
    content = [scenario.site.document(), scenario.steps, scenario.first_step, routes, walkers]
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
