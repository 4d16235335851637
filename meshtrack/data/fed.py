"""The feed's JSON: one object for each scan, from a detector or from a file of its lines."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import (
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)

from meshtrack.data.detector import Detector
from meshtrack.records import Floats
from meshtrack.site import Node
from meshtrack.site.camera import AMBIGUOUS, INSIDE_OUT
from meshtrack.site.driver import to_site_frame

_CORNERS = ("left", "top", "right", "bottom")
# By their length. The longest two are ultralytics' rows, without and with its own tracker.
_LISTS = {
    4: _CORNERS,
    5: (*_CORNERS, "score"),
    6: (*_CORNERS, "score", "class"),
    7: (*_CORNERS, "track", "score", "class"),
}
_SPELLINGS = {
    **dict(zip(("x1", "y1", "x2", "y2"), _CORNERS, strict=True)),
    **dict(zip(("xmin", "ymin", "xmax", "ymax"), _CORNERS, strict=True)),
    **{"w": "width", "h": "height"},
}
_SCORE = AliasChoices("score", "confidence", "conf")
_Model = TypeVar("_Model", bound=BaseModel)


class _Fed(BaseModel):
    model_config = ConfigDict(extra="ignore", frozen=True, strict=True, allow_inf_nan=False)


class _Found(_Fed):
    """Programs put all sorts of things under these keys, so what is of no use is ignored."""

    score: Any = Field(default=None, validation_alias=_SCORE)
    kind: Any = Field(default=None, validation_alias=AliasChoices("class", "class_id", "cls"))
    label: Any = Field(default=None, validation_alias=AliasChoices("class_name", "label"))
    name: Any = None

    @property
    def confidence(self) -> float:
        return float(min(max(self.score, -1e300), 1e300)) if type(self.score) in (int, float) else math.nan

    @property
    def classes(self) -> tuple[str, ...]:
        given = (self.label, None if self.kind is None else self.name, self.kind)  # a name alone is anyone's
        return tuple(str(each).removesuffix(".0") for each in given if type(each) in (str, int, float))


class _Cartesian(_Found):
    x: float
    y: float
    sized: bool = False


class _Polar(_Found):
    range: float = Field(ge=0)
    bearing: float


class _Box(_Found):
    left: float
    top: float
    right: float
    bottom: float
    score: float | None = Field(default=None, validation_alias=_SCORE)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.right < self.left or self.bottom < self.top:
            raise ValueError(INSIDE_OUT)
        return self


def _plain(detection: Any) -> Any:
    """With one spelling for a box."""
    if isinstance(detection, list) and len(detection) in _LISTS:
        return dict(zip(_LISTS[len(detection)], detection, strict=True))
    if not isinstance(detection, dict):
        return detection
    if not detection.keys() & {"x", "range", "left", *_SPELLINGS}:
        box = detection.get("box", detection.get("bbox", {}))
        if not isinstance(box, dict) or "x3" in box:
            raise ValueError("expected an upright box with the keys left, top, right and bottom, or x1 to y2")
        detection = detection | box
    keys = {_SPELLINGS[key]: detection[key] for key in _SPELLINGS if key in detection} | detection
    for start, size, end in (("left", "width", "right"), ("top", "height", "bottom")):
        if all(type(keys.get(key)) in (int, float) and abs(keys[key]) < 1e300 for key in (start, size)):
            keys.setdefault(end, keys[start] + keys[size])
    return keys | {"sized": {"width", "height"} <= keys.keys() and "left" not in keys}


def _form(detection: Any) -> str:
    if not isinstance(detection, dict):
        return "<pair>"
    if "x" in detection:
        return "<cartesian>"
    if {"range", "bearing"} & detection.keys():
        return "<polar>"
    return "<box>" if detection.keys() & _CORNERS else "<cartesian>"


_Detection = Annotated[
    Annotated[list[float], Field(min_length=2, max_length=2), Tag("<pair>")]
    | Annotated[_Cartesian, Tag("<cartesian>")]
    | Annotated[_Polar, Tag("<polar>")]
    | Annotated[_Box, Tag("<box>")],
    Discriminator(_form),
    BeforeValidator(_plain),
]


class FedScan(_Fed):
    time: float | None = Field(default=None, ge=-1e12, le=1e12)
    detections: list[_Detection]

    @model_validator(mode="before")
    @classmethod
    def _from_ultralytics(cls, scan: Any) -> Any:
        """Its ``to_json()`` gives the text of a list, which may come alone or as the detections."""
        if isinstance(scan, dict) and isinstance(text := scan.get("detections"), str):
            with suppress(ValueError, RecursionError):
                return scan | {"detections": json.loads(text)}
        return {"detections": scan} if isinstance(scan, list) else scan


def parse_json(kind: type[_Model], message: bytes | str) -> _Model:
    """Raises ValueError, with the reason in one line."""
    try:
        return kind.model_validate_json(message)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(part) for part in first["loc"] if not str(part).startswith("<"))
        raise ValueError(f"{place or 'message'}: {first['msg'].removeprefix('Value error, ')}") from None


class FeedReader:
    """Places the scans of one node or, if there is no site, of None."""

    def __init__(self, node: Node | None, dropped: Counter[str] | None = None) -> None:
        self._node, self._detector = node, Detector(node, dropped)

    def read(self, scan: FedScan, where: str = "") -> tuple[Floats, Floats]:
        """Rows of x, y on the site, and their scores or NaN. Raises ValueError."""
        detector = self._detector
        found = [_Cartesian(x=f[0], y=f[1]) if isinstance(f, list) else f for f in scan.detections]
        if detector.camera is None and any(isinstance(each, _Box) for each in found):
            raise ValueError('boxes in pixels need frame = "image" and marks under [node.sensor]')
        if detector.camera and any(isinstance(each, _Cartesian) and each.sized for each in found):
            raise ValueError(AMBIGUOUS)
        scores, classes = np.array([each.confidence for each in found]), [each.classes for each in found]
        wanted = detector.wanted(scores, classes)
        points = np.array([self._point(each) for each in found]).reshape(-1, 2)
        if detector.camera:
            rows = [row for row in np.flatnonzero(wanted) if not isinstance(found[row], _Polar)]
            boxes = np.array([_corners(found[row]) for row in rows]).reshape(-1, 4)

            def named(row: int) -> str:
                return f"{where}a box at pixel {boxes[row, 0] / 2 + boxes[row, 2] / 2:g}, {boxes[row, 3]:g}"

            points[rows] = detector.on_the_floor(boxes, [classes[row] for row in rows], named)
            wanted[rows] = ~np.isnan(points[rows, 0])
        return points[wanted], detector.confidences(scores)[wanted]

    def _point(self, found: _Cartesian | _Polar | _Box) -> Sequence[float]:
        """Of what is not in pixels."""
        if isinstance(found, _Box):
            return math.nan, math.nan
        if isinstance(found, _Polar):
            bearing = math.radians(found.bearing)
            point = found.range * math.sin(bearing), found.range * math.cos(bearing)
        elif self._detector.options.frame == "sensor":
            point = found.x, found.y
        else:
            return found.x, found.y
        if self._node is None:
            raise ValueError("range and bearing need a site file; only x and y do not")
        return list(to_site_frame(np.array(point), self._node))


def _corners(found: Any) -> tuple[float, float, float, float]:
    """The pixel of someone's feet is a box with no size."""
    if isinstance(found, _Box):
        return found.left, found.top, found.right, found.bottom
    return found.x, found.y, found.x, found.y
