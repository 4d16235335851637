"""How far sensors agree with given poses: the count of their detections that coincide."""

import numpy as np
from scipy.spatial import KDTree

from deploy.calibration.poses import PoseFit, gaps_between, simultaneous_window
from deploy.calibration.recording import Recording, figure_of
from meshtrack.records import Floats
from meshtrack.site import Site

LATER = 4.0  # seconds after which targets have moved on
_SIGNIFICANT = 2.0  # standard deviations


def doubt_of(count: Floats) -> Floats:
    doubt: Floats = _SIGNIFICANT * np.sqrt(count.clip(1))
    return doubt


def coincidences(recording: Recording, site: Site, fit: PoseFit, delay: float) -> Floats:
    """By two nodes, about how many of their detections coincide.

    With a delay between them, that is by chance, or as things keep still: neither shows a shared target.
    """
    node, time, points = recording.node, recording.time, recording.points(fit.poses)
    noise, window = figure_of(site, "noise_std"), simultaneous_window(site)
    speed, counts = site.targets.max_speed / 3, np.zeros((len(noise), len(noise)))
    reach = 3 * np.hypot(np.sqrt(2) * noise.max(), speed * window.max()) + 2 * np.abs(fit.bias).max()
    now, later = (
        KDTree(np.column_stack([points / reach, (time - time[:1] + lag) / window.max()]))
        for lag in (0, delay)
    )
    near = now.sparse_distance_matrix(later, 1.0, p=np.inf, output_type="ndarray")
    one, other = near["i"], near["j"]
    ends, apart = np.array([node[one], node[other]]), np.abs(time[one] - time[other] - delay)
    gaps = gaps_between(points[one], points[other], ends, fit.poses, fit.bias)[0]
    variance = (noise[ends] ** 2).sum(axis=0) + (speed * apart) ** 2
    counted = (ends[0] != ends[1]) & (apart <= window[ends].max(axis=0))
    np.add.at(counts, tuple(ends), counted * np.exp(-(gaps**2).sum(axis=1) / (2 * variance)))
    return counts + counts.T  # the mean of a true pair's term is a half


def agreement(recording: Recording, site: Site, fit: PoseFit) -> Floats:
    """By two nodes, their coincidences beyond chance."""
    return coincidences(recording, site, fit, 0) - coincidences(recording, site, fit, LATER)
