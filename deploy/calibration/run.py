"""A calibration from start to end."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from deploy.calibration.agreement import Placing, place_nodes
from deploy.calibration.figures import KEYS, Figures, fit_figures
from deploy.calibration.fixed_returns import Spot, clear_of, find_spots
from deploy.calibration.poses import PoseFit
from deploy.calibration.recording import Poses, Recording
from meshtrack.data.data_set import DataSet
from meshtrack.errors import InputError
from meshtrack.filters.sensing import sensors_of
from meshtrack.records import Floats, Mask
from meshtrack.site import Site, site_from_document

MOST_NODES = 500
_PASSERS_BY = 0.1  # the share of steps in which a track may be at a place that is no target


@dataclass(frozen=True, eq=False)
class Calibration:
    stated: Site
    recording: Recording
    placing: Placing
    figures: Figures
    ignored: list[tuple[Spot, dict[str, Any]]]  # fixed returns, with their [[ignore]] tables
    suspects: list[tuple[Spot, dict[str, Any]]]  # those that may be targets

    @property
    def poses(self) -> PoseFit:
        return self.placing.fit

    @property
    def ignore(self) -> list[dict[str, Any]]:
        return [table for _, table in self.ignored]

    @property
    def changes(self) -> dict[str, dict[str, Any]]:
        return _changes(self.stated, self.poses.poses, self.figures.values)

    @property
    def site(self) -> Site:
        return _changed(self.stated, self.changes, self.ignore)


def calibrate_site(data: DataSet, fixed: Collection[str], say: Callable[[str], None]) -> Calibration:
    site = data.site
    if len(site.nodes) > MOST_NODES:
        raise InputError(
            f"{site.source}: has {len(site.nodes):,} nodes; calibrate takes {MOST_NODES} at a time"
        )
    held = np.isin(list(site.nodes), [site.node(name).id for name in fixed])
    whole = Recording.of(data)
    if not len(whole.scan):
        raise InputError(f"{site.source.parent}: no scan has a detection, so there is nothing to fit")
    say("looking for fixed returns")
    whole = whole.where(_not_yet_ignored(whole, site))
    spots = find_spots(whole, site)
    recording = whole.where(clear_of(spots, whole))
    say("fitting the poses")
    placing = place_nodes(recording, site, held)
    poses = placing.fit.poses
    say("learning the sensors' figures")
    figures = fit_figures(
        whole, poses, site, lambda values: _changed(site, _changes(site, poses, values), [])
    )
    spots = [
        spot for spot in spots if site.area is None or site.area.depth(_place(spot, poses)) > -spot.radius
    ]
    clutter = [spot for spot in spots if _is_clutter(spot, site, poses, figures)]
    ignore, others = (
        [(spot, _ignore_table(spot, site, poses)) for spot in spots if (spot in clutter) == wanted]
        for wanted in (True, False)
    )
    return Calibration(site, whole, placing, figures, ignore, others)


def _is_clutter(spot: Spot, site: Site, poses: Poses, figures: Figures) -> bool:
    """Whether the filter found it to be no target, in each half: it learnt it, or hardly ever tracked it."""
    middle = _place(spot, poses)
    # Outside the area nothing is tracked, so that says nothing.
    allowed = _PASSERS_BY if site.area is None or site.area.depth(middle) >= 0 else 0.0
    return all(
        any(math.dist(place, middle) <= spot.radius for place in lesson.places[spot.node])
        or np.sum(np.hypot(*(lesson.tracked - middle).T) <= spot.radius) < allowed * lesson.steps
        for lesson in (figures.first, figures.second)
    )


def _not_yet_ignored(recording: Recording, site: Site) -> Mask:
    sensors = sensors_of(site)
    sensor = np.array([sensors.index[name] for name in site.nodes])[recording.node]
    return sensors.ignored_depth(sensor, recording.points(Poses.of(site))) < 0


def _place(spot: Spot, poses: Poses) -> Floats:
    return poses.to_site(spot.node, spot.local)


def _ignore_table(spot: Spot, site: Site, poses: Poses) -> dict[str, Any]:
    position = _place(spot, poses).round(3).tolist()
    return {
        "position": position,
        "radius": float(f"{spot.radius:.3g}"),
        "nodes": [list(site.nodes)[spot.node]],
    }


def _changes(site: Site, poses: Poses, values: Floats) -> dict[str, dict[str, Any]]:
    """For each node the keys that differ from the site's, rounded as they are written."""
    changes: dict[str, dict[str, Any]] = {}
    for number, node in enumerate(site.nodes.values()):
        own = changes[node.id] = {}
        if np.abs(poses.position[number] - node.position).max() >= 0.0005:
            own["position"] = poses.position[number].round(3).tolist()
        if abs(np.degrees(poses.heading[number] - node.heading)) >= 0.005:
            own["heading"] = round(float(np.degrees(poses.heading[number])) % 360, 2)
        pairs = zip(KEYS, values[number].tolist(), strict=True)
        sensor: dict[str, Any] = {
            key: float(f"{v:.3g}") for key, v in pairs if v != getattr(node.sensor, key)
        }
        if poses.flipped[number]:
            sensor["mirrored"] = not node.sensor.mirrored
        if sensor:
            own["sensor"] = sensor
    return changes


def _changed(site: Site, changes: dict[str, dict[str, Any]], ignore: list[dict[str, Any]]) -> Site:
    document = site.document()
    for table in document["node"]:
        own = changes[table["id"]]
        table |= own | {"sensor": table.get("sensor", {}) | own.get("sensor", {})}
    document["ignore"] = document.get("ignore", []) + ignore
    return site_from_document(document, site.source)
