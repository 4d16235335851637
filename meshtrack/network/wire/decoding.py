"""Bytes to messages, or to a refusal."""

import math
import struct
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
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
from meshtrack.network.wire.checks import (
    RefusedError,
    bounded_number,
    limited_list,
    number_rows,
    record,
    require,
    short_text,
    unpack,
    whole_number,
)
from meshtrack.network.wire.forms import GAUSSIAN, GAUSSIAN_FORM, ORIGIN_FORM, PARTICLES, THREE, TRACK_FORM
from meshtrack.records import Floats, Scan, Track, trusted_scan
from meshtrack.site import Site

_STATE_LIMITS = np.array([limits.MAX_COORDINATE] * 2 + [limits.MAX_SPEED] * 2)


@dataclass(frozen=True)
class Envelope:
    """A message whose head is checked. Its body costs more to check, so a receiver looks at this first."""

    kind: int
    sender: str
    step: int
    body: list[Any]


def open_envelope(data: bytes, senders: Container[str], kinds: Container[int]) -> Envelope:
    require(len(data) <= limits.MAX_BYTES, "size")
    fields = unpack(data)
    require(whole_number(record(fields, 1)[0]) == VERSION, "version")
    _, kind, sender, step = record(fields, 4)
    require(whole_number(kind) in kinds, "kind")
    require(short_text(sender) in senders, "sender")
    return Envelope(kind, sender, whole_number(step), fields[4:])


def read_body(envelope: Envelope, site: Site, had: Container[int] = ()) -> Message:
    """The scans that it repeats of the steps that the receiver ``had`` are passed over unread."""
    sender, step = envelope.sender, envelope.step
    match envelope.kind:
        case Hello.kind:
            return Hello(sender, step, fingerprint_in(envelope))
        case Scans.kind:
            scans = _scans(record(envelope.body, 1)[0], sender, step, step, site)
            return Scans(sender, step, scans, _earlier(envelope.body[1:2], envelope, site, had))
        case Particles.kind:
            content, again = _clouds(record(envelope.body, 1)[0], step, site), envelope.body[1:2]
            if step in had or not (again and isinstance(again[0], bytes)):
                return Particles(sender, step, content)
            return Particles(
                sender, step, content, _scans(unpack(again[0]), sender, -limits.MAX_STEP, step, site)
            )
        case Report.kind:
            listed, tracks, health = record(envelope.body, 3)
            time = site.time_of(step)
            held_back = [each for each in envelope.body[5:6] if isinstance(each, list)]
            owned = [_track(track, time) for track in limited_list(tracks, limits.MAX_TRACKS)]
            brief = [
                _track(track, time) for each in held_back for track in limited_list(each, limits.MAX_TRACKS)
            ]
            sample = _sample(envelope.body[3:4])
            scans = _scans(listed, sender, step, step, site)
            earlier = _earlier(envelope.body[4:5], envelope, site, had)
            return Report(sender, step, scans, owned, _health(health), sample, earlier, brief)
        case Receipt.kind:
            steps = limited_list(record(envelope.body, 1)[0], limits.MAX_RECEIPTS)
            return Receipt(sender, step, [whole_number(each) for each in steps])
        case Resent.kind:
            require(isinstance(report := record(envelope.body, 1)[0], bytes), "malformed")
            return Resent(sender, step, report)
        case Clock.kind:
            return _clock(envelope)
    raise RefusedError("kind")


def _clock(envelope: Envelope) -> Clock:
    time, jumped, support, wrong, leads = record(envelope.body, 5)
    require(isinstance(wrong, bool) and isinstance(leads, dict), "malformed")
    most = limits.MAX_TIME
    return Clock(
        envelope.sender,
        envelope.step,
        bounded_number(time, 0, most),
        None if jumped is None else bounded_number(jumped, 0, most),
        int(bounded_number(whole_number(support), 0, most)),
        wrong,
        {short_text(peer): bounded_number(lead, -most, most) for peer, lead in leads.items()},
    )


def fingerprint_in(hello: Envelope) -> bytes:
    return hello.body[0] if hello.body and isinstance(hello.body[0], bytes) else b""


def _earlier(rest: Sequence[Any], envelope: Envelope, site: Site, had: Container[int]) -> Earlier:
    earlier = {}
    for entry in limited_list(rest[0], limits.MAX_EARLIER) if rest and isinstance(rest[0], list) else ():
        sent, scans = record(entry, 2)
        require(whole_number(sent) <= envelope.step, "time")
        if sent not in had:
            last = min(sent, envelope.step - 1)
            earlier[sent] = _scans(scans, envelope.sender, -limits.MAX_STEP, last, site)
    require(
        sum(len(scan.detections) for scans in earlier.values() for scan in scans)
        <= 2 * limits.MAX_DETECTIONS,
        "count",
    )
    return earlier


def _scans(value: object, sender: str, first: int, last: int, site: Site) -> list[Scan]:
    """Of the steps from ``first`` to ``last``."""
    scans = []
    for entry in limited_list(value, limits.MAX_SCANS):
        time, data = record(entry, 2)
        require(first <= site.step_at(time := bounded_number(time, -1e12, 1e12)) <= last, "time")
        points, scores = number_rows(data, "<f8", 2, limits.MAX_DETECTIONS, limits.MAX_COORDINATE), None
        if len(entry) > 2 and isinstance(entry[2], bytes) and len(entry[2]) == 8 * len(points):
            scores = np.frombuffer(entry[2], "<f8")
            require(all(0 <= score <= 1 for score in scores.tolist()), "value")
        scans.append(trusted_scan(time, sender, points, scores))
    require(sum(len(scan.detections) for scan in scans) <= limits.MAX_DETECTIONS, "count")
    return scans


def _clouds(value: object, step: int, site: Site) -> ParticleMessage:
    clouds = tuple(_cloud(entry, step, site) for entry in limited_list(value, limits.MAX_CLOUDS))
    require(sum(len(cloud.values) for cloud in clouds) <= limits.MAX_PARTICLES, "count")
    return ParticleMessage(clouds)


def _cloud(entry: Any, step: int, site: Site) -> Cloud:
    name, weight, form, data = record(entry, 4)
    label = None if name is None else _label(name, step, site)
    weight = bounded_number(weight, 0, limits.MAX_WEIGHT if label is None else 1 + 1e-6)
    require(whole_number(form) in (PARTICLES, GAUSSIAN), "malformed")
    if form == GAUSSIAN:
        return Cloud(label, weight, np.array(_state(data, GAUSSIAN_FORM), np.float32), _history(entry[4:6]))
    rows = number_rows(data, "<f4", 4, limits.MAX_PARTICLES, _STATE_LIMITS)
    require(len(rows) > 0, "count")
    return Cloud(label, weight, rows.astype(np.float32), _history(entry[4:6]))


def _history(rest: Sequence[Any]) -> History | None:
    if not (rest and isinstance(rest[0], bytes) and len(rest[0]) == 12):
        return None
    resting, unseen, travel = THREE.unpack(rest[0])
    require(0 <= resting <= 1 and 0 <= unseen <= limits.MAX_TIME and 0 <= travel <= limits.MAX_TIME, "value")
    if not (len(rest) > 1 and isinstance(rest[1], bytes) and len(rest[1]) == THREE.size):
        return History(resting, unseen, travel)
    ghost, x, y = THREE.unpack(rest[1])
    require(0 <= ghost <= 1 and abs(x) <= limits.MAX_COORDINATE and abs(y) <= limits.MAX_COORDINATE, "value")
    return History(resting, unseen, travel, ghost, (x, y))


def _state(data: Any, form: struct.Struct) -> tuple[float, ...]:
    """Finite numbers that begin with a position and a velocity."""
    require(isinstance(data, bytes) and len(data) == form.size, "malformed")
    x, y, vx, vy, *_ = numbers = form.unpack(data)
    require(all(map(math.isfinite, numbers)), "value")
    require(max(x, -x, y, -y) <= limits.MAX_COORDINATE and max(vx, -vx, vy, -vy) <= limits.MAX_SPEED, "value")
    return numbers


def _label(value: object, step: int, site: Site) -> Label:
    born, node, serial = record(value, 3)
    require(
        whole_number(born) <= step and short_text(node) in site.nodes and whole_number(serial) >= 0, "value"
    )
    return Label(born, node, serial)


def _track(entry: Any, time: float) -> Track:
    name, data = record(entry, 2)
    x, y, vx, vy, existence, xx, xy, yy = _state(data, TRACK_FORM)
    require(short_text(name).isprintable() and name, "malformed")
    require(0 <= existence <= 1 + 1e-6 and xx >= 0 and yy >= 0, "value")
    require(max(xx, abs(xy), yy) <= limits.MAX_VARIANCE, "value")
    at_rest, last_detected = False, None
    if len(entry) >= 4 and isinstance(entry[2], bool):
        at_rest, last_detected = entry[2], bounded_number(entry[3], -limits.MAX_TIME, limits.MAX_TIME)
    origin = None
    if len(entry) >= 5 and isinstance(entry[4], bytes) and len(entry[4]) == ORIGIN_FORM.size:
        origin = ORIGIN_FORM.unpack(entry[4])
        require(all(abs(each) <= 2 * limits.MAX_COORDINATE for each in origin), "value")
    return Track(time, name, x, y, vx, vy, existence, (xx, xy, yy), at_rest, last_detected, origin)


def _sample(rest: Sequence[Any]) -> Floats | None:
    if not (rest and isinstance(rest[0], bytes)):
        return None
    return number_rows(rest[0], "<f4", 2, limits.MAX_SAMPLE, limits.MAX_COORDINATE).astype(np.float64)


def _health(value: object) -> Health:
    try:
        return Health.model_validate(value)
    except ValidationError:
        raise RefusedError("malformed") from None
