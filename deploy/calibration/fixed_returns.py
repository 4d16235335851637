"""Finding what a sensor keeps reporting in one place: a fan, a curtain, a buoy."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from deploy.calibration.recording import Recording, figure_of
from meshtrack.records import Floats, Mask
from meshtrack.site import Site

SHORTEST_RECORDING = 30.0  # seconds; in less, a person may well stand still throughout
LEAST_PRESENCE = 0.2  # share of the sensor's scans
LEAST_CONTRAST = 8.0  # density over that of the ring around it; a busy lane has 3
LEAST_SPREAD_IN_TIME = 0.8  # share of the recording's parts, which must include the first and the last
_SEARCH = 2.5  # standard deviations
_MOST_SEEDS = 3000


@dataclass(frozen=True, eq=False)
class Spot:
    node: int
    local: Floats
    radius: float
    presence: float


def find_spots(recording: Recording, site: Site) -> list[Spot]:
    if recording.duration < SHORTEST_RECORDING:
        return []
    noise, nodes, spots = figure_of(site, "noise_std"), recording.node, []
    for node in np.unique(nodes).tolist():
        scans = np.flatnonzero(recording.scan_node == node)
        order = np.searchsorted(scans, recording.scan[nodes == node]) / len(scans)
        spots += _spots_of(node, recording.local[nodes == node], order, len(scans), noise[node])
    return spots


def _spots_of(node: int, points: Floats, order: Floats, scans: int, noise: float) -> list[Spot]:
    """``order`` says how far through the recording each detection is, from 0 to 1."""
    tree, search, spots = KDTree(points), _SEARCH * noise, []
    seeds = points[:: 1 + len(points) // _MOST_SEEDS]
    crowd = np.asarray(tree.query_ball_point(seeds, search, return_length=True))
    while crowd.max() >= max(LEAST_PRESENCE * scans, 10):
        seed = centre = seeds[crowd.argmax()]
        for _ in range(5):
            centre = points[tree.query_ball_point(centre, search)].mean(axis=0)
        distance = np.hypot(*(points - centre).T)
        # Half of a Gaussian lies within 1.18 standard deviations, and all but 0.2% within 3.5.
        radius = max(3.0 * float(np.median(distance[distance <= 1.5 * search])), noise)
        core = radius / 1.5
        if 10 * np.count_nonzero((distance > search) & (distance <= 2 * search)) < np.sum(distance <= search):
            # A long object.
            radius = max(radius, 1.15 * float(np.percentile(distance[distance <= search], 98)))
        inside, ring = distance <= radius, (distance > radius) & (distance <= 2 * radius)
        stands_out = 3 * inside.sum() >= LEAST_CONTRAST * ring.sum()  # the ring has three times the area
        presence = len(np.unique(order[inside])) / scans
        if stands_out and presence >= LEAST_PRESENCE and _always_there(order[distance <= core], scans):
            spots.append(Spot(node, centre, radius, presence))
        crowd[(np.hypot(*(seeds - centre).T) <= max(radius, search)) | (seeds == seed).all(axis=1)] = 0
    return spots


def _always_there(order: Floats, scans: int) -> bool:
    """A person who stands still arrives, or leaves. Passers-by do not fill in for them."""
    parts = int(np.clip(scans // 12, 4, 20))
    counts = np.bincount((order * parts).astype(np.intp), minlength=parts)
    there = counts >= max(1, 0.25 * np.percentile(counts, 75))
    return bool(there[0] and there[-1] and there.mean() >= LEAST_SPREAD_IN_TIME)


def clear_of(spots: list[Spot], recording: Recording) -> Mask:
    clear, nodes = np.ones(len(recording.scan), dtype=bool), recording.node
    for spot in spots:
        clear &= (nodes != spot.node) | (np.hypot(*(recording.local - spot.local).T) > spot.radius)
    return clear
