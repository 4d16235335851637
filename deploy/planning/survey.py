"""All that ``meshtrack site check`` finds out about a site, and its report."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.spatial import KDTree

from deploy.planning.addresses import clashes
from deploy.planning.coverage import Coverage, Hole
from deploy.planning.graph import Links, groups_and_cut_nodes
from deploy.planning.mistakes import mistakes_in
from deploy.planning.traffic import traffic_of
from meshtrack.analysis.ways import ways_of
from meshtrack.errors import InputError
from meshtrack.records import Floats
from meshtrack.site import Site
from meshtrack.site.plan import read_plan

_MOST_LINES, _MOST_NAMES, _MOST_PAIRS = 8, 8, 20_000
_LEAST_OVERLAP = 4  # cells


@dataclass(frozen=True, eq=False)
class Survey:
    site: Site
    links: Links
    groups: Sequence[Sequence[str]]
    cut_nodes: Sequence[str]
    coverage: Coverage
    holes: Sequence[Hole]
    unlinked: Sequence[tuple[str, str]]  # nodes that overlap and are no neighbours
    bound: Floats  # metres, on the coverage's raster


def survey(site: Site) -> Survey:
    links, coverage = {name: site.neighbours(name) for name in site.nodes}, Coverage(site)
    groups, cut_nodes = groups_and_cut_nodes(links)
    unlinked = list(islice(_unlinked(site, links, coverage), _MOST_PAIRS))
    return Survey(
        site, links, groups, cut_nodes, coverage, coverage.holes(), unlinked, coverage.error_bound()
    )


def _unlinked(site: Site, links: Links, coverage: Coverage) -> Iterator[tuple[str, str]]:
    nodes = list(site.nodes.values())
    tree, longest = KDTree([node.position for node in nodes]), max(node.sensor.range for node in nodes)
    for number, node in enumerate(nodes):
        linked = set(links[node.id])
        near = sorted(tree.query_ball_point(node.position, node.sensor.range + longest))
        for other in (nodes[n].id for n in near if n > number and nodes[n].id not in linked):
            if coverage.overlap(node.id, other) >= _LEAST_OVERLAP * coverage.cell**2:
                yield node.id, other


def report(found: Survey) -> list[str]:
    lines = (*warnings_of(found), *network_warnings(found), *_plan_warnings(found.site))
    warned = [f"warning: {line}" for line in lines]
    return [*_traffic_table(found), "", *figures_of(found), "", *(warned or ["No warnings."])]


def warnings_of(found: Survey) -> list[str]:
    """What an owner must know: what cannot work, and then what is not seen."""
    lines = [line for kind, texts in mistakes_in(found.site).items() for line in _capped(texts, kind)]
    if found.site.area is not None and (blind := found.coverage.blind_nodes()):
        lines.append(f"Seeing nothing of the area: {_listed(blind)}. Check position and heading.")
    holes = [
        f"A hole of {_number(hole.size)} m2, around ({hole.place[0]:.1f}, {hole.place[1]:.1f}): "
        "no sensor sees there."
        for hole in found.holes
    ]
    return [*lines, *_wall_warnings(found), *_capped(holes, "holes")]


def network_warnings(found: Survey) -> list[str]:
    return [*_link_warnings(found), *_capped(clashes(found.site), "clashes")]


def covered(found: Survey) -> str:
    seen = int(np.count_nonzero(found.coverage.counts))
    if found.site.area is None or not seen:
        return f"The sensors see {_number(seen * found.coverage.cell**2)} m2."
    return f"The sensors see {seen / (seen + found.coverage.unseen.sum()):.0%} of the area."


def _wall_warnings(found: Survey) -> Iterator[str]:
    if not len(found.site.walls):
        return
    if blinded := found.coverage.walled_in_nodes():
        yield f"Blinded by a wall: {_listed(blinded)}. Check the heading, and the side of the wall."
    rooms = [
        f"No door leads into the room around ({x:.1f}, {y:.1f}). Leave a gap of 0.6 m or more in a wall."
        for x, y in ways_of(found.site).closed_rooms()
    ]
    yield from _capped(rooms, "such rooms")


def _plan_warnings(site: Site) -> Iterator[str]:
    try:
        read_plan(site)
    except InputError as error:
        yield f"The plan cannot be shown: {error}."


def _link_warnings(found: Survey) -> Iterator[str]:
    site, radius = found.site, f"communication_radius ({found.site.communication_radius:g} m)"
    if len(site.nodes) > 1 and (alone := [group[0] for group in found.groups if len(group) == 1]):
        yield f"Isolated, with no neighbour within {radius}: {_listed(alone)}."
    parts = [group for group in found.groups if len(group) > 1]
    yield from _capped(
        [f"Cut off from the rest of the mesh: {_listed(part)}." for part in parts[1:]], "groups"
    )
    apart = [(math.dist(site.nodes[a].position, site.nodes[b].position), a, b) for a, b in found.unlinked]
    pairs = [
        f"Nodes {a!r} and {b!r} share {_number(found.coverage.overlap(a, b))} m2 but cannot talk: they are "
        f"{distance:.2f} m apart, beyond {radius}. A target there may get two tracks."
        for distance, a, b in sorted(apart, reverse=True)
    ]
    yield from _capped(pairs, "such pairs" + ", at least" * (len(pairs) == _MOST_PAIRS))
    if found.cut_nodes:
        yield f"Single points of failure, whose loss splits the mesh: {_listed(found.cut_nodes)}."


def _traffic_table(found: Survey) -> Iterator[str]:
    site, width = found.site, max(4, *map(len, found.site.nodes))
    exchange = f" and {site.filter.exchange} exchange" * (site.filter.node == "d-pphdf")
    yield f"Traffic in kB/s, with {site.filter.node}{exchange}"
    headings = ["links", "mesh, idle", "per target", *["center, idle", "per target"] * bool(site.center)]
    yield "  ".join(["node".ljust(width), *headings])
    for name, node in site.nodes.items():
        sent, count = traffic_of(site, node), len(found.links[name])
        rates = (
            count * sent.neighbour.idle,
            count * sent.neighbour.per_target,
            sent.center.idle,
            sent.center.per_target,
        )
        cells = [str(count), *(f"{rate / 1000:.2f}" for rate in rates)]
        yield "  ".join(
            [name.ljust(width), *(c.rjust(len(h)) for c, h in zip(cells, headings, strict=False))]
        )


def figures_of(found: Survey) -> Iterator[str]:
    coverage = found.coverage
    yield f"Nodes: {len(found.links)}. Links: {sum(map(len, found.links.values())) // 2}."
    seen, cell = int(np.count_nonzero(coverage.counts)), f"cells of {_number(coverage.cell)} m"
    if not seen:
        yield f"Coverage: none, in {cell}."
        return
    share = f", {seen / (seen + coverage.unseen.sum()):.1%} of the area" * (found.site.area is not None)
    yield f"Coverage: {_number(seen * coverage.cell**2)} m2{share}, in {cell}."
    yield f"Seen by only one sensor: {np.count_nonzero(coverage.counts == 1) / seen:.0%} of that."
    best, median, worst = map(_number, np.nanpercentile(found.bound, [0, 50, 100]))
    yield f"At best, positions are right to about {median} m: from {best} m to {worst} m, by place."


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _capped(lines: list[str], things: str) -> list[str]:
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"And {more} more {things}."] * (more > 0)


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(map(repr, names[:_MOST_NAMES])) + f" and {more} more" * (more > 0)
