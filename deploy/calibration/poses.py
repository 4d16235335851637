"""Fitting positions and headings, so that sensors agree on what they see at the same time.

Expectation-maximisation: pair the detections of overlapping sensors, move the poses, repeat. The pairing
starts loose and is tightened. Overlaps say nothing of where the network lies as a whole, so the stated
poses decide that. A sensor sees the near side of a body, so each has a bias along its beam: that is fitted
too, or the poses would move to make up for it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from deploy.calibration.recording import Poses, Recording, figure_of
from meshtrack.filters.association import associate
from meshtrack.records import Floats, Indices, Mask
from meshtrack.site import Site

POSITION_DOUBT, HEADING_DOUBT = 0.05, np.radians(10)  # at first: share of the range, and radians
BODY_RADIUS = 0.2  # metres. A bias is about this, half the targets' size or the noise, whichever is most.
_MOST_BIAS = 1.5  # times that
FEWEST_PAIRS = 20
_LOOSENESS = (*(0.75**k for k in range(11)), 0, 0, 0, 0)  # shares of the doubt, round by round
_DEGREES_OF_FREEDOM = 6  # of the Student prior: one badly placed node must not drag the good ones


@dataclass(frozen=True, eq=False)
class PoseFit:
    poses: Poses
    bias: Floats
    deviation: Floats  # standard deviations of east, north, heading and bias


@dataclass(frozen=True, eq=False)
class _Pairs:
    one: Indices
    other: Indices
    one_group: Indices  # a detection has at most one partner in each other scan
    other_group: Indices
    variance: Floats  # on each axis, if the poses are right
    doubt: Floats  # the variance that the poses' errors add at first


def simultaneous_window(site: Site) -> Floats:
    return np.array([node.period / 2 + 1e-3 for node in site.nodes.values()])


def fit_poses(recording: Recording, site: Site, start: Poses, held: Mask) -> PoseFit:
    """``held`` has a row for each node: whether east, north and heading stay as they start."""
    pairs, (shift, deviation) = _find_pairs(recording, site, start), np.zeros((2, len(held), 4))
    doubt = np.column_stack(
        [
            *[POSITION_DOUBT * figure_of(site, "range")] * 2,
            np.full(len(held), HEADING_DOUBT),
            figure_of(site, "noise_std").clip(max(BODY_RADIUS, site.targets.size / 2)),
        ]
    )
    node = recording.node
    for looseness in (0, 0, 0) if held.all() else _LOOSENESS:
        poses = start.moved(shift)
        points = recording.points(poses)
        ends = node[np.array([pairs.one, pairs.other])]
        gaps, arms = gaps_between(points[pairs.one], points[pairs.other], ends, poses, shift[:, 3])
        variance = pairs.variance + looseness**2 * pairs.doubt
        chance = _pair_chances(pairs, gaps, variance, recording, site, points)
        # A detection seen by k sensors makes k (k - 1) / 2 pairs, but only k - 1 of them are news.
        company = np.bincount(pairs.one, chance, len(node)) + np.bincount(pairs.other, chance, len(node))
        weight = chance / variance * 2 / (1 + np.maximum((company[pairs.one] + company[pairs.other]) / 2, 1))
        agreed = np.bincount(node, company.clip(0, 1), len(held)).astype(np.float64)
        known = held.all(axis=1) | (agreed >= FEWEST_PAIRS)
        weight *= known[node[pairs.one]] & known[node[pairs.other]]  # the rest must not anchor the network
        information, pull = _normal_equations(gaps, weight, ends, arms, len(held))
        free = (known[:, None] & ~np.pad(held, ((0, 0), (0, 1)))).ravel()
        pull += information @ shift.ravel()
        shift, deviation = _solve_for(free, information, pull, doubt**2, tight=not looseness)
    bias = np.maximum(shift[:, 3], -_MOST_BIAS * doubt[:, 3])
    return PoseFit(start.moved(shift), bias, deviation)


def gaps_between(
    one: Floats, other: Floats, ends: Indices, poses: Poses, bias: Floats
) -> tuple[Floats, Floats]:
    """For pairs of detections by the nodes ``ends``: the gap less the biases, and the way from each node.

    That way leads to the pair's middle. A detection's own would share its noise, which skews a fit.
    """
    arms = (one + other) / 2 - poses.position[ends]
    excess = bias[ends, None] * _unit(arms)
    return one - other - excess[0] + excess[1], arms


def _unit(arms: Floats) -> Floats:
    beams: Floats = arms / np.linalg.norm(arms, axis=-1, keepdims=True).clip(1e-9)
    return beams


def _find_pairs(recording: Recording, site: Site, poses: Poses) -> _Pairs:
    node, time, points = recording.node, recording.time, recording.points(poses)
    noise, window = figure_of(site, "noise_std")[node] ** 2, simultaneous_window(site)[node]
    doubt = (POSITION_DOUBT * figure_of(site, "range")[node]) ** 2 + HEADING_DOUBT**2 * (
        recording.local**2
    ).sum(axis=1) / 2
    speed = site.targets.max_speed / 3
    reach = 3 * np.sqrt(2 * (noise + doubt).max(initial=0) + (speed * window.max(initial=0)) ** 2) + 1e-9
    places = np.column_stack([points / reach, (time - time[:1]) / window.max(initial=1e-3)])
    one, other = KDTree(places).query_pairs(1.0, p=np.inf, output_type="ndarray").T
    apart = np.abs(time[one] - time[other])
    variance, added = noise[one] + noise[other] + (speed * apart) ** 2, doubt[one] + doubt[other]
    near = ((points[one] - points[other]) ** 2).sum(axis=1) <= 16 * (variance + added)
    kept = near & (node[one] != node[other]) & (apart <= np.maximum(window[one], window[other]))
    kept[kept] = ~site.walls.crossed(points[one[kept]], points[other[kept]])
    one, other = one[kept], other[kept]
    turned = node[one] > node[other]
    one, other = np.where(turned, other, one), np.where(turned, one, other)
    scans = len(recording.scan_time)
    groups = (
        np.unique(a * scans + recording.scan[b], return_inverse=True)[1]
        for a, b in ((one, other), (other, one))
    )
    return _Pairs(one, other, next(groups), next(groups), variance[kept], added[kept])


def _pair_chances(
    pairs: _Pairs, gaps: Floats, variance: Floats, recording: Recording, site: Site, points: Floats
) -> Floats:
    """The chance that each pair is of one target, rather than of two things that happen to be near."""
    if not len(gaps):
        return np.empty(0)
    node, count = recording.node, len(site.nodes)
    per_scan = np.bincount(node, minlength=count) / np.maximum(
        np.bincount(recording.scan_node, minlength=count), 1
    )
    density = (per_scan / [each.footprint.size for each in site.nodes.values()])[node]
    odds = np.exp(-(gaps**2).sum(axis=1) / (2 * variance)) / (2 * np.pi * variance)
    odds /= np.maximum(density[pairs.one], density[pairs.other])
    if site.area is not None:
        inside = site.area.contains(points)
        odds *= inside[pairs.one] & inside[pairs.other]
    return associate(pairs.one_group, pairs.other_group, odds)[0]


def _normal_equations(
    gaps: Floats, weight: Floats, ends: Indices, arms: Floats, count: int
) -> tuple[Floats, Floats]:
    """Gauss-Newton's J'WJ and -J'Wr, for east, north, heading and bias of each node."""
    rows, columns, values = [], [], []
    for node, arm, beam, sign in zip(ends, arms, _unit(arms), (1.0, -1.0), strict=True):
        for axis, turning in enumerate((arm[:, 1], -arm[:, 0])):
            rows += [2 * np.arange(len(node)) + axis] * 3
            columns += [4 * node + column for column in (axis, 2, 3)]
            values += [sign * np.sqrt(weight) * slope for slope in (1, turning, -beam[:, axis])]
    cells = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
    jacobian = coo_array(cells, shape=(2 * len(gaps), 4 * count)).tocsr()
    return (jacobian.T @ jacobian).toarray(), -(jacobian.T @ (gaps * np.sqrt(weight)[:, None]).ravel())


def _solve_for(free: Mask, information: Floats, pull: Floats, prior: Floats, *, tight: bool) -> Floats:
    """The shifts and their deviations. No sensor sees the far side of a body, so no bias is positive."""
    is_bias = np.arange(len(free)) % 4 == 3
    free = free & (tight | ~is_bias)
    while True:
        found = np.zeros((2, len(free)))
        if free.any():
            problem = information[free][:, free], pull[free], prior.ravel()[free]
            found[:, free] = (
                _solve_learning_the_doubt(*problem, np.flatnonzero(free)) if tight else _solve(*problem)
            )
        if not (beyond := is_bias & (found[0] > 0)).any():
            return found.reshape(2, *prior.shape)
        free &= ~beyond


def _solve(information: Floats, pull: Floats, prior: Floats) -> tuple[Floats, Floats]:
    covariance = np.linalg.inv(information + np.diag(1 / prior))
    return covariance @ pull, np.sqrt(covariance.diagonal())


def _solve_learning_the_doubt(
    information: Floats, pull: Floats, first: Floats, unknowns: Indices
) -> tuple[Floats, Floats]:
    """Learn how far off the stated poses are (MacKay's evidence updates), so that good ones stay."""
    kind, owner = np.maximum(unknowns % 4 - 1, 0), unknowns // 4  # position, heading or bias; the node
    group, scale, own = 3 * owner + kind, np.ones(3), np.ones(len(first))
    for _ in range(25):
        prior = first * scale[kind] * own
        shift, deviation = _solve(information, pull, prior)
        known = 1 - deviation**2 / prior  # how much of each the data decide
        surprise = np.bincount(group, (shift**2 + deviation**2) / (first * scale[kind]))
        scale = np.clip(
            np.bincount(kind, shift**2 / (first * own)) / np.bincount(kind, known).clip(1e-6), 1e-4, 4
        )
        own = ((_DEGREES_OF_FREEDOM + surprise) / (_DEGREES_OF_FREEDOM + np.bincount(group)))[group]
    return shift, deviation
