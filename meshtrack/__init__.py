"""Multi-target tracking on a mesh of sensor nodes.

The names in ``__all__`` are the Python API. Every submodule, and every other package of the
distribution, is internal. The names load on first use, so the command starts without numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from meshtrack.data_set import load_data_set
    from meshtrack.devices import Command, Device, Frame
    from meshtrack.errors import InputError
    from meshtrack.filters import make_filter
    from meshtrack.records import Scan, Track
    from meshtrack.site import Site, load_site

__all__ = [
    "Command",
    "Device",
    "Frame",
    "InputError",
    "Scan",
    "Site",
    "Track",
    "load_data_set",
    "load_site",
    "make_filter",
]

_HOMES = {
    "Command": "devices",
    "Device": "devices",
    "Frame": "devices",
    "InputError": "errors",
    "Scan": "records",
    "Site": "site",
    "Track": "records",
    "load_data_set": "data_set",
    "load_site": "site",
    "make_filter": "filters",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'meshtrack' has no attribute {name!r}")
    return getattr(import_module(f"meshtrack.{_HOMES[name]}"), name)
