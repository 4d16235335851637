"""Truth and tracks at the same times: the truth's own or, if those fall between them, the tracks' steps."""

import logging
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from meshtrack.data.inferred_site import usual_gap
from meshtrack.data.measurements import MAX_STEPS
from meshtrack.errors import InputError
from meshtrack.formats.table import Rows
from meshtrack.records import Floats, Indices
from meshtrack.spatial import spans

_log = logging.getLogger(__name__)

TIME_TOLERANCE = 0.00051  # one file's times may be rounded to milliseconds
_NEXT, _DROPPED = 1.5, 3.5  # usual intervals: to the very next row, and across rows that the whole file lacks
_ENOUGH = 5  # intervals, to tell a rate

Frame = tuple[Sequence[Hashable], ArrayLike]  # the ids at one time, and their rows of x, y


def paired_frames(
    truth: Rows, tracks: Rows, site_step: float | None
) -> tuple[Iterator[tuple[Frame, Frame]], int]:
    """Of tables that are sorted by time. Also gives how many of the tracks' rows are in no frame."""
    track_times = np.unique(tracks.times)
    if truth.frame:
        truth = _with_every_frame(truth, truth.frame, track_times)
    times = np.unique(truth.times)
    shared = _partners(times, track_times) >= 0
    step = _step_of(track_times, site_step)
    if step and _falls_between(times[~shared], track_times, step):
        steps = _steps_over(times, track_times, step)
        if len(resampled := _interpolated(truth, times, steps)):
            _log.warning(
                "the truth has other times than the tracks, and is interpolated to their steps of %.3g s",
                step,
            )
            truth, times = resampled, np.unique(resampled.times)
    partners = _partners(times, track_times)
    if len(track_times) and (partners < 0).all():
        _log.warning(
            "the tracks and the truth share no time, so every target counts as missed "
            "(tracks: %.15g to %.15g s; truth: %.15g to %.15g s)",
            *(*track_times[[0, -1]], *times[[0, -1]]),
        )
    scored = np.append(track_times, np.inf)[partners]
    unscored = int((tracks.placed & ~np.isin(tracks.times, scored)).sum())
    return zip(_frames(truth, times), _frames(tracks, scored), strict=True), unscored


def _with_every_frame(truth: Rows, frame: float, track_times: Floats) -> Rows:
    """A row with no position for each frame of the sequence: from 1, to the last that either file has."""
    first, last = np.round(truth.times[[0, -1]] / frame)
    if last - first > MAX_STEPS:
        raise InputError(f"the truth spans over {MAX_STEPS:,} frames")
    known = np.round(track_times / frame)
    known = known[(known > last - MAX_STEPS) & (known < first + MAX_STEPS)]  # others are on another clock
    start = min(first, 1) if last <= MAX_STEPS else known.min(initial=first)
    empty = (np.arange(start, known.max(initial=last) + 1) * frame).round(6)
    empty = empty[_partners(empty, np.unique(truth.times)) < 0]
    rows = Rows(
        np.append(truth.times, empty),
        np.append(truth.codes, np.full(len(empty), len(truth.names))),
        np.vstack([truth.points, np.full((len(empty), 2), np.nan)]),
        [*truth.names, ""],
    )
    return rows.select(np.argsort(rows.times, kind="stable"))


def _partners(times: Floats, others: Floats) -> Indices:
    """For each time, the index of the same time among the sorted others, or -1."""
    if not len(others):
        return np.full(len(times), -1)
    nearest = np.searchsorted((others[1:] + others[:-1]) / 2, times)
    return np.where(np.abs(others[nearest] - times) <= TIME_TOLERANCE, nearest, -1)


def _frames(rows: Rows, times: Floats) -> Iterator[Frame]:
    rows = rows.select(rows.placed)
    starts, stops = np.searchsorted(rows.times, times), np.searchsorted(rows.times, times, side="right")
    for start, stop in zip(starts, stops, strict=True):
        yield rows.codes[start:stop].tolist(), rows.points[start:stop]


def _step_of(track_times: Floats, site_step: float | None) -> float | None:
    """A step with no track has no row, so the site's step counts unless the tracks clearly have another."""
    if len(track_times) <= _ENOUGH and site_step:
        return site_step
    own = usual_gap(track_times) if len(track_times) > 2 else None
    if own and site_step and abs(np.diff(track_times).min() - site_step) <= 2 * TIME_TOLERANCE:
        return site_step
    return own


def _falls_between(times: Floats, track_times: Floats, step: float) -> bool:
    in_a_row = np.concatenate([[False], np.diff(track_times) < _NEXT * step, [False]])
    return bool(in_a_row[np.searchsorted(track_times, times)].any())


def _steps_over(times: Floats, track_times: Floats, step: float) -> Floats:
    """The tracks' times, and the steps without a track, from before the first true time to after the last."""
    before, after = (
        np.ceil(np.maximum([track_times[0] - times[0], times[-1] - track_times[-1]], 0) / step) + 1
    )
    known = np.concatenate([[track_times[0] - before * step], track_times, [track_times[-1] + after * step]])
    parts = np.maximum(np.round(np.diff(known) / step), 1)
    if parts.sum() > 2 * MAX_STEPS:
        raise InputError(f"the tracks and the truth span over {2 * MAX_STEPS:,} steps of {step:.3g} s")
    gap, part = spans(np.zeros(len(parts), dtype=np.intp), parts.astype(np.intp))
    steps: Floats = known[gap] + np.diff(known)[gap] * part / parts[gap]
    return steps


def _interpolated(truth: Rows, times: Floats, steps: Floats) -> Rows:
    """The truth at the steps of which it tells, in straight lines. Each also gets a row with no position."""
    same = _partners(steps, times)
    at = np.where(same >= 0, times[same], steps)
    targets, blanks = list(truth.by_name()), truth.select(~truth.placed)
    gaps = np.concatenate([np.empty(0), *(np.diff(rows.times) for _, rows in targets)])
    usual = float(np.median(gaps if len(gaps) >= _ENOUGH else np.diff(times))) if len(times) > 1 else 0.0
    close = np.concatenate([[False], np.diff(times) <= _DROPPED * usual, [False]])
    told = (same >= 0) | close[np.searchsorted(times, at)]
    nobody = blanks.times[np.array([not name for name in truth.names])[blanks.codes]]
    parts = []
    for _, rows in targets:
        own, code = np.diff(rows.times), rows.codes[0]
        interval = np.median(own) if len(own) >= _ENOUGH else usual
        away = np.sort(np.concatenate([nobody, blanks.times[blanks.codes == code]]))
        # Targets may each have times of their own, so that of another alone shows no absence.
        nothing_between = np.diff(np.searchsorted(times, rows.times)) == 1
        stays = (own <= _NEXT * interval) | (nothing_between & (own <= _DROPPED * interval))
        stays &= np.searchsorted(away, rows.times[1:]) == np.searchsorted(away, rows.times[:-1], "right")
        step = np.arange(np.searchsorted(at, rows.times[0]), np.searchsorted(at, rows.times[-1], "right"))
        row = np.searchsorted(rows.times, at[step], "right") - 1
        step = step[(rows.times[row] == at[step]) | np.append(stays, False)[row]]
        points = np.column_stack([np.interp(at[step], rows.times, axis) for axis in rows.points.T])
        parts.append((steps[step], np.full(len(step), code), points))
        told[step] = True
    parts.append((steps[told], np.zeros(told.sum(), dtype=np.intp), np.full((told.sum(), 2), np.nan)))
    when, codes, places = map(np.concatenate, zip(*parts, strict=True))
    return Rows(when, codes, places, truth.names).select(np.argsort(when, kind="stable"))
