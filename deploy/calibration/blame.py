"""Where sensors disagree and no majority says who is right: whether one alone can be wrong, and which.

Overlaps give only relative poses. So each suspect is fitted with all others held, and of those that then
explain the data, one is chosen by the rest of the site: by the walls, by the people who walk on into other
sensors' views, and last by the size of the change.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from deploy.calibration.coincidence import agreement, doubt_of
from deploy.calibration.mounting import fit_mountings, is_as_good, size_of_change
from deploy.calibration.poses import simultaneous_window
from deploy.calibration.recording import Poses, Recording, figure_of
from meshtrack.records import Floats, Indices, Mask
from meshtrack.site import Site
from meshtrack.spatial import components, groups

_MOST_OF_IT = 0.7  # share of the lost agreement that a lone culprit has a part in
_LEAST_ASTRAY = 10  # detections
_LEAST_HANDOVERS, _HANDOVER = 3, 2.0  # how many more decide, and the seconds that one may take
_SMALLER = 1.0  # everyday errors by which a change must be smaller, to be preferred
_HIDDEN = 0.1  # share of detections that walls let through


def likeliest_culprits(whole: Recording, site: Site, group: Mask, suspects: Mask, gain: Floats) -> list[int]:
    """None if it takes several nodes' changes, and several if any one of them would do.

    The suspects are in a ``group`` of overlapping nodes. ``gain`` is by two nodes: the agreement that fitting
    all suspects adds.
    """
    own_gain = gain[:, group].sum(axis=1) * group
    if not (poses := _lone_explanations(whole.where(group[whole.node]), site, suspects, own_gain)):
        return []
    trail, is_walking = _trails(whole, site)
    walking = whole.where(is_walking & group[whole.node])
    astray = {node: _astray(walking, site, each) for node, each in poses.items()}
    fewest = min(astray.values())
    allowed = fewest + max(_LEAST_ASTRAY, float(doubt_of(np.array(2.0 * fewest))))
    handed = {
        node: _handovers(whole, site, poses[node], group, trail) for node in poses if astray[node] <= allowed
    }
    most = max(handed.values())
    needed = most - max(_LEAST_HANDOVERS, most / 2)
    sizes = {node: size_of_change(site, poses[node]) for node in handed if handed[node] > needed}
    return [node for node, size in sizes.items() if size < min(sizes.values()) + _SMALLER]


def _lone_explanations(recording: Recording, site: Site, suspects: Mask, gain: Floats) -> dict[int, Poses]:
    """By node: the poses in which only it has changed, if they are as good as changing all suspects."""
    singles = np.flatnonzero(suspects & (gain >= _MOST_OF_IT * gain.sum() / 2)).tolist()
    if suspects.sum() < 2 or not singles:
        return {}
    helds = [*(np.arange(len(suspects)) != node for node in singles), ~suspects]
    fits = [fit_mountings(recording, site, held)[1] for held in helds]
    scores = [agreement(recording, site, fit).sum() / 2 for fit in fits]
    return {node: fits[n].poses for n, node in enumerate(singles) if is_as_good(scores[n], max(scores))}


def _stride(site: Site) -> float:
    """How far apart two detections of a walker may be, within a second."""
    return float(2 * figure_of(site, "noise_std").max() + site.targets.max_speed / 4)


def _trails(recording: Recording, site: Site) -> tuple[Indices, Mask]:
    """Each detection's trail, and whether that goes somewhere. Ghosts stay put, also behind walls."""
    node, stride, pause = recording.node, _stride(site), np.maximum(5 * simultaneous_window(site), 1.0)
    places = np.column_stack([recording.local / stride, recording.time / pause[node], 2 * node])
    one, other = KDTree(places).query_pairs(1.0, output_type="ndarray").T
    trail, is_walking = components(len(node), one, other), np.zeros(len(node), dtype=bool)
    for own in groups(trail):
        is_walking[own] = np.hypot(*np.ptp(recording.local[own], axis=0)) > 2 * stride
    return trail, is_walking


def _handovers(recording: Recording, site: Site, poses: Poses, group: Mask, trail: Indices) -> int:
    """How often a trail begins a short walk from where one has just ended, across the group's edge."""
    time, points, ours = recording.time, recording.points(poses), group[recording.node]
    firsts, lasts = np.array([(own[time[own].argmin()], own[time[own].argmax()]) for own in groups(trail)]).T
    soon = KDTree(time[lasts, None]).sparse_distance_matrix(
        KDTree(time[firsts, None]), _HANDOVER, output_type="ndarray"
    )
    end, start = lasts[soon["i"]], firsts[soon["j"]]
    reach = _stride(site) + site.targets.max_speed / 3 * soon["v"]
    return len(
        np.unique(start[(ours[end] != ours[start]) & (np.hypot(*(points[end] - points[start]).T) < reach)])
    )


def _astray(recording: Recording, site: Site, poses: Poses) -> int:
    """The detections that would lie outside the area, or behind a wall, by more than their noise."""
    points, count = recording.points(poses), 0
    for number, node in enumerate(site.nodes.values()):
        own = points[recording.node == number]
        view = replace(node.footprint, apex=tuple(poses.position[number]), heading=poses.heading[number])
        nearby = (own[:, None] + node.sensor.noise_std * np.vstack([np.eye(2), -np.eye(2)])).reshape(-1, 2)
        possible = site.walls.passed(view, nearby) >= _HIDDEN
        if site.area is not None:
            possible &= site.area.contains(nearby)
        count += int((~possible.reshape(-1, 4).any(axis=1)).sum())
    return count
