"""A step of the labelled multi-Bernoulli filter. The center runs it on all scans, a node on those near."""

from collections.abc import Sequence
from typing import Final

from meshtrack.filters.caps import MOST_COMPONENTS
from meshtrack.filters.interface import SensorState
from meshtrack.filters.lmb.bernoulli import NEVER, REPORTED, Bernoulli
from meshtrack.filters.lmb.birth import newborn, origin_of, weigh_background
from meshtrack.filters.lmb.ground import Coverage, ground_of
from meshtrack.filters.lmb.intake import Intake, Look
from meshtrack.filters.lmb.learning.evidence import Evidence
from meshtrack.filters.lmb.model import SensorModel, stated_model
from meshtrack.filters.lmb.motion import Motion
from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.report import state_of
from meshtrack.filters.lmb.survival import Survival, end_doubles
from meshtrack.filters.lmb.update import Update
from meshtrack.filters.lmb.views import Measurement, View, cast_shadows, view_of
from meshtrack.filters.sensing import FLOOD, MOST_BIRTHS
from meshtrack.records import Scan, Track
from meshtrack.site import Site

_STRIDE: Final = 0.25  # seconds of a path that are taken for straight, when it is held against walls
_HELD: Final = 30.0  # seconds for which a radar may repeat a sitter's position before that is called a fault


class Setting:
    """What never changes. A node gives the site's numbers of the sensors near it, and its own as ``home``."""

    def __init__(self, site: Site, numbers: list[int], home: int | None) -> None:
        self.site, self.ground = site, ground_of(site)
        self.step, self.learns = float(site.step), bool(site.filter.learn)
        self.max_delay = float(site.filter.max_delay)
        self.held = _HELD if site.targets.still_time else PARAMS.frozen_time
        self.coverage = Coverage(self.ground, numbers)
        self.home = None if home is None else self.ground.sensor(home)
        self.fringe = (
            0.0 if self.home is None else self.ground.top_speed * self.step + PARAMS.fringe * self.home.sigma
        )
        self.intake = Intake(site, self.coverage, self.home, self.fringe)
        self.motion = Motion(site.targets.acceleration_std, self.ground.top_speed)
        self.survival = Survival(self.coverage, site.targets.survival_probability)
        self.witness_time = max(0.3, 1.2 * max([sensor.period for sensor in self.coverage.sensors]))

    def stated_models(self) -> list[SensorModel]:
        return [
            stated_model(index, sensor, self.intake.share_taken(sensor), self.site.targets.size > 0)
            for index, sensor in enumerate(self.coverage.sensors)
        ]


class Lmb:
    """Its clock counts from its first step, so that its numbers do not depend on the date."""

    def __init__(self, setting: Setting, models: list[SensorModel]) -> None:
        self.setting, self.models = setting, models
        self.components: list[Bernoulli] = []
        self.first_step: int | None = None
        self.last_step = 0
        self.time, self.seconds = 0.0, 0.0  # the end of the last step, and how long after the one before
        self._scanned = NEVER
        self._evidence = Evidence(models, setting.witness_time, setting.ground)
        self._nearby: dict[int, list[Bernoulli]] = {}  # by sensor, during a step
        self._brief: list[Track] = []

    def __copy__(self) -> "Lmb":
        twin = Lmb(self.setting, [model.copy() for model in self.models])
        twin.components = [component.copy() for component in self.components]
        twin.first_step, twin.last_step, twin._scanned = self.first_step, self.last_step, self._scanned
        twin.time, twin.seconds = self.time, self.seconds
        twin._evidence.shared_error = self._evidence.shared_error
        return twin

    def step(self, step: int, scans: Sequence[Scan]) -> list[Track]:
        self.advance(step, scans)
        return self.publish(self.conclude())

    def advance(self, step: int, scans: Sequence[Scan]) -> None:
        """Predict and update, up to the end of a step."""
        looks = self.setting.intake.looks(step, scans)
        if self.first_step is None:
            self.first_step, self.last_step = step, step - 1
        self.seconds = (step - self.last_step) * self.setting.step
        self.last_step, self.time = step, (step - self.first_step) * self.setting.step
        self._scanned = self.time if looks else self._scanned
        self._nearby = {}
        for component in self.components:
            if self.seconds > self.setting.step:
                self._predict(component, self.time - self.setting.step)
            self._register(component)
        flooded, tentative = _flooded(looks), [each for each in self.components if not each.confirmed]
        for look in looks:
            self._take(look, look.index in flooded)
        for component in self.components:
            if component.is_alive:
                self._predict(component, self.time)
                if self.setting.learns:
                    self._evidence.of_step(component, self.time - self.setting.step)
                if self.setting.ground.walls.exist:
                    self.setting.survival.keep_to_walls(component)
        end_doubles(tentative, self.components, self.setting.ground.sigma, take_turns=True)
        self._prune()

    def _take(self, look: Look, flooded: bool) -> None:
        """One scan."""
        setting, model, time = self.setting, self.models[look.index], self.time - look.lag
        model.frames.note(time, look.rows if setting.learns else [])
        if model.frames.is_frozen(PARAMS.frozen_time):
            return
        if not (look.rows or model.fixtures or look.index in self._nearby):
            return
        measurements, views = self._measure(look, model, time), self._views(model, time)
        learns = setting.learns and not (flooded or model.frames.repeats)
        if learns and len(self.models) > 1:
            self._evidence.of_pose(model, views, measurements, time)
        if model.pose.is_doubted:
            return
        Update(model, time, measurements, 0 < model.sensor.slots <= len(look.rows)).run(views)
        if learns:
            self._evidence.of_scan(model, views, measurements, time)
        for seen in measurements:
            if flooded and len(self._nearby.get(look.index, [])) >= MOST_BIRTHS:
                break
            born = newborn(seen, model, setting.ground, self.last_step, time, setting.motion.usual_turning)
            if born is not None:
                self.components.append(born)
                self._register(born)

    def _measure(self, look: Look, model: SensorModel, time: float) -> list[Measurement]:
        if not look.rows:
            return []
        measurements = self.setting.intake.measurements(look)
        for each in measurements:
            each.x, each.y = model.unbiased(each.x, each.y)
            each.in_front = min(2 * model.sensor.passed(each.x, each.y, model.sensor.sigma), 1.0)
            each.score_ratio = model.scores.ratio(each.score) if each.score >= 0 else 1.0
        if model.along.bias or model.across.bias:
            measurements.sort(key=_east)
        weigh_background(measurements, model, self.setting.coverage, time)
        return measurements

    def _views(self, model: SensorModel, time: float) -> list[View]:
        views: list[View] = []
        for component in self._nearby.get(model.index, []):
            if not component.is_alive:
                continue
            # A scan that only repeats itself may hold a track, but not against a sensor that has news.
            if model.frames.repeats and component.witness(model.index, time - model.frames.beat):
                continue
            self._predict(component, time)
            view = view_of(component, model.sensor, self.setting.ground)
            if view.passed > 1e-3:
                views.append(view)
        if self.setting.learns or model.detection.shaded < model.detection.clear:
            cast_shadows(views, model.sensor)
        return views

    def _register(self, component: Bernoulli) -> None:
        """With each sensor that could detect it in this step."""
        state, coverage = component.state, self.setting.coverage
        for index in coverage.near(state.x, state.y):
            sensor = coverage.sensors[index]
            if sensor.footprint_depth(state.x, state.y) > sensor.range - sensor.reach:
                self._nearby.setdefault(index, []).append(component)

    def _predict(self, component: Bernoulli, time: float) -> None:
        setting, seconds = self.setting, time - component.time
        if seconds <= 0:
            return
        if setting.ground.walls.exist and component.time - component.footing[2] >= _STRIDE:
            setting.survival.keep_to_walls(component)
        source = self.models[component.source]
        setting.survival.age(component, seconds, source.ghosts.life(source.frames.beat))
        setting.motion.move(component, seconds)
        component.time = time

    def _prune(self) -> None:
        for crowd in self._nearby.values():
            if len(crowd) > MOST_COMPONENTS:
                for component in sorted(crowd, key=_existence, reverse=True)[MOST_COMPONENTS:]:
                    component.end()
        kept: list[Bernoulli] = []
        for component in self.components:
            if component.is_alive:
                kept.append(component)
            elif self.setting.learns:
                self._evidence.of_end(component)
        self.components, self._nearby = kept, {}

    def conclude(self) -> list[Bernoulli]:
        """At a step's end: the components that probably exist, on covered ground."""
        setting, found = self.setting, list[Bernoulli]()
        # While all scans are late, a track that drifts over the edge may as well have turned.
        overdue = min(max(self.time - self._scanned - setting.witness_time, 0.0), setting.max_delay)
        for component in self.components:
            covered = setting.survival.check_ground(
                component,
                self.seconds,
                overdue * setting.ground.top_speed / 2,
                self.models[component.source].frames.beat,
            )
            if covered and (component.existence > REPORTED or component.is_fixture):
                found.append(component)
            if component.is_fixture:
                component.end()
        return found

    def publish(self, components: list[Bernoulli]) -> list[Track]:
        """The tracks among these, by id. The others are kept as ``brief_tracks``."""
        tracks: list[Track] = []
        self._brief = []
        if components:
            time: float = self.setting.site.time_of(self.last_step)
            for component in components:
                (tracks if component.target > REPORTED else self._brief).append(self._track(component, time))
            tracks.sort(key=_id)
        return tracks

    def _track(self, component: Bernoulli, time: float) -> Track:
        state, (step, node, serial) = component.state, component.label
        origin = origin_of(component, self.setting.ground, self.models[component.source])
        unseen = self.time - component.detected
        return Track(
            time, f"{node}-{step}-{serial}", state.x, state.y, state.u, state.v, min(component.target, 1.0),
            (state.xx, state.xy, state.yy), False, round(time - unseen, 5) if unseen else time, origin,
        )  # fmt: skip

    def brief_tracks(self) -> list[Track]:
        return self._brief

    def is_idle(self) -> bool:
        return not self.components and not any(len(model.fixtures) > 0 for model in self.models)

    def faulty(self) -> set[str]:
        return {model.sensor.id for model in self.models if model.is_faulty(self.time, self.setting.held)}

    def sensor_state(self, node: str) -> SensorState:
        if not self.setting.learns:
            return SensorState()
        return state_of(self.models[self.setting.coverage.index[node]], self.time, self.setting.held)


def central_lmb(site: Site) -> Lmb:
    setting = Setting(site, list(range(len(site.nodes))), None)
    return Lmb(setting, setting.stated_models())


def _flooded(looks: list[Look]) -> set[int]:
    """The sensors with more detections in this step than any scene explains."""
    counts: dict[int, int] = {}
    for look in looks:
        if look.rows:
            counts[look.index] = counts.get(look.index, 0) + len(look.rows)
    return {look.index for look in looks if len(look.rows) > FLOOD or counts.get(look.index, 0) > 3 * FLOOD}


def _east(measurement: Measurement) -> float:
    return measurement.x


def _existence(component: Bernoulli) -> float:
    return component.existence


def _id(track: Track) -> str:
    return track.id
