"""Bayes' rule for one scan, with each component's marginal taken afterwards (Williams, 2015)."""

import math
from typing import Final

from meshtrack.filters.lmb.association import associate
from meshtrack.filters.lmb.bernoulli import REPORTED, SURE, Bernoulli
from meshtrack.filters.lmb.gaussian import Correction, Innovation
from meshtrack.filters.lmb.model import SensorModel
from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.shapes import length
from meshtrack.filters.lmb.views import Measurement, Pair, View
from meshtrack.filters.sensing import OUTLIER_VARIANCE

_MOST_PAIRS: Final = 32  # of one component: the nearest detections
_MOST_ODDS: Final = 1e12  # beyond this, belief propagation's subtractions would cancel to nothing
_SLIGHT: Final = 1e-6  # odds


class Update:
    """``measurements`` are sorted by x. In a ``full`` scan, the sensor had no room for more."""

    def __init__(self, model: SensorModel, time: float, measurements: list[Measurement], full: bool) -> None:
        self._model, self._time, self._measurements, self._full = model, time, measurements, full

    def run(self, views: list[View]) -> None:
        for view in views:
            self._expect(view)
            if self._measurements:
                self._gate(view)
        for view in views:
            for pair in view.pairs:
                pair.odds = min(pair.odds / pair.measurement.background, _MOST_ODDS)
        associate([view for view in views if view.pairs], self._measurements)
        for view in views:
            self._correct(view)

    def _expect(self, view: View) -> None:
        """Set the chances that the component is detected, as a target and as a ghost."""
        model, component = self._model, view.component
        if component.confirmed:  # misses come in runs, but a newborn has no such excuse
            sighting = component.sighting(model.index)
            lasting = math.exp((sighting.looked - self._time) / PARAMS.hidden_time)
            view.hidden = PARAMS.hidden_share + (sighting.hidden - PARAMS.hidden_share) * lasting
        sight = model.detection.probability(view.shade)
        view.sight = sight * model.blindness.left(component.state.x, component.state.y, self._time)
        if component.source == model.index and component.ghost > 1e-12:
            young = math.exp((component.born - self._time) / (model.frames.beat * 2))
            view.ghost_sight = sight * (PARAMS.ghost_flicker + (1 - PARAMS.ghost_flicker) * young)
        view.exposed = 0.0 if model.blindness.is_covered or self._is_crowded_out(component) else view.visible
        expected = component.target * view.sight * (1 - view.hidden) + component.ghost * view.ghost_sight
        view.undetected = max(1 - view.exposed * expected, 1e-9)

    def _is_crowded_out(self, component: Bernoulli) -> bool:
        """A full scan says nothing against a track, unless it has a detection there that may be another's."""
        if not (self._full and component.was_track):
            return False
        state, near = component.state, 2 * self._model.sensor.sigma
        return not any(length(each.x - state.x, each.y - state.y) < near for each in self._measurements)

    def _gate(self, view: View) -> None:
        component, measurements = view.component, self._measurements
        x, y, brisk = component.state.x, component.state.y, component.brisk
        xx, xy, yy = self._model.noise(x, y)
        reach = PARAMS.gate * math.sqrt(brisk.xx + brisk.yy + OUTLIER_VARIANCE * max(xx, yy))
        run = (self._model.sensor.top_speed + length(brisk.u, brisk.v)) * (self._time - component.detected)
        reach = min(reach, max(run, 0.0) + PARAMS.gate * math.sqrt((OUTLIER_VARIANCE + 2) * max(xx, yy)))
        near: list[Measurement] = []
        for number in range(_first_from(measurements, x - reach), len(measurements)):
            each = measurements[number]
            if each.x > x + reach:
                break
            if (each.x - x) * (each.x - x) + (each.y - y) * (each.y - y) < reach * reach:
                near.append(each)
        if not near:
            return
        if len(near) > _MOST_PAIRS:
            near = _nearest(near, x, y)
        wide, outliers, turning = OUTLIER_VARIANCE, self._model.sensor.outlier_rate, component.turning
        calm = Innovation(component.calm, xx, xy, yy, (1 - turning) * (1 - outliers))
        calm_outlier = Innovation(component.calm, wide * xx, wide * xy, wide * yy, (1 - turning) * outliers)
        sharp = Innovation(brisk, xx, xy, yy, turning * (1 - outliers))
        sharp_outlier = Innovation(brisk, wide * xx, wide * xy, wide * yy, turning * outliers)
        view.innovations = [calm, calm_outlier, sharp, sharp_outlier]
        # A detection shows that the component is in the footprint, but not that it is in front of a wall.
        scale = min(2 * view.passed, 1.0) / view.undetected
        target = scale * component.target * view.sight * (1 - view.hidden)
        ghost = scale * component.ghost * view.ghost_sight
        spread = self._model.sensor.second_spread * self._model.sensor.second_spread
        seconds = (
            self._model.clutter.seconds * component.target / (2 * math.pi * spread)
            if component.was_track
            else 0.0
        )
        for each in near:
            x, y = each.x, each.y
            pair = Pair(
                each,
                calm.density(x, y),
                calm_outlier.density(x, y),
                sharp.density(x, y),
                sharp_outlier.density(x, y),
            )
            claim = target * each.score_ratio + ghost
            pair.odds = claim * pair.density * each.in_front
            if seconds > 0:
                squared = (x - component.state.x) * (x - component.state.x) + (y - component.state.y) * (
                    y - component.state.y
                )
                second = seconds * math.exp(-squared / (2 * spread))
                each.second, each.background = each.second + second, each.background + second
            if pair.odds > _SLIGHT * each.background:
                pair.target_share = target * each.score_ratio / claim
                view.pairs.append(pair)

    def _correct(self, view: View) -> None:
        component, missed = view.component, 1 / (view.offers * view.undetected)
        hidden = missed * component.target * view.hidden
        target = missed * component.target * (1 - view.exposed * view.sight * (1 - view.hidden))
        ghost = missed * component.ghost * (1 - view.exposed * view.ghost_sight)
        undetected = target + ghost
        for pair in view.pairs:
            target += pair.chance * pair.target_share
            ghost += pair.chance * (1 - pair.target_share)
            if view.best is None or pair.chance > view.best.chance:
                view.best = pair
        if view.pairs:
            _correct_density(view, undetected)
            view.detected = 1 - undetected / (target + ghost + 1e-300)
        component.target, component.ghost = max(target, min(component.lingering, 1 - ghost)), ghost
        if component.confirmed:
            sighting = component.sighting(self._model.index)
            sighting.hidden, sighting.looked = hidden / (target + 1e-300), self._time
        self._remember(view, component)

    def _remember(self, view: View, component: Bernoulli) -> None:
        model, best, was_confirmed = self._model, view.best, component.confirmed
        if component.existence > REPORTED:
            component.confirmed, component.floor = True, PARAMS.least_existence
            component.was_track = component.was_track or component.target > REPORTED
        first = component.source == model.index
        # In a crowd it may surely have been detected, though by no one detection surely. But a lost track
        # has not been found again by a detection that is likelier to be something else.
        if best is None or view.detected < 0.5 or (component.confirmed and best.chance < 0.2):
            if component.course.travel == 0 and view.exposed * view.sight > 0.5 * model.detection.clear:
                component.course = component.course.missed()
            return
        # After a gap the way is not known, and a newborn's first detection may have been clutter.
        if self._time - component.detected > (
            2 * model.frames.beat if was_confirmed else 2.5 * model.frames.period
        ):
            component.origin = (best.measurement.x, best.measurement.y)
        component.detected = self._time
        if model.frames.repeats:
            return
        sighting, seen = component.sighting(model.index), best.measurement
        sighting.detected, sighting.x, sighting.y = self._time, seen.raw_x, seen.raw_y
        sighting.is_sure = best.chance > SURE
        if component.course.travel == 0:
            component.course = component.course.through(self._time, seen.x, seen.y, model.sensor.sigma, first)


def _correct_density(view: View, undetected: float) -> None:
    component, calm, brisk = view.component, Correction(), Correction()
    good_calm, outlier_calm, good_brisk, outlier_brisk = view.innovations
    for pair in view.pairs:
        x, y, weight = pair.measurement.x, pair.measurement.y, pair.chance / pair.density
        calm.add(good_calm, x, y, weight * pair.calm)
        calm.add(outlier_calm, x, y, weight * pair.calm_outlier)
        brisk.add(good_brisk, x, y, weight * pair.brisk)
        brisk.add(outlier_brisk, x, y, weight * pair.brisk_outlier)
    missed_brisk = undetected * component.turning
    component.set_modes(
        calm.applied(component.calm, undetected - missed_brisk),
        brisk.applied(component.brisk, missed_brisk),
        (brisk.weight + missed_brisk) / (calm.weight + brisk.weight + undetected + 1e-300),
    )


def _first_from(measurements: list[Measurement], x: float) -> int:
    low, high = 0, len(measurements)
    while low < high:
        middle = (low + high) // 2
        if measurements[middle].x < x:
            low = middle + 1
        else:
            high = middle
    return low


def _nearest(measurements: list[Measurement], x: float, y: float) -> list[Measurement]:
    distances = [(each.x - x) * (each.x - x) + (each.y - y) * (each.y - y) for each in measurements]
    order = sorted(range(len(distances)), key=distances.__getitem__)
    return [measurements[number] for number in order[:_MOST_PAIRS]]
