"""Birth from detections: each that no component explains starts one, as in Williams (2015).

Targets come mostly across the edge of the covered ground. Others were there before the sensor first looked,
and a few appear anywhere. Ghosts appear where the sensor has had them.
"""

import math

from meshtrack.filters.lmb.bernoulli import Bernoulli
from meshtrack.filters.lmb.course import Course
from meshtrack.filters.lmb.gaussian import Gaussian
from meshtrack.filters.lmb.ground import Coverage, Ground
from meshtrack.filters.lmb.model import SensorModel
from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.shapes import length
from meshtrack.filters.lmb.views import Measurement
from meshtrack.filters.sensing import OUTLIER_VARIANCE


def weigh_background(
    measurements: list[Measurement], model: SensorModel, coverage: Coverage, time: float
) -> None:
    """Set the intensities of all that could have made each detection, besides the known components."""
    sensor, frames, ground = model.sensor, model.frames, coverage.ground
    clutter, age = model.clutter_rate(time) / sensor.size, time - frames.first
    unnoticed = PARAMS.present_at_start * math.exp(-sensor.detection_probability * age / frames.period)
    for each in measurements:
        x, y, each.background = each.x, each.y, clutter
        for fixture in model.fixtures:
            each.background += fixture.intensity(x, y, sensor.outlier_rate)
        if frames.repeats or ground.area_depth(x, y) < -1e-9:
            continue
        targets = (unnoticed + _arriving(x, y, model, ground) * frames.period) / sensor.size
        targets *= sensor.passed(x, y, 1e-6) * each.score_ratio
        if targets == 0:
            continue
        ghosts = model.ghosts.intensity(x, y, time, age, frames.beat) * frames.period
        # Others' misses end the few of most sensors. A radar with slots has many, unless presence hides them.
        if (sensor.slots and not ground.holds_people) or not coverage.has_other(model.index, x, y):
            ghosts += PARAMS.ghost_share * max(clutter, sensor.clutter_rate / sensor.size)
        scale = min(PARAMS.most_birth_odds * clutter / targets, 1.0)
        each.newborn, each.newborn_ghost = scale * targets, scale * ghosts
        each.background += each.newborn + each.newborn_ghost


def _arriving(x: float, y: float, model: SensorModel, ground: Ground) -> float:
    """Targets a second, if the whole footprint were as near the edge as this place."""
    inside = PARAMS.stirs if ground.holds_people else PARAMS.inside_births
    entering = PARAMS.edge_births * ground.edge_near(x, y).nearness * model.sensor.range / ground.border_width
    return (inside + entering) / max(model.sensor.crossing_time, 1.0)


def newborn(
    seen: Measurement, model: SensorModel, ground: Ground, step: int, time: float, turning: float
) -> Bernoulli | None:
    """The component that a detection starts after the update, unless that leaves it too unlikely.

    Its label is the same on every node that has the scan.
    """
    existence = (seen.newborn + seen.newborn_ghost) / seen.background
    floor = min(existence * PARAMS.pruning, 0.9 * PARAMS.least_existence)
    if existence / seen.claims <= floor:
        return None
    xx, xy, yy = model.noise(seen.x, seen.y)
    wider = 1 + (OUTLIER_VARIANCE - 1) * model.sensor.outlier_rate  # for the outliers among first detections
    spread = PARAMS.newborn_speed * ground.top_speed
    edge = ground.edge_near(seen.x, seen.y)
    inwards = PARAMS.inward_speed * ground.top_speed * edge.nearness
    state = Gaussian(
        seen.x, seen.y, inwards * edge.inward_x, inwards * edge.inward_y, wider * xx, wider * xy, wider * yy,
        0.0, 0.0, 0.0, 0.0, spread * spread, 0.0, spread * spread,
    )  # fmt: skip
    course = Course(time, seen.x, seen.y)
    component = Bernoulli((step, model.sensor.id, seen.serial), model.index, time, state, course)
    component.target = seen.newborn / (seen.background * seen.claims)
    component.ghost = seen.newborn_ghost / (seen.background * seen.claims)
    component.turning, component.floor = turning, floor
    component.stray = model.clutter_rate(time) / model.sensor.size / (seen.background * seen.claims)
    sighting = component.sighting(model.index)
    sighting.detected, sighting.x, sighting.y = time, seen.raw_x, seen.raw_y
    return component


def origin_of(component: Bernoulli, ground: Ground, source: SensorModel) -> tuple[float, float]:
    """Its first detection; or the edge, if it has come from there and was detected soon."""
    x, y = component.origin
    edge, state = ground.edge_near(x, y), component.state
    distance, soon = length(edge.x - x, edge.y - y), ground.top_speed * source.frames.period / 2
    has_come_in = distance < min(soon + 2 * source.sensor.sigma, length(edge.x - state.x, edge.y - state.y))
    return (edge.x, edge.y) if edge.nearness > 0 and has_come_in else (x, y)
