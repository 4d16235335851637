"""Deciding which nodes move. Poses are fitted to each half of a recording, and judged on the other half."""

from dataclasses import dataclass, replace
from enum import IntEnum, auto

import numpy as np
from scipy.sparse.csgraph import connected_components

from deploy.calibration.blame import likeliest_culprits
from deploy.calibration.coincidence import LATER, coincidences, doubt_of
from deploy.calibration.mounting import fit_mountings
from deploy.calibration.poses import FEWEST_PAIRS, PoseFit, fit_poses
from deploy.calibration.recording import Poses, Recording
from meshtrack.records import Floats, Indices, Mask
from meshtrack.site import Site

LEAST_GAIN = 1 / 3  # of the agreement. Real sensors distort by less, and no pose mends that.
_TURNS = 3  # stretches in each half, so that both halves cover the ground


class Verdict(IntEnum):
    HELD = auto()  # by the user
    ALONE = auto()  # it shares too few targets with others
    AGREES = auto()  # as it is stated
    UNCONFIRMED = auto()  # the fitted pose agrees worse
    UNDECIDED = auto()  # it disagrees with another, and either may be the wrong one
    MOVED = auto()


@dataclass(frozen=True, eq=False)
class Placing:
    fit: PoseFit
    verdicts: list[Verdict]
    before: Floats  # by node: detections that agree with others', in the halves that were not fitted
    after: Floats
    rivals: dict[int, list[int]]  # of each node that is undecided


def place_nodes(recording: Recording, site: Site, held: Mask) -> Placing:
    whole, stated, linked = recording, Poses.of(site), np.ones(len(held), dtype=bool)
    while True:  # a node that shares no targets may have dragged others, so they are fitted again without it
        recording = recording.where(linked[recording.node])
        before, after, chance = _cross_check(recording, site, held)
        shares = after.sum(axis=1) >= np.maximum(FEWEST_PAIRS / 2, doubt_of(chance.sum(axis=1)) * 2)
        if shares[linked].all() or not shares.any():
            break
        linked &= shares
    linked &= shares
    moves, group = _worth_moving(before, after, linked, held)
    rivals: dict[int, list[int]] = {}
    for members in (group == number for number in np.unique(group[moves])):
        if culprits := likeliest_culprits(whole, site, members, moves & members, after - before):
            moves &= ~members
            if len(culprits) == 1:
                moves[culprits] = True
            else:
                rivals |= {node: [other for other in culprits if other != node] for node in culprits}
    was, now = before.sum(axis=1).clip(0), after.sum(axis=1).clip(0)
    worse = moves & (now < was - doubt_of(was))
    recording, stays = recording.where((linked & ~worse)[recording.node]), ~moves | worse
    fit = _fit_within_walls(recording, site, *fit_mountings(recording, site, stays), stays)
    moved = (fit.poses.position != stated.position).any(axis=1) | (fit.poses.heading != stated.heading)
    verdicts = np.select(
        [held, moved, np.isin(np.arange(len(held)), list(rivals)), worse, linked & ~moves],
        [Verdict.HELD, Verdict.MOVED, Verdict.UNDECIDED, Verdict.UNCONFIRMED, Verdict.AGREES],
        Verdict.ALONE,
    )
    return Placing(fit, [Verdict(each) for each in verdicts.tolist()], was, now, rivals)


def _cross_check(recording: Recording, site: Site, held: Mask) -> Floats:
    """By two nodes: how far they agree beyond chance as stated, and as fitted; and that chance."""
    sums, halves = np.zeros((3, len(held), len(held))), recording.halves(_TURNS)
    for fitted, unseen in (halves, halves[::-1]):
        if len(fitted.scan):
            as_stated = fit_poses(fitted, site, Poses.of(site), np.ones((len(held), 3), dtype=bool))
            fit = fit_mountings(fitted, site, held)[1]
            # One misplaced node spoils the biases of the first, so the stated poses get a second try.
            trials = as_stated, replace(fit, poses=as_stated.poses), fit
            together, by_chance = (
                np.array([coincidences(unseen, site, each, delay) for each in trials]) for delay in (0, LATER)
            )
            beyond = together - by_chance
            sums += [beyond[:2].max(axis=0), beyond[2], by_chance[2]]
    return sums


def _worth_moving(before: Floats, after: Floats, linked: Mask, held: Mask) -> tuple[Mask, Indices]:
    """In each group of overlapping nodes, those that spoil the agreement; all, unless most are right.

    And the number of each node's group.
    """
    right = linked.copy()
    while True:
        was, now = before[:, right].sum(axis=1), after[:, right].sum(axis=1)
        wrong = right & ~held & (now - was > np.maximum(LEAST_GAIN * now, doubt_of(now)))
        if not wrong.any():
            break
        right[np.argmax(np.where(wrong, (now - was) / now.clip(1), 0))] = False
    group = connected_components((after >= FEWEST_PAIRS / 4) & linked & linked[:, None])[1]
    vouched = right & (held | (now >= FEWEST_PAIRS / 2))
    most = 2 * np.bincount(group, vouched) > np.bincount(group)
    troubled = np.bincount(group, linked & ~right) > 0
    moves: Mask = linked & ~held & np.where(most[group], ~right, troubled[group])
    return moves, group.astype(np.intp)


def _fit_within_walls(recording: Recording, site: Site, start: Poses, fit: PoseFit, held: Mask) -> PoseFit:
    """A sensor hangs on a wall, and a few centimetres can put it behind that, where it would see nothing."""
    pinned, position = np.repeat(held[:, None], 3, axis=1), start.position.copy()
    while len(site.walls):
        points, nodes, stopped = recording.points(fit.poses), recording.node, False
        for number, node in enumerate(site.nodes.values()):
            own, turned = points[nodes == number], replace(node.footprint, heading=fit.poses.heading[number])
            moved = replace(turned, apex=tuple(fit.poses.position[number]))
            lost = site.walls.passed(turned, own).sum() - site.walls.passed(moved, own).sum()
            if not pinned[number, 0] and lost > 0.2 * len(own):
                wanted = np.array([[*moved.apex, 0, 0]])
                met, at_wall = site.walls.stop(site.walls.eye(turned)[None], wanted)
                position[number] = at_wall[0, :2] if len(met) else node.position
                pinned[number, :2] = stopped = True
        if not stopped:
            break
        fit = fit_poses(recording, site, replace(start, position=position), pinned)
    return fit
