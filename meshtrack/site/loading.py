"""From a site file to a Site: defaults filled in, and the checks that span several tables."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias
from unicodedata import normalize

from meshtrack.errors import InputError, suggestion
from meshtrack.formats.arguments import as_path, plain_document
from meshtrack.formats.documents import Table, read_document, validate
from meshtrack.geometry import Footprint, Polygon
from meshtrack.site.model import IgnoredArea, Node, Site, Zone
from meshtrack.site.node_list import node_file_of, with_listed_nodes
from meshtrack.site.schema import IgnoreTable, NodeTable, Sensor, SiteFile
from meshtrack.site.sensor_settings import settle_sensors
from meshtrack.site.walls import Walls

SiteLike: TypeAlias = str | Path | Mapping[str, Any] | Site


def load_site(path: SiteLike) -> Site:
    """Read and check a site file, or a dict with the same tables and keys. A ``Site`` is returned as
    it is."""
    if isinstance(path, Site):
        return path
    if isinstance(path, Mapping):
        return site_from_document(plain_document(path), Path("the site"))
    path = as_path(path, "site", "the path of a site file, a dict or a Site")
    return site_from_document(read_document(path), path)


def site_from_document(document: Mapping[str, Any], source: Path = Path("site.toml")) -> Site:
    if (node_file := node_file_of(document, source)) is not None:
        document = with_listed_nodes(document, node_file, source)
    return replace(_resolve(validate(SiteFile, document, source), source), node_file=node_file)


def _resolve(file: SiteFile, source: Path) -> Site:
    nodes: dict[str, Node] = {}
    for table, (sensor, options) in zip(file.node, settle_sensors(file, source), strict=True):
        if table.id in nodes:
            raise InputError(f"{source}: two nodes have the id {table.id!r}")
        nodes[table.id] = _node(table, sensor, options, file.site.step)
    _check_feeds(file, source)
    clock = file.deploy.clock and _id_of(file.deploy.clock, nodes, f"{source}: deploy.clock")
    radius = file.site.communication_radius
    return Site(
        name=file.site.name,
        step=file.site.step,
        communication_radius=2 * max(n.sensor.range for n in nodes.values()) if radius is None else radius,
        area=None if file.site.area is None else Polygon(file.site.area),
        origin=file.site.origin,
        insecure=file.site.insecure,
        targets=file.targets,
        filter=file.filter,
        center=file.center,
        zones=tuple(Zone(z.name, Polygon(z.polygon), z.margin, z.still_time, z.exit) for z in file.zone),
        lines=tuple(file.line),
        walls=Walls.of((wall.points, wall.blocks) for wall in file.wall),
        plan=file.plan,
        ignored=tuple(_ignored_area(table, nodes, source) for table in file.ignore),
        mqtt=file.mqtt,
        cot=file.cot,
        deploy=file.deploy.model_copy(update={"clock": clock or None}),
        nodes=nodes,
        source=source,
        _file=file,
    )


def _id_of(name: str, nodes: Mapping[str, Node], place: str) -> str:
    """The id that another key names. Some systems store an accent apart from its letter."""
    alike = (known for known in nodes if normalize("NFC", known) == normalize("NFC", name))
    if (found := name if name in nodes else next(alike, None)) is None:
        raise InputError(f"{place}: there is no node {name!r}; {suggestion(name, nodes)}")
    return found


def _ignored_area(table: IgnoreTable, nodes: Mapping[str, Node], source: Path) -> IgnoredArea:
    names = (
        None
        if table.nodes is None
        else frozenset(_id_of(name, nodes, f"{source}: ignore.nodes") for name in table.nodes)
    )
    if table.position is None or table.radius is None:
        return IgnoredArea(Polygon(table.polygon or ()), names)
    return IgnoredArea(Footprint((table.position[0], table.position[1]), table.radius, 0, math.pi), names)


def _check_feeds(file: SiteFile, source: Path) -> None:
    for kind, tables in (("zones", file.zone), ("lines", file.line)):
        for name, count in Counter(table.name for table in tables).items():
            if count > 1:
                raise InputError(f"{source}: two {kind} have the name {name!r}")
    if file.cot and file.site.origin is None:
        raise InputError(
            f"{source}: [cot] needs to know where the site is; "
            "add origin = { latitude = 49.87, longitude = 8.65 } or alike under [site]"
        )


def _node(table: NodeTable, sensor: Sensor, options: Table | None, step: float) -> Node:
    x, y = table.position
    heading, period = math.radians(table.heading), sensor.period or step
    board = (table.ssh, table.install_root)
    return Node(table.id, (x, y), heading, table.address, sensor, period, table.publish, options, *board)
