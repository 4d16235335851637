"""What goes into a filter and what comes out."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from numbers import Real
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meshtrack.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True, eq=False, init=False)
class Scan:
    """What one node's sensor saw at one time: rows of x, y in the site's frame.

    A scan with no rows saw nothing, which counts against any target in view. A sensor that did not
    report has no scan.
    """

    time: float
    """When the sensor looked, in seconds. A datetime with no zone is taken to be in UTC."""
    node: str
    """The id of the node."""
    detections: Floats
    """An array with a row of x, y for each detection, in metres."""
    scores: Floats | None = None
    """The detector's confidence in each detection, from 0 to 1, if it gives any."""

    def __init__(
        self, time: float | datetime, node: str, detections: ArrayLike = (), scores: ArrayLike | None = None
    ) -> None:
        if isinstance(time, datetime) and time == time:  # pandas' NaT differs from itself
            time = (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
        if not (isinstance(time, float | int | Real) and isinstance(node, str)):
            kinds = f"{type(time).__name__} and {type(node).__name__}"
            raise InputError(f"a scan takes seconds or a datetime, and a node's id, not {kinds}")
        try:
            points = np.array(detections, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"detections of node {node!r} must be rows of x, y: {error}") from None
        if points.size == 0:
            points = points.reshape(0, 2)
        if points.ndim != 2 or points.shape[1] != 2:
            raise InputError(f"detections of node {node!r} must be rows of x, y, not of shape {points.shape}")
        if not math.isfinite(time) or (len(points) and not np.isfinite(points).all()):
            raise InputError(f"the scan of node {node!r} at time {time} holds a number that is not finite")
        vars(self).update(time=float(time), node=node, detections=points)
        if scores is not None:
            vars(self)["scores"] = _checked_scores(scores, len(points), node)


def trusted_scan(time: float, node: str, detections: Floats, scores: Floats | None = None) -> Scan:
    """For readers that have checked all of it already. It takes a fifth of the time."""
    scan = object.__new__(Scan)
    vars(scan).update(time=time, node=node, detections=detections, scores=scores)
    return scan


def _checked_scores(scores: ArrayLike, count: int, node: str) -> Floats:
    expected = f"scores of node {node!r} must be one number from 0 to 1 for each of its {count} detections"
    try:
        values = np.array(scores, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{expected}: {error}") from None
    if values.shape != (count,) or not all(0 <= value <= 1 for value in values.tolist()):
        raise InputError(f"{expected}, not {np.array2string(values, threshold=6)}")
    return values


def by_node(scans: Iterable[Scan]) -> defaultdict[str, list[Scan]]:
    grouped = defaultdict(list)
    for scan in scans:
        grouped[scan.node].append(scan)
    return grouped


@dataclass(frozen=True, init=False)
class Track:
    """One target at one time, as a filter estimates it."""

    time: float
    """The end of the step, in seconds."""
    id: str
    """Stays the same while the filter follows this target."""
    x: float
    """Metres east."""
    y: float
    """Metres north."""
    vx: float
    """Metres a second eastwards."""
    vy: float
    """Metres a second northwards."""
    existence: float
    """The probability that the target is real."""
    covariance: tuple[float, float, float]
    """Of the position: (xx, xy, yy) in square metres."""
    at_rest: bool = False
    """Whether the target is taken to be keeping still."""
    last_detected: float | None = None
    """The time of its latest detection. None from the PHD filters, which do not tell whose a detection is."""
    origin: tuple[float, float] | None = None
    """Where the track began, as (x, y): at its first detection, or at the door by which it came in. It is
    reported some way further on. The PHD filters may give None."""

    def __init__(
        self,
        time: float,
        id: str,
        x: float,
        y: float,
        vx: float,
        vy: float,
        existence: float,
        covariance: tuple[float, float, float],
        at_rest: bool = False,
        last_detected: float | None = None,
        origin: tuple[float, float] | None = None,
    ) -> None:
        # The one that a frozen dataclass gets takes three times as long, which shows with many targets.
        fields = vars(self)
        fields["time"], fields["id"], fields["x"], fields["y"] = time, id, x, y
        fields["vx"], fields["vy"], fields["existence"] = vx, vy, existence
        fields["covariance"], fields["at_rest"], fields["last_detected"] = covariance, at_rest, last_detected
        fields["origin"] = origin
