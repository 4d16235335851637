"""Messages to bytes and back. Nothing from a link reaches a filter without passing the checks here.

A message is one msgpack array: [version, kind, sender, step, ...body]. Every array may have more
elements at its end than this version knows, and they are ignored.
"""

import math
import struct
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from meshtrack.network import messages as limits
from meshtrack.network.clouds import Cloud, History, Label, ParticleMessage
from meshtrack.network.messages import (
    VERSION,
    Clock,
    Earlier,
    Health,
    Hello,
    Message,
    Particles,
    Receipt,
    Report,
    Resent,
    Scans,
)
from meshtrack.records import Floats, Scan, Track, trusted_scan
from meshtrack.site import Site

_PARTICLES, _GAUSSIAN = 0, 1
_GAUSSIAN_FORM, _TRACK_FORM = struct.Struct("<2f12e"), struct.Struct("<8d")
_THREE, _ORIGIN_FORM = struct.Struct("<3f"), struct.Struct("<2d")
_STATE_LIMITS = np.array([limits.MAX_COORDINATE] * 2 + [limits.MAX_SPEED] * 2)


class RefusedError(ValueError):
    """A message broke a rule. ``reason`` is one of a few fixed words, so that it can be counted."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


def encode(message: Message) -> bytes:
    body: list[object] = []
    if isinstance(message, Hello) and message.fingerprint:
        body.append(message.fingerprint)
    if isinstance(message, Scans | Report):
        body.append(_scan_fields(message.scans))
    if isinstance(message, Particles):
        body.append([_cloud_fields(cloud) for cloud in message.content.clouds])
        if message.scans:  # packed apart, as their times need doubles
            body.append(msgpack.packb(_scan_fields(message.scans)))
    if isinstance(message, Report):
        body.append([_track_fields(track) for track in message.tracks[: limits.MAX_TRACKS]])
        body.append(message.health.model_dump(exclude_defaults=True))
        if message.sample is not None:
            body.append(message.sample.astype("<f4").tobytes())
        elif message.earlier or message.brief:
            body.append(None)
    if isinstance(message, Scans | Report) and (
        message.earlier or (isinstance(message, Report) and message.brief)
    ):
        body.append([[int(step), _scan_fields(scans)] for step, scans in message.earlier.items()])
    if isinstance(message, Report) and message.brief:
        body.append([_track_fields(track) for track in message.brief[: limits.MAX_TRACKS]])
    if isinstance(message, Receipt):
        body.append(list(message.steps))
    if isinstance(message, Resent):
        body.append(message.report)
    if isinstance(message, Clock):
        body += [message.time, message.jumped, message.support, message.wrong, dict(message.leads)]
    fields = [VERSION, message.kind, message.sender, int(message.step), *body]
    return bytes(msgpack.packb(fields, use_single_float=isinstance(message, Particles)))


def trimmed(content: ParticleMessage) -> ParticleMessage:
    """The message itself if it keeps to the limits on size, or else as many of its heaviest clouds as do."""
    clouds = content.clouds
    if (
        len(clouds) <= limits.MAX_CLOUDS
        and sum(len(cloud.values) for cloud in clouds) <= limits.MAX_PARTICLES
    ):
        return content
    heaviest = sorted(clouds, key=lambda cloud: -cloud.weight)[: limits.MAX_CLOUDS]
    count = int((np.cumsum([len(cloud.values) for cloud in heaviest]) <= limits.MAX_PARTICLES).sum())
    return ParticleMessage(tuple(heaviest[:count]))


def _scan_fields(scans: Sequence[Scan]) -> list[object]:
    return [
        [
            scan.time,
            *(
                each.astype("<f8", copy=False).tobytes()
                for each in (scan.detections, scan.scores)
                if each is not None
            ),
        ]
        for scan in scans
    ]


def _history_fields(history: History | None) -> list[object]:
    if history is None:
        return []
    more = [] if history.origin is None else [_THREE.pack(history.ghost, *history.origin)]
    return [_THREE.pack(*history[:3]), *more]


def _cloud_fields(cloud: Cloud) -> list[object]:
    label = cloud.label and [int(cloud.label.step), cloud.label.node, int(cloud.label.serial)]
    if cloud.is_gaussian:
        data = _GAUSSIAN_FORM.pack(*cloud.values.tolist())
        return [label, float(cloud.weight), _GAUSSIAN, data, *_history_fields(cloud.history)]
    return [label, float(cloud.weight), _PARTICLES, cloud.values.astype("<f4").tobytes()]


def _track_fields(track: Track) -> list[object]:
    numbers = [track.x, track.y, track.vx, track.vy, track.existence, *track.covariance]
    stillness = [] if track.last_detected is None else [track.at_rest, track.last_detected]
    origin = [_ORIGIN_FORM.pack(*track.origin)] if stillness and track.origin else []
    return [track.id, _TRACK_FORM.pack(*numbers), *stillness, *origin]


@dataclass(frozen=True)
class Envelope:
    """A message whose head is checked. Its body costs more to check, so a receiver looks at this first."""

    kind: int
    sender: str
    step: int
    body: list[Any]


def open_envelope(data: bytes, senders: Container[str], kinds: Container[int]) -> Envelope:
    _require(len(data) <= limits.MAX_BYTES, "size")
    fields = _unpack(data)
    _require(_integer(_record(fields, 1)[0]) == VERSION, "version")
    _, kind, sender, step = _record(fields, 4)
    _require(_integer(kind) in kinds, "kind")
    _require(_text(sender) in senders, "sender")
    return Envelope(kind, sender, _integer(step), fields[4:])


def read_body(envelope: Envelope, site: Site, had: Container[int] = ()) -> Message:
    """The scans that it repeats of the steps that the receiver ``had`` are passed over unread."""
    sender, step = envelope.sender, envelope.step
    match envelope.kind:
        case Hello.kind:
            return Hello(sender, step, fingerprint_in(envelope))
        case Scans.kind:
            scans = _scans(_record(envelope.body, 1)[0], sender, step, step, site)
            return Scans(sender, step, scans, _earlier(envelope.body[1:2], envelope, site, had))
        case Particles.kind:
            content, again = _clouds(_record(envelope.body, 1)[0], step, site), envelope.body[1:2]
            if step in had or not (again and isinstance(again[0], bytes)):
                return Particles(sender, step, content)
            return Particles(
                sender, step, content, _scans(_unpack(again[0]), sender, -limits.MAX_STEP, step, site)
            )
        case Report.kind:
            listed, tracks, health = _record(envelope.body, 3)
            time, held_back = (
                site.time_of(step),
                [each for each in envelope.body[5:6] if isinstance(each, list)],
            )
            owned = [_track(track, time) for track in _list(tracks, limits.MAX_TRACKS)]
            brief = [_track(track, time) for each in held_back for track in _list(each, limits.MAX_TRACKS)]
            sample = _sample(envelope.body[3:4])
            scans, earlier = (
                _scans(listed, sender, step, step, site),
                _earlier(envelope.body[4:5], envelope, site, had),
            )
            return Report(sender, step, scans, owned, _health(health), sample, earlier, brief)
        case Receipt.kind:
            steps = _list(_record(envelope.body, 1)[0], limits.MAX_RECEIPTS)
            return Receipt(sender, step, [_integer(each) for each in steps])
        case Resent.kind:
            _require(isinstance(report := _record(envelope.body, 1)[0], bytes), "malformed")
            return Resent(sender, step, report)
        case Clock.kind:
            return _clock(envelope)
    raise RefusedError("kind")


def _clock(envelope: Envelope) -> Clock:
    time, jumped, support, wrong, leads = _record(envelope.body, 5)
    _require(isinstance(wrong, bool) and isinstance(leads, dict), "malformed")
    most = limits.MAX_TIME
    return Clock(
        envelope.sender,
        envelope.step,
        _number(time, 0, most),
        None if jumped is None else _number(jumped, 0, most),
        int(_number(_integer(support), 0, most)),
        wrong,
        {_text(peer): _number(lead, -most, most) for peer, lead in leads.items()},
    )


def fingerprint_in(hello: Envelope) -> bytes:
    return hello.body[0] if hello.body and isinstance(hello.body[0], bytes) else b""


def _unpack(data: bytes) -> Any:
    # A byte of nested empty arrays becomes some 60 in memory, so the elements are counted as they come.
    budget = 50_000

    def counted(container: list[Any] | dict[str, Any]) -> object:
        nonlocal budget
        budget -= 1 + len(container)
        if budget < 0:
            raise RefusedError("count")
        return container

    try:
        return msgpack.unpackb(
            data, list_hook=counted, object_hook=counted, max_array_len=4096, max_map_len=256, max_ext_len=0
        )
    except RefusedError:
        raise
    except (ValueError, TypeError, msgpack.UnpackException):
        raise RefusedError("malformed") from None


def _earlier(rest: Sequence[Any], envelope: Envelope, site: Site, had: Container[int]) -> Earlier:
    earlier = {}
    for entry in _list(rest[0], limits.MAX_EARLIER) if rest and isinstance(rest[0], list) else ():
        sent, scans = _record(entry, 2)
        _require(_integer(sent) <= envelope.step, "time")
        if sent not in had:
            last = min(sent, envelope.step - 1)
            earlier[sent] = _scans(scans, envelope.sender, -limits.MAX_STEP, last, site)
    _require(
        sum(len(scan.detections) for scans in earlier.values() for scan in scans)
        <= 2 * limits.MAX_DETECTIONS,
        "count",
    )
    return earlier


def _scans(value: object, sender: str, first: int, last: int, site: Site) -> list[Scan]:
    """Of the steps from ``first`` to ``last``."""
    scans = []
    for entry in _list(value, limits.MAX_SCANS):
        time, data = _record(entry, 2)
        _require(first <= site.step_at(time := _number(time, -1e12, 1e12)) <= last, "time")
        points, scores = _rows(data, "<f8", 2, limits.MAX_DETECTIONS, limits.MAX_COORDINATE), None
        if len(entry) > 2 and isinstance(entry[2], bytes) and len(entry[2]) == 8 * len(points):
            scores = np.frombuffer(entry[2], "<f8")
            _require(all(0 <= score <= 1 for score in scores.tolist()), "value")
        scans.append(trusted_scan(time, sender, points, scores))
    _require(sum(len(scan.detections) for scan in scans) <= limits.MAX_DETECTIONS, "count")
    return scans


def _clouds(value: object, step: int, site: Site) -> ParticleMessage:
    clouds = tuple(_cloud(entry, step, site) for entry in _list(value, limits.MAX_CLOUDS))
    _require(sum(len(cloud.values) for cloud in clouds) <= limits.MAX_PARTICLES, "count")
    return ParticleMessage(clouds)


def _cloud(entry: Any, step: int, site: Site) -> Cloud:
    name, weight, form, data = _record(entry, 4)
    label = None if name is None else _label(name, step, site)
    weight = _number(weight, 0, limits.MAX_WEIGHT if label is None else 1 + 1e-6)
    _require(_integer(form) in (_PARTICLES, _GAUSSIAN), "malformed")
    if form == _GAUSSIAN:
        return Cloud(label, weight, np.array(_state(data, _GAUSSIAN_FORM), np.float32), _history(entry[4:6]))
    rows = _rows(data, "<f4", 4, limits.MAX_PARTICLES, _STATE_LIMITS)
    _require(len(rows) > 0, "count")
    return Cloud(label, weight, rows.astype(np.float32), _history(entry[4:6]))


def _history(rest: Sequence[Any]) -> History | None:
    if not (rest and isinstance(rest[0], bytes) and len(rest[0]) == 12):
        return None
    resting, unseen, travel = _THREE.unpack(rest[0])
    _require(0 <= resting <= 1 and 0 <= unseen <= limits.MAX_TIME and 0 <= travel <= limits.MAX_TIME, "value")
    if not (len(rest) > 1 and isinstance(rest[1], bytes) and len(rest[1]) == _THREE.size):
        return History(resting, unseen, travel)
    ghost, x, y = _THREE.unpack(rest[1])
    _require(0 <= ghost <= 1 and abs(x) <= limits.MAX_COORDINATE and abs(y) <= limits.MAX_COORDINATE, "value")
    return History(resting, unseen, travel, ghost, (x, y))


def _state(data: Any, form: struct.Struct) -> tuple[float, ...]:
    """Finite numbers that begin with a position and a velocity."""
    _require(isinstance(data, bytes) and len(data) == form.size, "malformed")
    x, y, vx, vy, *_ = numbers = form.unpack(data)
    _require(all(map(math.isfinite, numbers)), "value")
    _require(
        max(x, -x, y, -y) <= limits.MAX_COORDINATE and max(vx, -vx, vy, -vy) <= limits.MAX_SPEED, "value"
    )
    return numbers


def _label(value: object, step: int, site: Site) -> Label:
    born, node, serial = _record(value, 3)
    _require(_integer(born) <= step and _text(node) in site.nodes and _integer(serial) >= 0, "value")
    return Label(born, node, serial)


def _track(entry: Any, time: float) -> Track:
    name, data = _record(entry, 2)
    x, y, vx, vy, existence, xx, xy, yy = _state(data, _TRACK_FORM)
    _require(_text(name).isprintable() and name, "malformed")
    _require(0 <= existence <= 1 + 1e-6 and xx >= 0 and yy >= 0, "value")
    _require(max(xx, abs(xy), yy) <= limits.MAX_VARIANCE, "value")
    at_rest, last_detected = False, None
    if len(entry) >= 4 and isinstance(entry[2], bool):
        at_rest, last_detected = entry[2], _number(entry[3], -limits.MAX_TIME, limits.MAX_TIME)
    origin = None
    if len(entry) >= 5 and isinstance(entry[4], bytes) and len(entry[4]) == _ORIGIN_FORM.size:
        origin = _ORIGIN_FORM.unpack(entry[4])
        _require(all(abs(each) <= 2 * limits.MAX_COORDINATE for each in origin), "value")
    return Track(time, name, x, y, vx, vy, existence, (xx, xy, yy), at_rest, last_detected, origin)


def _sample(rest: Sequence[Any]) -> Floats | None:
    if not (rest and isinstance(rest[0], bytes)):
        return None
    return _rows(rest[0], "<f4", 2, limits.MAX_SAMPLE, limits.MAX_COORDINATE).astype(np.float64)


def _health(value: object) -> Health:
    try:
        return Health.model_validate(value)
    except ValidationError:
        raise RefusedError("malformed") from None


def _require(condition: object, reason: str) -> None:
    if not condition:
        raise RefusedError(reason)


def _record(value: Any, length: int) -> Sequence[Any]:
    if isinstance(value, list) and len(value) >= length:
        return value[:length]
    raise RefusedError("malformed")


def _list(value: Any, most: int) -> Sequence[Any]:
    _require(isinstance(value, list), "malformed")
    _require(len(value) <= most, "count")
    return list(value)


def _integer(value: Any) -> int:
    if type(value) is int and abs(value) <= limits.MAX_STEP:
        return value
    raise RefusedError("malformed")


def _number(value: Any, lowest: float, highest: float) -> float:
    _require(type(value) in (int, float), "malformed")
    _require(lowest <= value <= highest, "value")  # NaN fails every comparison
    return float(value)


def _text(value: Any) -> str:
    if isinstance(value, str) and len(value) <= limits.MAX_TEXT:
        return value
    raise RefusedError("malformed")


def _rows(data: Any, number_type: str, width: int, most: int, largest: float | Floats) -> NDArray[Any]:
    row_size = np.dtype(number_type).itemsize * width
    _require(isinstance(data, bytes) and len(data) % row_size == 0, "malformed")
    _require(len(data) <= most * row_size, "count")
    rows = np.frombuffer(data, number_type).reshape(-1, width)
    _require(not data or (abs(rows) <= largest).all(), "value")
    return rows
