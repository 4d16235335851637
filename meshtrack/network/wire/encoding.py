"""Messages to bytes."""

from collections.abc import Sequence

import msgpack
import numpy as np

from meshtrack.network import messages as limits
from meshtrack.network.clouds import Cloud, History, ParticleMessage
from meshtrack.network.messages import (
    VERSION,
    Clock,
    Hello,
    Message,
    Particles,
    Receipt,
    Report,
    Resent,
    Scans,
)
from meshtrack.network.wire.forms import GAUSSIAN, GAUSSIAN_FORM, ORIGIN_FORM, PARTICLES, THREE, TRACK_FORM
from meshtrack.records import Scan, Track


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
    more = [] if history.origin is None else [THREE.pack(history.ghost, *history.origin)]
    return [THREE.pack(*history[:3]), *more]


def _cloud_fields(cloud: Cloud) -> list[object]:
    label = cloud.label and [int(cloud.label.step), cloud.label.node, int(cloud.label.serial)]
    if cloud.is_gaussian:
        data = GAUSSIAN_FORM.pack(*cloud.values.tolist())
        return [label, float(cloud.weight), GAUSSIAN, data, *_history_fields(cloud.history)]
    return [label, float(cloud.weight), PARTICLES, cloud.values.astype("<f4").tobytes()]


def _track_fields(track: Track) -> list[object]:
    numbers = [track.x, track.y, track.vx, track.vy, track.existence, *track.covariance]
    stillness = [] if track.last_detected is None else [track.at_rest, track.last_detected]
    origin = [ORIGIN_FORM.pack(*track.origin)] if stillness and track.origin else []
    return [track.id, TRACK_FORM.pack(*numbers), *stillness, *origin]
