"""What scans and components show of the sensors, handed to the part that learns from it.

Most of it comes from *trusted* tracks, which have travelled or which two sensors have seen.
"""

from typing import Final

from meshtrack.filters.lmb.bernoulli import NEVER, REPORTED, SURE, Bernoulli
from meshtrack.filters.lmb.ground import Ground
from meshtrack.filters.lmb.learning.errors import kept_share
from meshtrack.filters.lmb.learning.fixtures import MOST_FIXTURES, Fixture, fixture_in
from meshtrack.filters.lmb.learning.pose import Bearings
from meshtrack.filters.lmb.model import SensorModel
from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.shapes import length
from meshtrack.filters.lmb.views import Measurement, View

_SHARED: Final = 50.0  # detections in the running mean of all errors
_MOVING: Final = 0.12  # top speeds: a radar may rightly miss what is slower


class Evidence:
    """``witness_time`` is how long another sensor's detection vouches for a target, in seconds."""

    def __init__(self, models: list[SensorModel], witness_time: float, ground: Ground) -> None:
        self._models, self._witness_time, self._ground = models, witness_time, ground
        # The running mean of all sensors' errors. A shift that they share cannot be seen, and is taken off.
        self.shared_error = (0.0, 0.0)

    def of_scan(self, model: SensorModel, views: list[View], seen: list[Measurement], time: float) -> None:
        """After its update."""
        worth = min(model.frames.period / PARAMS.independent_time, 1.0)
        for view in views:
            component = view.component
            if not component.confirmed:
                continue
            if model.blindness.is_covered:
                model.blindness.count_unwitnessed(view.detected * component.existence)
            elif view.exposed > 0.5 and component.is_trusted():
                self._count_look(model, view, time, worth)
                self._count_blindness(model, view, time, worth)
            elif (
                view.exposed > 0.5
                and component.course.travel > 0
                and time - component.born > 2 * model.frames.beat
            ):
                # Behind a wall that the site does not list, others' misses make a target pass for a ghost.
                self._count_blindness(model, view, time, worth)
            elif component.detected == time and component.source == model.index:
                self._look_for_fixture(model, component)
        if views:
            model.detection.conclude(time)
            _count_seconds(model, views, seen)
        if seen and seen[0].score >= 0:
            model.scores = model.scores.copy()  # the filter's copies share it
            _count_scores(model, views, seen)
        if model.fixtures:
            _follow_fixtures(model, seen)

    def _count_look(self, model: SensorModel, view: View, time: float, worth: float) -> None:
        component, state = view.component, view.component.state
        witnessed = component.witness(model.index, time - self._witness_time) is not None
        # A sensor's own misses end a track that it alone sees, so that one must have been sure before.
        fair = (
            component.target > 0.1
            if witnessed
            else view.prior > SURE and component.witness(model.index, NEVER) is None
        )
        if fair and model.blindness.has_seen(state.x, state.y, time):
            model.detection.count(worth * view.visible, worth * view.detected, view.shade)

    def _count_blindness(self, model: SensorModel, view: View, time: float, worth: float) -> None:
        component, state = view.component, view.component.state
        witnessed = component.witness(model.index, time - self._witness_time) is not None
        if (
            witnessed
            and component.existence > 0.1
            and length(state.u, state.v) > _MOVING * self._ground.top_speed
        ):
            expected = min(
                view.visible
                * max(
                    model.detection.probability(view.shade),
                    model.sensor.detection_probability * (1 - view.shade) * 0.8,
                ),
                0.9,
            )
            model.blindness.count(state.x, state.y, time, expected, view.detected, worth)
        else:
            model.blindness.count_unwitnessed(view.detected * component.target)
        if view.detected > SURE:
            model.blindness.note_detection(state.x, state.y)

    def _look_for_fixture(self, model: SensorModel, component: Bernoulli) -> None:
        fixture = fixture_in(component, model.sensor.sigma, self._ground.top_speed, model.frames.beat)
        if fixture is not None:
            model.fixtures = [*model.fixtures[1 - MOST_FIXTURES :], fixture]
            component.is_fixture = True

    def of_pose(self, model: SensorModel, views: list[View], seen: list[Measurement], time: float) -> None:
        """Compare a scan with where other sensors have just detected tracks. Only movement brings news."""
        sensor = model.sensor
        for view in views:
            component, state = view.component, view.component.state
            witness = (
                component.witness(model.index, time - self._witness_time) if component.confirmed else None
            )
            if witness is None or component.existence < REPORTED:
                continue
            other, lag = self._models[witness.sensor], time - witness.detected
            x, y = witness.x + lag * state.u, witness.y + lag * state.v
            variance = _variance(model) + _variance(other) + lag * lag * state.uu
            if model.pose.evidence <= 0 and not model.pose.is_wrong and _is_among(seen, x, y, 4 * variance):
                continue
            bearings = Bearings(sensor, x, y, variance)
            for each in seen:
                bearings.add(each.raw_x, each.raw_y)
            worth = min(length(state.u, state.v) * model.frames.period / sensor.sigma, 1.0)
            model.pose = model.pose.after(bearings, worth, other.pose.evidence)

    def of_step(self, component: Bernoulli, since: float) -> None:
        """The errors of a track's detections in a step, now that all of them have placed it."""
        if component.target < SURE or not component.is_trusted():
            return
        state = component.state
        for sighting in component.sightings:
            if sighting.detected <= since or not sighting.is_sure:
                continue
            model, lag = self._models[sighting.sensor], component.time - sighting.detected
            x, y = sighting.x - state.x + lag * state.u, sighting.y - state.y + lag * state.v
            x, y = x - self.shared_error[0], y - self.shared_error[1]
            east, north = model.beam(sighting.x, sighting.y)
            too_far, too_right = x * east + y * north, x * north - y * east
            kept = kept_share(model.along, model.across, too_far, too_right)
            shared_x, shared_y = self.shared_error
            self.shared_error = (shared_x + kept * x / _SHARED, shared_y + kept * y / _SHARED)
            doubt = state.xx * east * east + 2 * state.xy * east * north + state.yy * north * north
            model.along = model.along.after(kept * too_far, doubt, model.sensor)
            model.across = model.across.after(kept * too_right, state.xx + state.yy - doubt, model.sensor)

    def of_end(self, component: Bernoulli) -> None:
        """What a component that is pruned has been: a ghost, clutter, or neither."""
        if component.stray == 0 or component.is_fixture:
            return
        model, state = self._models[component.source], component.state
        beats = (component.detected - component.born) / model.frames.beat
        if not component.confirmed:
            model.clutter.count(component.stray, component.time, model.frames.beat)
        elif beats < PARAMS.oldest_ghost and component.witness(model.index, NEVER) is None:
            last = component.sighting(model.index)
            depth = min(model.sensor.depth(last.x, last.y), self._ground.area_depth(last.x, last.y))
            if depth > length(state.u, state.v) * 2 * model.frames.period:  # it cannot have left unseen
                model.ghosts = model.ghosts.after(
                    component.origin[0], component.origin[1], component.time, beats
                )


def _variance(model: SensorModel) -> float:
    return model.sensor.sigma * model.sensor.sigma


def _is_among(seen: list[Measurement], x: float, y: float, squared: float) -> bool:
    for each in seen:
        if (each.raw_x - x) * (each.raw_x - x) + (each.raw_y - y) * (each.raw_y - y) < squared:
            return True
    return False


def _count_seconds(model: SensorModel, views: list[View], seen: list[Measurement]) -> None:
    firsts, seconds = 0.0, 0.0
    for view in views:
        firsts += view.detected * view.prior if view.component.was_track else 0.0
    for each in seen:
        seconds += each.second / (each.background * each.claims)
    model.clutter.count_seconds(firsts, seconds)


def _count_scores(model: SensorModel, views: list[View], seen: list[Measurement]) -> None:
    for view in views:
        if view.best is not None and view.component.is_trusted():
            model.scores.count(view.best.measurement.score, view.best.chance, 0.0)
    for each in seen:
        model.scores.count(each.score, 0.0, (1 - each.newborn / each.background) / each.claims)


def _follow_fixtures(model: SensorModel, seen: list[Measurement]) -> None:
    kept: list[Fixture] = []
    for fixture in model.fixtures:
        detected = 0.0
        for each in seen:
            detected += fixture.intensity(each.x, each.y, model.sensor.outlier_rate) / (
                each.background * each.claims
            )
        after = fixture.after(detected, model.frames.period)
        if after is not None:
            kept.append(after)
    model.fixtures = kept
