"""Bringing boards to the release that the site file, the keys and the bundle describe."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from deploy.board.store import digest
from deploy.board.system import BoardError
from deploy.boards import Board, service_name, time_source
from deploy.bundle import is_current, make_bundle, read_manifest, wheels_for
from deploy.release import File, needs_center_extra, pack
from deploy.wheels import Target
from meshtrack.errors import InputError
from meshtrack.runtime.service import SENSOR_DOWN
from meshtrack.site import Site

if TYPE_CHECKING:
    from deploy.ssh import Fleet, Session

PATIENCE = 3600  # seconds for an installation on a slow card, and for starting twice


def settling_time(site: Site) -> float:
    """How long a new release must stay up: until it would have found its sensor silent."""
    slowest = max(site.step, *(node.period for node in site.nodes.values()))
    return min(max(3 * slowest, 2.0) + 2 * site.step + 0.5, 30.0)


def target_of(survey: Mapping[str, Any], center: bool, esphome: bool = False) -> Target:
    if survey["bits"] != 64:
        raise BoardError(
            "it runs a 32-bit system, for which numpy and scipy publish no wheels; write 64-bit "
            "Raspberry Pi OS to its card (Pi 3, Zero 2 W or later), or see '32-bit boards' in docs/deploy.md"
        )
    return Target(survey["machine"], survey["python"], center, esphome)


def modules_of(target: Target) -> list[str]:
    """What a service with these wheels may import, if only once it runs."""
    modules = ["meshtrack.cli", "node_agent.command"]
    if target.center:
        modules += ["fusion_center.command", "fusion_center.web.server", "uvicorn.protocols.http.auto"]
        modules += ["meshtrack.feeds.mqtt", "pyproj"]
    return modules + ["node_agent.drivers.esphome"] * target.esphome


@dataclass(frozen=True)
class Push:
    site: Site
    files: Mapping[Board, Mapping[str, File]] | None  # None in a dry run that would have made keys first
    bundle: Path
    renew_bundle: bool
    dry_run: bool
    plain: bool = False  # no board compiles the filter
    sensors_down: set[Board] = field(default_factory=set)  # found while it runs

    def run(self, fleet: "Fleet") -> dict[Board, str]:
        """What happened on each board that did not fail."""
        surveys = fleet.each(self._survey)
        targets = {target for target, _ in surveys.values()}
        if targets and self.renew_bundle and not is_current(self.bundle, targets):
            if self.dry_run:
                return dict.fromkeys(surveys, f"would make the bundle {self.bundle}, and install from it")
            make_bundle(self.bundle, targets)
        if (files := self.files) is None:
            return dict.fromkeys(surveys, "would make the missing keys, and install a release with them")
        return fleet.each(
            lambda session: self._install(session, files[session.board], *surveys[session.board])
        )

    def _survey(self, session: "Session") -> tuple[Target, list[str]]:
        survey = session.ask("survey")
        board = session.board
        esphome = board.node is not None and self.site.nodes[board.node].sensor.driver == "esphome"
        target = target_of(survey, needs_center_extra(self.site, board), esphome)
        labelled = (self.site.filter.node if board.node else self.site.filter.center).endswith("-lmb")
        if survey["can_compile"] and labelled and not self.plain:
            compiling = replace(target, compile=True)
            if self.renew_bundle or str(compiling) in read_manifest(self.bundle).libraries:
                target = compiling
        return target, survey["wheels"]

    def _install(
        self, session: "Session", files: Mapping[str, File], target: Target, stored: list[str]
    ) -> str:
        board = session.board
        try:
            wheels = {_digest_of(wheel): wheel for wheel in wheels_for(self.bundle, target)}
        except InputError as error:
            raise BoardError(str(error)) from None
        environment = digest(" ".join(sorted(wheels)).encode())
        release, archive = pack(files, environment)
        wanted: dict[str, Any] = {
            "release": release,
            "environment": environment,
            "wheels": {key: wheel.name for key, wheel in wheels.items()},
            "modules": modules_of(target),
            "compiled": target.compile,
            "time_source": time_source(self.site, board),
            "services": [service_name(name) for name in [*self.site.nodes, *[None] * bool(self.site.center)]],
            "settle": settling_time(self.site),
        }
        answer = session.ask("push", dry_run=True, upload="", **wanted)
        if answer["changes"] and not self.dry_run:
            lacking = {wheel.name: wheel for key, wheel in wheels.items() if key not in stored}
            size = (len(archive) + sum(wheel.stat().st_size for wheel in lacking.values())) / 1e6
            print(
                f"{board.name}: sending {size:.1f} MB; to do: {', '.join(answer['changes'])}", file=sys.stderr
            )
            with session.uploaded({**lacking, "release.zip": archive}) as folder:
                answer = session.ask("push", PATIENCE, dry_run=False, upload=folder, **wanted)
        for warning in answer["warnings"]:
            print(f"{board.name}: warning: {warning}", file=sys.stderr)
        if answer["changes"] and self.dry_run:
            return f"for release {release}, would {', '.join(answer['changes'])}"
        outcome = f"{'' if answer['changes'] else 'unchanged, '}running release {release}"
        _, down, reason = answer["status"].partition(SENSOR_DOWN)
        if down:
            self.sensors_down.add(board)
        return outcome + f"\nSENSOR DOWN: {reason}" * bool(down)


@cache
def _digest_of(wheel: Path) -> str:
    if not wheel.is_file():
        raise InputError(f"the bundle lacks {wheel}; make it again")
    return digest(wheel.read_bytes())
