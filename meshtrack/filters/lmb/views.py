"""One scan while it is taken: its detections, the components in its view, and the pairs of the two."""

import math
from typing import Final

from meshtrack.filters.lmb.bernoulli import Bernoulli
from meshtrack.filters.lmb.gaussian import Innovation
from meshtrack.filters.lmb.ground import Ground
from meshtrack.filters.lmb.sensor import Sensor
from meshtrack.filters.lmb.shapes import inside, length

AREA_MARGIN: Final = 3.0  # sigma outside the area, in which detections still show where a track is
_SOLID: Final = 0.3  # the probability from which a target casts a shadow
_NEIGHBOURS: Final = 3  # on either side
_SOFT_EDGE: Final = 0.3  # sigma by which a footprint's edge is blurred
_NO_INNOVATIONS: Final[list[Innovation]] = []


class Measurement:
    """A detection, while its scan is taken."""

    def __init__(self, x: float, y: float, score: float, serial: int) -> None:
        self.raw_x, self.raw_y = x, y
        self.x, self.y = x, y  # less the sensor's bias
        self.score = score  # negative if it has none
        self.score_ratio = 1.0
        self.in_front = 1.0  # less if it lies behind a wall, by more than the noise explains
        self.serial = serial
        # Intensities of what else than a known component may have made it.
        self.newborn, self.newborn_ghost = 0.0, 0.0
        self.second = 0.0  # a further detection of a track nearby
        self.background = 0.0  # the sum of these, the clutter's and the fixtures'
        self.claims = 1.0  # the odds of all its explanations together, over the background's
        self.suitors = 0  # components with a fair claim on it


class View:
    """A component that a scan may have detected."""

    def __init__(
        self, component: Bernoulli, sensor: Sensor, variance: float, visible: float, passed: float
    ) -> None:
        self.component = component
        self.x, self.y = component.state.x - sensor.x, component.state.y - sensor.y  # from the sensor
        self.distance = length(self.x, self.y) + 1e-9
        self.variance = variance  # of its position, on each axis
        self.visible = visible  # the chance that it is where the sensor detects
        self.passed = passed  # the walls' part in that
        self.shade = 0.0  # the chance that a nearer target is in the line of sight
        self.prior = component.target
        self.sight = 0.0  # the detection probability of a target that is visible and not hidden
        self.ghost_sight = 0.0  # likewise of a ghost
        self.hidden = 0.0  # the chance that something unknown is in the way
        self.exposed = visible  # or 0, if a miss says nothing
        self.undetected = 1.0  # the probability of that before the scan
        self.pairs: list[Pair] = []
        self.innovations = _NO_INNOVATIONS
        self.offers = 1.0  # the odds of all its outcomes together, over a miss
        self.detected = 0.0  # the probability of that after the scan, if it exists
        self.best: Pair | None = None


class Pair:
    """A component, and a detection in its gate."""

    def __init__(
        self, measurement: Measurement, calm: float, calm_outlier: float, brisk: float, brisk_outlier: float
    ) -> None:
        self.measurement = measurement
        # The detection's density, by the mode of motion and the kind of error.
        self.calm = calm
        self.calm_outlier = calm_outlier
        self.brisk = brisk
        self.brisk_outlier = brisk_outlier
        self.density = calm + calm_outlier + brisk + brisk_outlier
        self.odds = 0.0  # against a miss of the one, and the background for the other
        self.target_share = 0.0  # of those odds; the rest is a ghost's
        self.claim, self.offer = 0.0, 0.0  # belief propagation's messages
        self.chance = 0.0


def view_of(component: Bernoulli, sensor: Sensor, ground: Ground) -> View:
    state, noise = component.state, sensor.sigma * sensor.sigma
    x, y, variance = state.x, state.y, (state.xx + state.yy) / 2
    blur = math.sqrt(variance + _SOFT_EDGE * _SOFT_EDGE * noise)
    passed = sensor.passed(x, y, blur)
    visible = passed * inside(sensor.footprint_depth(x, y), blur)
    if visible > 0:  # a detection that falls where none is taken is a miss
        depth = min(ground.area_depth(x, y) + AREA_MARGIN * ground.sigma, -sensor.ignored_depth(x, y))
        visible *= inside(depth, math.sqrt(variance + noise))
    return View(component, sensor, variance, visible, passed)


def cast_shadows(views: list[View], sensor: Sensor) -> None:
    """Set each view's shade. In a crowd, only its neighbours by bearing are tried."""
    solid, passed = [view for view in views if view.prior > _SOLID], 0
    if len(solid) < 2:
        return
    aside = len(solid)
    if len(solid) > 4 * _NEIGHBOURS:
        bearings = [math.atan2(view.x, view.y) for view in views]
        views = [views[number] for number in sorted(range(len(views)), key=bearings.__getitem__)]
        solid, aside = [view for view in views if view.prior > _SOLID], _NEIGHBOURS
    for view in views:
        clear = 1.0
        for number in range(max(passed - aside, 0), min(passed + aside + 1, len(solid))):
            if solid[number] is not view:
                clear *= 1 - _blocking(solid[number], view, sensor)
        view.shade = 1 - clear
        passed += view.prior > _SOLID


def _blocking(front: View, back: View, sensor: Sensor) -> float:
    if front.distance > back.distance + sensor.body:
        return 0.0
    x, y, distance = back.x, back.y, back.distance
    along, aside = (front.x * x + front.y * y) / distance, (front.x * y - front.y * x) / distance
    if not 0 < along < distance:
        return 0.0
    width, nearness = sensor.body * sensor.body, along / distance
    spread = width + (front.variance + back.variance * nearness * nearness) / 2
    if aside * aside > 16 * spread:
        return 0.0
    ahead = inside(distance - along - 2 * sensor.body, math.sqrt((front.variance + back.variance) / 2) + 1e-9)
    return front.prior * ahead * math.sqrt(width / spread) * math.exp(-aside * aside / (2 * spread))
