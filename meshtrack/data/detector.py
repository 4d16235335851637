"""What a node's settings make of its detector's output, whether that comes live or from a file."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Sequence

import numpy as np

from meshtrack.errors import InputError
from meshtrack.formats.table import Rows
from meshtrack.records import Floats, Indices, Mask
from meshtrack.site import Node
from meshtrack.site.camera import INSIDE_OUT, fit_camera
from meshtrack.site.sensor_settings import PEOPLE, FeedOptions

_log = logging.getLogger(__name__)

Classes = Sequence[tuple[str, ...]]  # for each detection, its class's name and number, as far as given

_LEFT_OUT = {
    "box_above_horizon": "stands above the horizon that the marks of node {!r} give",
    "box_cut_off": "is cut off by the image's bottom edge, and node {!r} cannot place it by a head",
}


class Detector:
    """``dropped`` counts the boxes that have no place. Each kind of trouble is logged once."""

    def __init__(self, node: Node | None, dropped: Counter[str] | None = None) -> None:
        self.options = node.options if node and isinstance(node.options, FeedOptions) else FeedOptions()
        self.camera = None if self.options.marks is None else fit_camera(self.options.marks)
        self._name, self._dropped = node and node.id, Counter() if dropped is None else dropped
        self._unbounded = self._told_of_classes = False

    def wanted(self, scores: Floats, classes: Classes) -> Mask:
        """By ``min_score`` and ``classes``. A detection with no score (NaN), or with no class, passes."""
        kept = _among(classes, self.options.classes) if self.camera else np.ones(len(scores), dtype=bool)
        if not (kept.all() or self._told_of_classes or "classes" in self.options.model_fields_set):
            self._told_of_classes = True
            _log.warning(
                "node %r keeps only people, so it leaves out the class %r and others; to choose, set classes",
                *(self._name, classes[int(kept.argmin())][0][:40]),
            )
        return kept if self.options.min_score is None else kept & ~(scores < self.options.min_score)

    def confidences(self, scores: Floats) -> Floats:
        """NaN for all, from the first score that shows them to be on some other scale than 0 to 1."""
        if not self._unbounded and beyond_one(scores).any():
            self._unbounded = True
            _log.warning(
                "node %r has scores that are not from 0 to 1, so they serve only for min_score", self._name
            )
        return np.full(len(scores), np.nan) if self._unbounded else scores

    def on_the_floor(self, boxes: Floats, classes: Classes, where: Callable[[int], str]) -> Floats:
        """NaN for a box that is left out. ``where`` names a box, by its row, in the log."""
        assert self.camera
        points, cut = self.camera.stand(boxes, self.options.image_size, _among(classes, PEOPLE))
        lost = ~np.isfinite(points).all(axis=1)
        for (reason, words), which in zip(_LEFT_OUT.items(), (lost & ~cut, lost & cut), strict=True):
            if which.any():
                if not self._dropped[reason]:
                    problem = words.format(self._name)
                    _log.warning("%s %s. Boxes like it are left out", where(int(which.argmax())), problem)
                self._dropped[reason] += int(which.sum())
        points[lost] = np.nan
        return points


def beyond_one(scores: Floats) -> Mask:
    return (scores < 0) | (scores > 1)


def _among(classes: Classes, chosen: Collection[str | int]) -> Mask:
    names = {str(each).casefold() for each in chosen}
    verdicts = {
        given: not (given and names) or any(each.casefold() in names for each in given)
        for given in set(classes)
    }
    return np.array([verdicts[given] for given in classes], dtype=bool)


def place_boxes(rows: Rows, lines: Indices, detector: Detector, path: object, *, sized: bool) -> Floats:
    """Of one camera's rows. ``sized`` boxes have a width and a height for their second corner."""
    starts = rows.points[:, :2]
    ends = rows.points[:, 2:] + starts * sized
    if (inside_out := (ends < starts).any(axis=1)).any():
        raise InputError(f"{path}, line {lines[inside_out.argmax()]}: {INSIDE_OUT}")
    boxes = np.hstack([starts, ends])
    return detector.on_the_floor(
        boxes, rows.class_list, lambda row: f"{path}, line {lines[row]}: the box"
    ).round(6)
