"""``meshtrack.simulate``."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from emulator import world
from emulator.scenario import is_scenario, load_scenario
from meshtrack.data.data_set import FILES, DataSet
from meshtrack.data.track_files import write_data_set
from meshtrack.errors import InputError
from meshtrack.formats.arguments import as_count, as_path, plain_document
from meshtrack.formats.documents import dump_document
from meshtrack.formats.sources import columns_of_rows
from meshtrack.formats.table import Rows
from meshtrack.site import Site, SiteLike


@dataclass(frozen=True, eq=False, repr=False)
class Simulated(DataSet):
    """One draw of a scenario, in memory. ``track`` takes it as data, and ``score`` and ``plot`` as truth."""

    _truth: Rows = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<{self.site.name}: {len(self.step_range)} simulated steps of {len(self.site.nodes)} nodes>"

    @property
    def measurements(self) -> dict[str, Any]:
        """The detections, as a dict of the columns time, node, x and y."""
        return columns_of_rows(list(self.scans), "the scans", "node")

    @property
    def truth(self) -> dict[str, Any]:
        """Where the targets really were, as a dict of the columns time, target, x and y."""
        return self._truth.to_dict("target")

    def save(self, folder: str | Path) -> None:
        """Write it as a data set. The folder must not hold one already."""
        folder = as_path(folder, "folder")
        if taken := next((folder / file for file in FILES if (folder / file).exists()), None):
            raise InputError(f"{taken}: already exists; choose a new folder")
        write_data_set(folder, self.site, self.scans, self._truth)


def simulate(scenario: SiteLike = "paper", *, seed: int = 0, steps: int | None = None) -> Simulated:
    """Simulate a scenario's targets and detections. Its faults are not applied.

    - ``scenario``: a scenario file, a dict with its tables, ``"paper"`` or ``"flat"``. A site with no
      scenario gets simulated walkers.
    - ``seed``: the same seed gives the same draw.
    - ``steps``: the length of the run, in place of the scenario's own.
    """
    seed, steps = as_count(seed, "seed"), None if steps is None else as_count(steps, "steps", 1)
    if isinstance(scenario, Site | Mapping):
        loaded = _from_tables(scenario, steps)
    else:
        path = as_path(scenario, "scenario", "a path, a dict, a Site, 'paper' or 'flat'")
        if not is_scenario(scenario):
            raise InputError(f"{path}: is a folder; expected a scenario or site file")
        loaded = load_scenario(scenario)
    for remark in loaded.remarks:
        print(remark, file=sys.stderr)
    draw = world.simulate(loaded, seed, steps)
    return Simulated(loaded.site, draw.data_set.scans, _truth=draw.truth)


def _from_tables(given: Site | Mapping[str, Any], steps: int | None) -> world.Scenario:
    """By way of a file, in which the names of other files are absolute."""
    document = given.document() if isinstance(given, Site) else plain_document(given)
    if steps and "walkers" in document and "path" not in document:
        own = document.setdefault("scenario", {})
        if isinstance(own, dict) and "truth" not in own:
            own.setdefault("steps", steps)
    home = (given.source.parent if isinstance(given, Site) else Path()).absolute()
    for table, key in (("scenario", "site"), ("scenario", "truth"), ("site", "nodes"), ("plan", "image")):
        if isinstance(keys := document.get(table), dict) and isinstance(keys.get(key), str):
            keys[key] = str(home / keys[key])
    with TemporaryDirectory(prefix="meshtrack-") as scratch:
        path = Path(scratch) / "scenario.toml"
        try:
            path.write_text(dump_document(document), encoding="utf-8")
        except (TypeError, UnicodeError) as error:
            raise InputError(f"the scenario: {error}") from None
        try:
            loaded = load_scenario(path)
        except InputError as error:
            raise InputError(str(error).replace(str(path), "the scenario")) from None
    name, remarks = Path("the scenario"), [each.replace(str(path), "the scenario") for each in loaded.remarks]
    site = replace(loaded.site, source=name) if loaded.site.source == path else loaded.site
    return replace(loaded, site=site, files=[name], remarks=remarks)
