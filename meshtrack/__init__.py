"""Multi-target tracking on a mesh of sensor nodes.

The names in ``__all__`` are the Python API, and stay compatible from release to release. Every submodule,
and every other package of the distribution, is internal. ``__version__`` is the release.

- A table is a path; a data frame, a dict of columns or a list of dicts, with the columns of a file; rows
  of time, x, y or of time, name, x, y; or a list of ``Scan`` or ``Track``. pandas is never required. In a
  message about a table in memory, line 1 is its first row.
- A time is seconds, a timestamp (in UTC if it has no zone) or a duration. A data frame's index may hold
  it. Results are in seconds.
- A site is a path, a ``Site``, or a dict with the tables of a site file.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from emulator.api import simulate
    from meshtrack.analysis.api import plot, score
    from meshtrack.data.data_set import load_data_set
    from meshtrack.errors import InputError
    from meshtrack.filters.plugins import CentralFilter, Density, MeshFilter
    from meshtrack.records import Scan, Track
    from meshtrack.site import Site, load_site
    from meshtrack.site.driver import Command, Device, Frame
    from meshtrack.tracking.api import track
    from meshtrack.tracking.tracker import make_filter

    __version__: str

__all__ = [
    "CentralFilter",
    "Command",
    "Density",
    "Device",
    "Frame",
    "InputError",
    "MeshFilter",
    "Scan",
    "Site",
    "Track",
    "load_data_set",
    "load_site",
    "make_filter",
    "plot",
    "score",
    "simulate",
    "track",
]

# The names load on first use, so the command starts without numpy.
_MODULES = {
    "emulator.api": ["simulate"],
    "meshtrack.tracking.api": ["track"],
    "meshtrack.analysis.api": ["plot", "score"],
    "meshtrack.data.data_set": ["load_data_set"],
    "meshtrack.errors": ["InputError"],
    "meshtrack.tracking.tracker": ["make_filter"],
    "meshtrack.filters.plugins": ["CentralFilter", "Density", "MeshFilter"],
    "meshtrack.records": ["Scan", "Track"],
    "meshtrack.site": ["Site", "load_site"],
    "meshtrack.site.driver": ["Command", "Device", "Frame"],
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("meshtrack")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'meshtrack' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
