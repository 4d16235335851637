"""From a camera's pixels to the floor, by the homography that fits its marks.

A mark is a row of u, v in the image (right and down from the top left corner) and x, y on the floor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from meshtrack.errors import InputError
from meshtrack.records import Floats, Mask

FEWEST_MARKS, MOST_MARKS = 4, 100
INSIDE_OUT = "a box's right is less than its left, or its bottom than its top; are they a width and a height?"
AMBIGUOUS = (
    "x, y, width and height could start at a box's corner or at its middle; give left, top, right and bottom "
    "(or x1, y1, x2 and y2), or left, top, width and height"
)
STATURE = 1.7  # metres
_CLEARANCE = 0.4  # metres above a head. From a lower camera, a person's height decides more than their place.
_EDGE = 0.01  # of the image's height: a box that ends this near its bottom edge is cut off there
_STEEPEST = math.radians(70)  # a camera that looks further down shows too little perspective to be found
# Shares of the distance between the two marks that are furthest apart.
_STRAIGHT = 0.01  # marks this close to a line are on it
_TOLERANCE = 0.03  # a mark that the fit misses by more, in the image and on the floor, is wrong
_HORIZON = 1e-3  # a pixel whose depth is a thousand times the marks' counts as on the horizon


@dataclass(frozen=True, eq=False)
class Camera:
    """``matrix`` takes (u, v, 1) to a multiple of (x, y, 1). The multiple is 1 amid the marks."""

    matrix: Floats

    def to_floor(self, pixels: ArrayLike) -> Floats:
        """Rows of u, v as rows of x, y. Those at or above the horizon, where no floor is, become NaN."""
        with np.errstate(over="ignore", invalid="ignore"):
            mapped = _lifted(np.array(pixels, dtype=np.float64).reshape(-1, 2)) @ self.matrix.T
            points: Floats = mapped[:, :2] / np.where(mapped[:, 2:] > _HORIZON, mapped[:, 2:], np.nan)
        return points

    def eye(self, size: Sequence[int]) -> Floats | None:
        """The lens's x, y and height, if a lens with square pixels, centred on such an image, fits the marks.

        Seen from the image's middle, the floor's two axes are as long as each other and at right angles,
        which gives the focal length f (Zhang, 2000). Taken as one complex axis c, that is c . c = 0.
        """
        (width, height), origin = size, self.to_floor([size[0] / 2, size[1]])[0]
        centred = np.array([[1, 0, -width / 2], [0, 1, -height / 2], [0, 0, 1]]) @ np.linalg.inv(self.matrix)
        view = centred @ [[1, 0, origin[0]], [0, 1, origin[1]], [0, 0, 1]]
        u, v, depth = view[:, 0] + 1j * view[:, 1]
        with np.errstate(all="ignore"):
            squared = -(u**2 + v**2) / depth**2
        if not abs(squared.imag) < squared.real / 2 < np.inf:
            return None
        view[:2] /= math.sqrt(squared.real)
        east, north, shift = (view / np.linalg.norm(view[:, :2], axis=0).mean()).T
        up = np.cross(east, north)
        if abs(up[2]) > math.sin(_STEEPEST):
            return None
        x, y, z = np.linalg.solve(np.column_stack([east, north, up]), -shift)
        return np.array([origin[0] + x, origin[1] + y, abs(z)])

    def stand(self, boxes: Floats, size: Sequence[int] | None, people: Mask) -> tuple[Floats, Mask]:
        """Where rows of left, top, right and bottom stand, or NaN, and which the bottom edge cuts off.

        Such a box shows no feet. If it is one of the ``people``, its head places it.
        """
        left, top, right, bottom = boxes.T
        middle = left / 2 + right / 2
        points = self.to_floor(np.column_stack([middle, bottom]))
        if size is None:
            return points, np.zeros(len(boxes), dtype=bool)
        cut = (abs(bottom - size[1]) <= _EDGE * size[1]) & (top < bottom)
        edge, points[cut] = points.copy(), np.nan
        headed = cut & people & (top > _EDGE * size[1])
        if headed.any() and (eye := self.eye(size)) is not None and eye[2] >= STATURE + _CLEARANCE:
            behind = self.to_floor(np.column_stack([middle, top])[headed])  # the floor that the head hides
            places = eye[:2] + (behind - eye[:2]) * (1 - STATURE / eye[2])
            # Whoever is taller than most would land where feet can be seen.
            reach, limit = (np.linalg.norm(each - eye[:2], axis=1) for each in (places, edge[headed]))
            points[headed] = np.where((reach < limit)[:, None], places, edge[headed])
        return points, cut


def fit_camera(marks: ArrayLike) -> Camera:
    """Raises InputError if the marks are too few, in a line or at odds. It counts them from 1."""
    rows = np.array(marks, dtype=np.float64).reshape(-1, 4)
    if len(rows) < FEWEST_MARKS:
        raise InputError(f"expected at least {FEWEST_MARKS} marks of [u, v, x, y], but there are {len(rows)}")
    if problem := _lack_of_spread(rows):
        raise InputError(problem)
    if not _agree(rows):
        raise InputError(_disagreement(rows))
    return _fit(rows)


def mark_errors(marks: ArrayLike) -> Floats:
    """For each of four or more marks, the metres by which their best fit misses it. With four that is 0."""
    rows = np.array(marks, dtype=np.float64).reshape(-1, 4)
    return _misses(_fit(rows).matrix, rows[:, :2], rows[:, 2:])


def _lifted(points: Floats) -> Floats:
    return np.column_stack([points, np.ones(len(points))])


def _span(points: Floats) -> float:
    return float(np.linalg.norm(points[:, None] - points, axis=2).max())


def _normaliser(points: Floats) -> Floats:
    (x, y), size = points.mean(axis=0), _span(points) / 2 or 1.0
    return np.array([[1 / size, 0, -x / size], [0, 1 / size, -y / size], [0, 0, 1]])


def _fit(rows: Floats) -> Camera:
    """The normalised direct linear transform (Hartley and Zisserman, algorithm 4.2)."""
    image, floor = _normaliser(rows[:, :2]), _normaliser(rows[:, 2:])
    pixels, places = _lifted(rows[:, :2]) @ image.T, _lifted(rows[:, 2:]) @ floor.T
    zeros = np.zeros_like(pixels)
    equations = np.block(
        [[pixels, zeros, -places[:, :1] * pixels], [zeros, pixels, -places[:, 1:2] * pixels]]
    )
    normalised = np.linalg.svd(equations)[2][-1].reshape(3, 3)
    return Camera(np.linalg.inv(floor) @ normalised @ image / (normalised[2, 2] or 1.0))


def _misses(matrix: Floats, sources: Floats, goals: Floats) -> Floats:
    mapped = _lifted(sources) @ matrix.T
    with np.errstate(all="ignore"):
        misses = np.linalg.norm(mapped[:, :2] / mapped[:, 2:] - goals, axis=1)
    return np.where(np.isnan(misses), np.inf, misses)


def _agree(rows: Floats) -> bool:
    """A pixel is long on a far floor and short on a near one, so a mark is wrong only if it is so in both."""
    camera, pixels, places = _fit(rows), rows[:, :2], rows[:, 2:]
    if np.isnan(camera.to_floor(pixels)).any() or not np.linalg.det(camera.matrix):
        return False
    on_floor = _misses(camera.matrix, pixels, places) / _span(places)
    in_image = _misses(np.linalg.inv(camera.matrix).astype(np.float64), places, pixels) / _span(pixels)
    return bool((np.minimum(on_floor, in_image) <= _TOLERANCE).all())


def _disagreement(rows: Floats) -> str:
    """Any four marks fit, so it takes five that agree to blame a sixth."""
    rests = {number: np.delete(rows, number, axis=0) for number in range(len(rows))}
    suspects = [
        n for n, rest in rests.items() if len(rest) > 4 and not _lack_of_spread(rest) and _agree(rest)
    ]
    if not suspects:
        return (
            "the marks are at odds with each other: no view of a flat floor fits them all. "
            "Check that each pixel goes with its own place, and that all lie on the floor"
        )
    number = min(suspects, key=lambda n: mark_errors(rests[n]).max())
    x, y = _fit(rests[number]).to_floor(rows[number, :2])[0]
    place = "above the horizon" if np.isnan(x) else f"at {x:.2f}, {y:.2f}"
    return (
        f"mark {number + 1} is at odds with the others: they put its pixel {place}, "
        f"not at {rows[number, 2]:g}, {rows[number, 3]:g}"
    )


def _lack_of_spread(rows: Floats) -> str | None:
    """A fit needs four marks of which no three are in a line. They exist unless all but one are in a line."""
    for points, where in ((rows[:, 2:], "on the floor"), (rows[:, :2], "in the image")):
        near = _STRAIGHT * _span(points)
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        repeats = np.triu(distances <= near, 1)
        distinct = np.flatnonzero(~repeats.any(axis=0))
        if len(distinct) < FEWEST_MARKS:
            first, second = np.argwhere(repeats)[0] + 1
            return f"marks {first} and {second} are in the same place {where}, which leaves fewer than four"
        for one, other in combinations(distinct, 2):
            east, north = (points[other] - points[one]) / distances[one, other]
            in_line = distinct[np.abs((points[distinct] - points[one]) @ [north, -east]) <= near]
            if len(in_line) >= len(distinct) - 1:
                numbers = ", ".join(str(number + 1) for number in in_line)
                return f"marks {numbers} are in a line {where}; expected four of which no three are"
    return None
