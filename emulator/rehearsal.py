"""What tracking in one process needs of the emulator, as ``meshtrack.tracking.runs.Emulation`` lists it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from emulator.faults.schedule import Schedule
from emulator.faults.script import Entry, entries_from_options
from meshtrack.data.data_set import FILES, TRUTH_FILE, load_data_set
from meshtrack.data.track_files import read_truth
from meshtrack.errors import InputError
from meshtrack.records import Track
from meshtrack.site import Site, SiteLike
from meshtrack.tracking.runs import Input, Steps


def draw(
    source: Any,
    site: SiteLike | None,
    seed: int,
    measurements: Path | None,
    save_data: Path | None,
    protect: Callable[..., None],
) -> Input:
    """One simulation of a scenario. ``protect`` is shown each file that must not be overwritten."""
    from emulator import scenario  # loads scipy's splines, which faults can do without

    scenario.is_scenario(source)  # for its message about a missing file
    loaded = scenario.load_scenario(source)
    protect(*loaded.files)
    with TemporaryDirectory(prefix="meshtrack-") as scratch:
        folder = save_data or Path(scratch)
        for file in FILES:
            if (folder / file).exists():
                raise InputError(f"{folder / file}: already exists; choose a new folder for --save-data")
        scenario.open_source(source, seed, folder)
        protect(*(folder / file for file in FILES))
        data = replace(load_data_set(folder, site=site, measurements=measurements), truth_file=None)
        return Input(data, None, loaded.faults, read_truth(folder / TRUTH_FILE))


def script(faults: Path | None, loss: float) -> Sequence[Entry]:
    return entries_from_options(faults, loss)


def under_faults(
    script: Sequence[Entry], site: Site, numbers: range, steps: Steps, name: str | None, seed: int
) -> Iterator[list[Track]]:
    from emulator.faults.in_process import track_under  # loads the agent, for its deadlines

    return track_under(Schedule(script, site, numbers, seed), steps, name, seed)
