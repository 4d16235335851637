"""Each sensor's figures: what ``ms-lmb`` learns from half a recording, if the other half confirms it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby
from statistics import median

import numpy as np

from deploy.calibration.recording import Poses, Recording, figure_of
from meshtrack.filters import make_bare_filter
from meshtrack.network.messages import Learnt
from meshtrack.records import Floats, Mask
from meshtrack.site import Site

KEYS = ("noise_std", "detection_probability", "clutter_rate")
LEAST_BLIND = 0.02  # share of a footprint
_FAR = 2.0  # the factor by which a figure must be off to be replaced; for a probability, its odds
_MOST_REPEATS = 3
_BEYOND = (1.2, 1.0, 1.5)  # the filter ignores a small error, so a repeat aims past what it has learnt
_SHORTER = 1.1  # the factor by which tracks may get shorter by chance, besides one id
_LEAST_DETECTION = 0.4  # a sensor that seems to detect less has something in its way
_ABSURD_CLUTTER = 5.0  # times the detections in a scan that has any
_LOOKS = 5  # at what the filter has learnt, which fades while nobody is about


@dataclass(frozen=True, eq=False)
class Lesson:
    """What the filter made of a part of the recording. A row for each node, a column for each of ``KEYS``."""

    values: Floats
    blind: Floats
    places: list[list[list[float]]]  # of clutter
    ids: int
    estimates: int
    tracked: Floats  # the position of each estimate
    steps: int


@dataclass(frozen=True, eq=False)
class Figures:
    values: Floats  # to be written
    first: Lesson
    second: Lesson
    doubted: Mask  # far from the stated value in either half
    obstructed: Mask  # by node: it misses much, or all in places
    harmful: Mask  # confirmed, but they break up the tracks


def fit_figures(
    recording: Recording, poses: Poses, site: Site, site_with: Callable[[Floats], Site]
) -> Figures:
    stated = np.column_stack([figure_of(site, key) for key in KEYS])
    start, count = stated.copy(), len(stated)
    # A clutter rate is only raised: a high one may be meant to keep ghosts out. But not this high.
    busy = np.bincount(recording.scan_node[np.unique(recording.scan)], minlength=count)
    each = np.bincount(recording.node, minlength=count) / busy.clip(1)
    absurd = (busy > 0) & (stated[:, 2] > _ABSURD_CLUTTER * each)
    start[absurd, 2] = each[absurd] / 5

    def settled(half: Recording) -> Lesson:
        """Bad figures give bad tracks, from which the filter learns only a part of their error."""
        lesson = _learn(half, poses, site_with(start))
        last, values = start, lesson.values
        for _ in range(_MOST_REPEATS):
            if (raised := values > 1.1 * last).any():
                last = np.where(raised, values * _BEYOND, values)
                values = _learn(half, poses, site_with(last)).values
        return replace(lesson, values=values)

    halves = recording.halves()
    first, second = lessons = [settled(half) for half in halves]
    far = np.array([_is_far(each.values, stated) for each in lessons])
    confirmed = far.all(axis=0) & ((first.values > stated) == (second.values > stated))
    least = np.minimum(first.values[:, 1], second.values[:, 1])
    dim = least < stated[:, 1] / 1.5
    obstructed = (dim & (least < _LEAST_DETECTION)) | (np.maximum(first.blind, second.blind) >= LEAST_BLIND)
    obstructed |= dim & obstructed.any()  # where one wall is missing, others are
    confirmed[obstructed, 1] = False
    confirmed[:, 0] &= first.values[:, 0] > stated[:, 0]  # errors that sensors share do not show
    values = np.where(confirmed, np.sqrt(first.values * second.values), stated)
    harmful = np.zeros_like(far[0])
    if confirmed.any() and _breaks_tracks(
        [_learn(half, poses, site_with(values)) for half in halves], lessons
    ):
        values, harmful = stated, confirmed
    return Figures(values, first, second, far[0] | far[1], obstructed, harmful)


def _is_far(values: Floats, stated: Floats) -> Mask:
    found, given = (each.clip(1e-9) / (1 - each * [0, 1, 0]).clip(1e-3) for each in (values, stated))
    far: Mask = np.maximum(found / given, given / found) >= _FAR
    return far


def _breaks_tracks(now: list[Lesson], before: list[Lesson]) -> bool:
    """Whether the tracks have become shorter: they break up, or ghosts get ids."""
    ids, estimates = np.sum([(each.ids, each.estimates) for each in now], axis=0)
    had_ids, had_estimates = np.sum([(each.ids, each.estimates) for each in before], axis=0)
    return bool((ids - 1) * had_estimates > _SHORTER * had_ids * estimates)


def _learn(recording: Recording, poses: Poses, site: Site) -> Lesson:
    tracker, looks = make_bare_filter(site.with_filter(learn=True), "ms-lmb", 0), []
    ids: Counter[str] = Counter()
    times, tracked, steps = recording.time, list[tuple[float, float]](), 0
    due = np.quantile(times, np.linspace(0.6, 1, _LOOKS)).tolist() if len(times) else []
    for step, scans in groupby(recording.scans(site, poses), lambda scan: site.step_at(scan.time)):
        tracks, steps = tracker.step(step, list(scans)), steps + 1
        ids.update(track.id for track in tracks)
        tracked += [(track.x, track.y) for track in tracks]
        while due and site.step_at(due[0]) <= step:
            looks.append([tracker.sensor_state(name).learnt for name in site.nodes])
            del due[0]
    by_node = list(zip(*looks or [[Learnt()] * len(site.nodes)], strict=True))
    stated = np.column_stack([figure_of(site, key) for key in KEYS]).tolist()
    values = [
        [_in_site_terms(each, *own) for each in seen] for seen, own in zip(by_node, stated, strict=True)
    ]
    return Lesson(
        np.median(values, axis=1),
        np.array([median(each.blind_share or 0.0 for each in seen) for seen in by_node]),
        [[place for each in seen for place in each.clutter_places] for seen in by_node],
        len(ids),
        ids.total(),
        np.reshape(tracked, (-1, 2)),
        steps,
    )


def _in_site_terms(learnt: Learnt, noise: float, detection: float, clutter: float) -> list[float]:
    """A site file has one noise for both directions, and no bias, so the noise must cover that too."""
    errors = [
        learnt.noise_along or noise,
        learnt.noise_across or noise,
        learnt.bias_along,
        learnt.bias_across,
    ]
    if any([learnt.noise_along, learnt.noise_across]):
        noise = (sum(error**2 for error in errors if error) / 2) ** 0.5
    return [noise, learnt.detection_probability or detection, max(learnt.clutter_rate or 0.0, clutter)]
