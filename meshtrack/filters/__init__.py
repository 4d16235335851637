"""The filters by name, and what both families share. Filters do no I/O and read no clock."""

import hashlib
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from meshtrack.errors import InputError, suggestion
from meshtrack.filters.interface import NodeFilter, RunningNode, Tracker
from meshtrack.filters.lmb.core import central_lmb
from meshtrack.filters.lmb.mesh import node_lmb
from meshtrack.filters.mesh import Mesh
from meshtrack.filters.phd.central import MultiSensorPhd
from meshtrack.filters.phd.data_fusion import DataFusionPhd
from meshtrack.filters.phd.diffusion import DiffusionPhd
from meshtrack.filters.plugins import CentralFilter, MeshFilter, OwnCenter, OwnNode, load_filter
from meshtrack.filters.rewinding import RewindingNode, RewindingTracker
from meshtrack.formats.arguments import as_count, wrong
from meshtrack.site import Site
from meshtrack.site.filter_names import installed_filters

FilterLike: TypeAlias = str | type[CentralFilter] | type[MeshFilter]

NODE_FILTERS: dict[str, Callable[[Site, str, np.random.Generator], NodeFilter]] = {
    "d-pphdf": DiffusionPhd,
    "ddf-pphdf": DataFusionPhd,
    "d-lmb": lambda site, node, rng: node_lmb(site, node),
}
CENTRAL_FILTERS: dict[str, Callable[[Site, np.random.Generator], Tracker]] = {
    "ms-pphdf": MultiSensorPhd,
    "ms-lmb": lambda site, rng: central_lmb(site),
}


def filter_names() -> list[str]:
    """The built-in filters, then those that other packages have registered."""
    return [*NODE_FILTERS, *CENTRAL_FILTERS, *installed_filters()]


def is_central(name: FilterLike | None) -> bool:
    """None is the site's node filter."""
    found = None if name is None else _found(name)
    return issubclass(found, CentralFilter) if isinstance(found, type) else found in CENTRAL_FILTERS


def make_bare_filter(site: Site, name: FilterLike | None, seed: int) -> Tracker:
    """A filter for the whole site, with no presence behind it. A node filter runs on every node."""
    seed = as_count(seed, "seed")
    name = None if isinstance(name, str) and not name else name
    found = _found(site.filter.node if name is None else name)
    if isinstance(found, str) and found in CENTRAL_FILTERS:
        return RewindingTracker(site, CENTRAL_FILTERS[found](site, _generator(seed, "")))
    if isinstance(found, type) and issubclass(found, CentralFilter) and name is not None:
        return OwnCenter(site, found(site, _generator(seed, "")))
    return Mesh(site, {node: make_node_filter(site, node, seed, found) for node in site.nodes})


def make_node_filter(site: Site, node: str, seed: int, name: FilterLike | None = None) -> RunningNode:
    found, rng = _found(name or site.filter.node), _generator(seed, node)
    if isinstance(found, str) and found in NODE_FILTERS:
        return RewindingNode(site, node, NODE_FILTERS[found](site, node, rng))
    if isinstance(found, type) and issubclass(found, MeshFilter):
        return OwnNode(site, node, found(site, node, rng))
    raise InputError(
        f"{site.source}: filter.node: {site.filter.node!r} is a central filter, and runs on no node"
    )


def _found(name: object) -> FilterLike:
    """The name of a built-in filter, or the class of another."""
    if isinstance(name, type) and issubclass(name, CentralFilter | MeshFilter):
        return name
    if not isinstance(name, str):
        raise wrong("the filter", name, "its name, or a subclass of CentralFilter or MeshFilter")
    if name in NODE_FILTERS or name in CENTRAL_FILTERS:
        return name
    if name in installed_filters():
        return load_filter(name, installed_filters()[name])
    raise InputError(f"unknown filter {name!r}; {suggestion(name, filter_names())}")


def _generator(seed: int, node: str) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(hashlib.sha256(f"{seed}/{node}".encode()).digest()))
