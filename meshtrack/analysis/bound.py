"""The posterior Cramér-Rao lower bound, central and distributed (Leonard and Zoubir, section 5).

Each target has a recursion of its own (Tichavský, Muravchik and Nehorai, 1998), so a target that enters or
leaves adds or drops a block. It runs on covariances, because the process noise has no inverse. The two axes
are alike and independent, so one is computed. Its state is the position, the velocity and the acceleration
of the step just ended: with that, a scan made within a step counts at its own time.

With P the bound on a target's state, and J the information of a step's scans:

    P(k) = ((F P(k-1) F' + G Q G')^-1 + J(k))^-1

At entry the position is unknown, and the velocity has the variance of the filters' newborn particles.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from meshtrack.analysis.information import information_at
from meshtrack.filters.motion import Motion
from meshtrack.formats.table import Rows
from meshtrack.records import Floats, Indices
from meshtrack.site import Node, Site

_UNKNOWN_POSITION = 1e6  # the prior variance of a new target's position, in noise variances


@dataclass(frozen=True, eq=False)
class Bounds:
    """For each step, the least squared position error summed over the targets, in m^2. NaN if none exists."""

    central: Floats
    distributed: Floats


def bounds(site: Site, truth: Rows, steps: range) -> Bounds:
    """The PCRLB and the DPCRLB at some steps of a simulation, given its whole truth."""
    totals = np.zeros((len(steps), len(site.nodes) + 1))
    for first, places, start in _visits(site, truth):
        observers, traces = _visit_bounds(site, first, places, start)
        for step, trace in enumerate(traces, first):
            if step in steps:
                totals[steps.index(step), observers] += trace
    return Bounds(_mean_of_able(totals[:, -1:]), _mean_of_able(totals[:, :-1]))


def steady_bound(site: Site, rates: Floats) -> Floats:
    """The central bound, in m^2, for a target that has long had so much information a second. NaN for none.

    Every step gets the mean information of a step, whatever the sensors' periods.
    """
    information = np.where(rates > 0, rates * site.step, np.nan)
    # The recursion's fixed point is the alpha-beta filter's, here from Kalata's tracking index.
    index = site.targets.acceleration_std * site.step**2 * np.sqrt(information)
    alpha = 1 - (4 / (4 + index + np.sqrt(index * (8 + index)))) ** 2
    trace: Floats = 2 * alpha / information
    return trace


def _mean_of_able(totals: Floats) -> Floats:
    """Each row's mean over the observers that have a bound."""
    able = np.count_nonzero(totals, axis=1)
    mean: Floats = totals.sum(axis=1) / np.where(able, able, np.nan)
    return mean


def _visits(site: Site, truth: Rows) -> Iterator[tuple[int, Floats, int]]:
    """Each unbroken stay of a target: its first step, its places, and the simulation's first step."""
    start = site.step_at(truth.times.min()) if len(truth) else 0
    for _, rows in truth.by_name():
        steps, kept = np.unique([site.step_at(time) for time in rows.times.tolist()], return_index=True)
        for part in np.split(np.arange(len(steps)), np.flatnonzero(np.diff(steps) > 1) + 1):
            yield int(steps[part[0]]), rows.points[kept[part]], start


@lru_cache(maxsize=4)
def _neighbourhoods(site: Site) -> tuple[csr_array, csr_array]:
    """For each sensor, the observers within one hop and within two: the nodes, and last the centre."""
    numbers = {name: number for number, name in enumerate(site.nodes)}
    count = len(numbers)
    pairs = np.array([(numbers[a], numbers[b]) for a in numbers for b in (a, *site.neighbours(a))])
    pairs = np.vstack([pairs, np.column_stack([np.arange(count), np.full(count, count)])])
    one_hop = csr_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count + 1))
    return one_hop, csr_array(one_hop[:, :count] @ one_hop)


def _visit_bounds(site: Site, first: int, places: Floats, start: int) -> tuple[Indices, Floats]:
    """The observers near one target, and its bound at each step for each: 0 where it does not count."""
    nodes, low, high = list(site.nodes.values()), places.min(axis=0), places.max(axis=0)
    apexes, ranges = np.array([n.position for n in nodes]), np.array([n.sensor.range for n in nodes])
    near = np.flatnonzero(np.hypot(*(apexes - apexes.clip(low, high)).T) <= ranges + 1e-6)
    if not len(near):
        return near, np.zeros((len(places), 0))
    one_hop, two_hops = (matrix[near].toarray() > 0 for matrix in _neighbourhoods(site))
    observers = np.flatnonzero(one_hop.any(axis=0))
    in_view = np.column_stack([site.seen_share(nodes[n].id, places) > 0 for n in near])
    gathered = np.stack([_gathered(site, nodes[n], first - start, places) for n in near], axis=1)
    traces = _recursion(site, gathered, two_hops[:, observers].T.astype(np.float64))
    return observers, traces * (in_view @ one_hop[:, observers])


def _gathered(site: Site, node: Node, first: int, places: Floats) -> Floats:
    """The information that a node's scans give in each step, about the state at the step's end.

    Scans are a period apart, and both they and ``first`` count from the simulation's start.
    """
    ends = (first + np.arange(len(places))) * site.step
    numbers = np.arange(max(0, math.floor((ends[0] - site.step) / node.period)), ends[-1] / node.period + 1)
    times = numbers * node.period
    rows = np.array([site.step_at(time) for time in times.tolist()]) - first
    between = np.column_stack([np.interp(times, ends, axis) for axis in places.T])
    worth = information_at(node, site.seen_share(node.id, between))
    used = (rows >= 0) & (rows < len(places)) & (worth > 0)
    lags = ends[rows[used]] - times[used]
    gradients = np.column_stack([np.ones_like(lags), -lags, lags**2 / 2])
    information = np.zeros((len(places), 3, 3))
    np.add.at(
        information, rows[used], worth[used, None, None] * gradients[:, :, None] * gradients[:, None, :]
    )
    return information


def _recursion(site: Site, gathered: Floats, hears: Floats) -> Floats:
    """The position bound by step and observer, from the information by step and sensor. 0 before any."""
    motion = Motion.of(site)
    transition = np.pad(motion.transition[::2, ::2], (0, 1))
    gain = np.append(motion.noise_gain[::2, 0], motion.acceleration_std)
    noise, identity = np.outer(gain, gain), np.eye(3)
    unknown = _UNKNOWN_POSITION * max(node.sensor.noise_std for node in site.nodes.values()) ** 2
    # A speed uniform up to the maximum, in any direction, has this variance along an axis.
    prior = np.diag([unknown, motion.max_speed**2 / 6, motion.acceleration_std**2])
    covariances = np.zeros((len(hears), 3, 3))
    known, traces = np.zeros(len(hears), dtype=bool), np.zeros((len(gathered), len(hears)))
    for row, by_sensor in enumerate(gathered):
        information = (hears @ by_sensor.reshape(-1, 9)).reshape(-1, 3, 3)
        predicted = np.where(known[:, None, None], transition @ covariances @ transition.T + noise, prior)
        covariances = np.linalg.solve(identity + predicted @ information, predicted)  # (P^-1 + J)^-1
        known |= information[:, 0, 0] > 0
        traces[row] = 2 * covariances[:, 0, 0] * known
    return traces
