"""A site's processes on this machine, and changing them for another site's."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from deploy.local.one_machine import one_machine_site
from deploy.local.supervisor import Program, Supervisor
from deploy.local.system import allow_open_files
from meshtrack.errors import InputError
from meshtrack.network.keys import folder_in_use
from meshtrack.site import Site
from node_agent.drivers.ports import STANDARD_INPUT


class LocalSite:
    """``shared`` are the options of every program. ``keys`` is the folder that the user chose."""

    def __init__(
        self, supervisor: Supervisor, center: Program, shared: Sequence[str], keys: Path | None
    ) -> None:
        self.keys = keys
        self._supervisor, self._center, self._shared = supervisor, center, shared
        self._reservations = ExitStack()

    @property
    def mistakes(self) -> Mapping[str | None, str]:
        return self._supervisor.mistakes

    def run(self, site: Site) -> None:
        """In place of any that runs. The center is stopped cleanly, so what it keeps carries on."""
        folder, piped = folder_in_use(site, self.keys), piped_node(site)
        shared = [*self._shared, *([f"--keys={folder.absolute()}"] if folder else [])]
        self.close()
        allow_open_files(site)
        center = replace(self._center, options=[*shared, *self._center.options])
        agents = [Program(name, shared, piped=name == piped) for name in site.nodes]
        self._supervisor.start(one_machine_site(site, self._reservations), [center, *agents])

    def close(self) -> None:
        self._supervisor.stop()
        self._reservations.close()


def piped_node(site: Site, *, as_a_service: bool = False) -> str | None:
    """The one that reads standard input."""
    piped = [name for name, node in site.nodes.items() if node.sensor.port == STANDARD_INPUT]
    if len(piped) > (0 if as_a_service else 1):
        reason = "a service has none" if as_a_service else f"so does node {piped[0]!r}"
        raise InputError(
            f"{site.source}: node {piped[-1]!r} reads standard input, but {reason}; "
            "give it a port such as 'udp://127.0.0.1:5700'"
        )
    return piped[0] if piped else None
