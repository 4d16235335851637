"""Finding a sensor that is mirrored, or faces quite another way: too far off for the fit to find."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from deploy.calibration.coincidence import agreement
from deploy.calibration.poses import (
    FEWEST_PAIRS,
    HEADING_DOUBT,
    POSITION_DOUBT,
    PoseFit,
    fit_poses,
    simultaneous_window,
)
from deploy.calibration.recording import Poses, Recording, figure_of
from meshtrack.records import Mask
from meshtrack.site import Site

LEAST_GAIN = 1.5  # times the agreement that the node has now
_NEARLY = 0.1  # share of the agreement that a smaller change may lack
_TURNS = np.radians(np.arange(-180, 180, 4))
_SAMPLE = 250  # detections of each node


def fit_mountings(recording: Recording, site: Site, held: Mask) -> tuple[Poses, PoseFit]:
    """The stated poses with the mountings that are better, and the fit from there.

    A fit lets a wrong mounting drag its neighbours until it is hidden, so one is also looked for before that.
    """
    stated = Poses.of(site)
    found = [_fit_and_remount(recording, site, stated, held, held)]
    if (better := _remount(recording, site, stated, stated, held)) is not None:
        node, start = better
        found.append(_fit_and_remount(recording, site, start, held, held | (np.arange(len(held)) == node)))
        scores = np.array([agreement(recording, site, fit).sum() / 2 for _, fit in found])
        found = [each for each, score in zip(found, scores, strict=True) if is_as_good(score, scores.max())]
    return min(found, key=lambda each: size_of_change(site, each[1].poses))


def is_as_good(score: float, best: float) -> bool:
    """Of two counts of the same detections' agreements."""
    return bool(score >= best - max(_NEARLY * best, np.sqrt(max(best, 1))))


def size_of_change(site: Site, poses: Poses) -> float:
    """In everyday errors. Where a sensor hangs is easier to measure than where it looks."""
    stated = Poses.of(site)
    moves = np.hypot(*(poses.position - stated.position).T) / (POSITION_DOUBT * figure_of(site, "range"))
    turns = np.abs((poses.heading - stated.heading + np.pi) % (2 * np.pi) - np.pi) / (2 * HEADING_DOUBT)
    return float(moves.sum() + turns.sum() + poses.flipped.sum())


def _fit_and_remount(
    recording: Recording, site: Site, start: Poses, held: Mask, settled: Mask
) -> tuple[Poses, PoseFit]:
    settled, pinned = settled.copy(), np.repeat(held[:, None], 3, axis=1)
    fit = fit_poses(recording, site, start, pinned)
    while (better := _remount(recording, site, start, fit.poses, settled)) is not None:
        node, start = better
        settled[node], fit = True, fit_poses(recording, site, start, pinned)
    return start, fit


def _remount(
    recording: Recording, site: Site, start: Poses, fitted: Poses, held: Mask
) -> tuple[int, Poses] | None:
    """The node that gains most by another mounting, and ``start`` with that. None if none gains clearly."""
    nodes, points, time = recording.node, recording.points(fitted), recording.time - recording.scan_time[0]
    reach, noise, window = figure_of(site, "range"), figure_of(site, "noise_std"), simultaneous_window(site)
    best, choice = 0.0, None
    for node in np.flatnonzero(~held).tolist():
        own = np.flatnonzero(nodes == node)
        others = (nodes != node) & (np.hypot(*(points - start.position[node]).T) < 1.2 * reach[node])
        if min(len(own), others.sum()) < FEWEST_PAIRS:
            continue
        own = own[:: 1 + len(own) // _SAMPLE]
        width = np.sqrt(2 * noise[node] ** 2 + (0.04 * reach[node]) ** 2)
        clock = time * width / max(window[node], window[nodes[others]].max())
        tree = KDTree(np.column_stack([points[others], clock[others]]))
        turns, flips = np.tile(_TURNS, 2), np.repeat([False, True], len(_TURNS))
        trials = Poses(
            np.vstack([np.tile(start.position[node], (len(turns), 1)), fitted.position[node]]),
            np.append(start.heading[node] + turns, fitted.heading[node]),
            np.append(flips, fitted.flipped[node]),
        )
        moved = trials.to_site(np.arange(len(turns) + 1)[:, None], recording.local[own])
        places = np.dstack([moved, np.broadcast_to(clock[own], moved.shape[:2])])
        distance = np.asarray(tree.query(places, distance_upper_bound=3 * width)[0])
        *scores, now = np.exp(-0.5 * (distance / width) ** 2).sum(axis=1)
        trial = int(np.argmax(scores))
        if (gain := scores[trial] - max(LEAST_GAIN * now, now + FEWEST_PAIRS / 2)) > best:
            heading, flipped = start.heading.copy(), start.flipped.copy()
            heading[node], flipped[node] = trials.heading[trial], trials.flipped[trial]
            best, choice = gain, (node, replace(start, heading=heading, flipped=flipped))
    return choice
