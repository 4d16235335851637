"""What has been learnt of a sensor, in the site file's terms."""

import math

from meshtrack.filters.interface import SensorState
from meshtrack.filters.lmb.learning.pose import Pose
from meshtrack.filters.lmb.model import SensorModel
from meshtrack.network.messages import MAX_PLACES, NOTHING_LEARNT, Learnt

_NOTABLE = 0.05  # second detections for each first one
_HAUNTED = 1.5  # ghosts lately


def state_of(model: SensorModel, time: float, held: float) -> SensorState:
    return SensorState(_fault(model) if model.is_faulty(time, held) else "", _learnt(model, time))


def _fault(model: SensorModel) -> str:
    if model.pose.is_wrong:
        return _disagreement(model.pose)
    if model.blindness.is_covered:
        return "it detects none of the targets that others see in its view; is it covered, or behind a wall?"
    return "it repeats the same frame."


def _disagreement(pose: Pose) -> str:
    if pose.is_mirrored:
        return "it disagrees with the other sensors, and seems to be mirrored. Is it upside down?"
    degrees = 5 * round(math.degrees(pose.turned.angle) / 5)
    side = "left" if degrees > 0 else "right"
    return (
        f"it disagrees with the other sensors, and seems to be turned {abs(degrees)} degrees to its {side}."
    )


def _learnt(model: SensorModel, time: float) -> Learnt:
    """Only what differs from the stated figures."""
    sensor, detection, variance = model.sensor, model.detection, model.sensor.sigma * model.sensor.sigma
    figures = {  # each as it is now, and as it is stated
        "noise_along": (math.sqrt(model.along.variance), math.sqrt(variance)),
        "noise_across": (math.sqrt(model.across.variance), math.sqrt(variance)),
        "bias_along": (model.along.bias, 0.0),
        "bias_across": (model.across.bias, 0.0),
        "detection_probability": (detection.clear, sensor.detection_probability),
        "detection_in_shadow": (detection.shaded, detection.clear * (1 - detection.stated_loss)),
        "clutter_rate": (model.clutter_rate(time), sensor.clutter_rate),
        "second_detections": (model.clutter.seconds if model.clutter.seconds > _NOTABLE else 0.0, 0.0),
        "blind_share": (model.blindness.share(time), 0.0),
        "period": (model.frames.period, sensor.period),
    }
    found = {name: float(f"{now:.3g}") for name, (now, stated) in figures.items() if now != stated}
    ghosts = model.ghosts.seen(time) > _HAUNTED
    if not (found or ghosts or model.fixtures):
        return NOTHING_LEARNT
    fixtures = sorted(model.fixtures, key=lambda fixture: -fixture.share)[:MAX_PLACES]
    return Learnt(**found, clutter_places=[[round(f.x, 2), round(f.y, 2)] for f in fixtures], ghosts=ghosts)
