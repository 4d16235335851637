"""The second broadcast of the D-LMB: components as clouds, and which of them are a node's own targets."""

import struct
from collections.abc import Mapping
from typing import Final

import numpy as np

from meshtrack.filters.exchange import gaussian_of
from meshtrack.filters.lmb.bernoulli import NEVER, REPORTED, Bernoulli, Name
from meshtrack.filters.lmb.course import Course
from meshtrack.filters.lmb.gaussian import Gaussian, from_root
from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.sensor import Sensor
from meshtrack.filters.lmb.shapes import Barriers, length
from meshtrack.network.clouds import Cloud, History, Label
from meshtrack.network.messages import MAX_COORDINATE

_FORM: Final = struct.Struct(
    "<2f12e6f"
)  # rounds as the wire does, so that one process gives the same numbers
_LARGEST_HALF: Final = 65504.0
_KNOWN: Final = 0.05  # a node that gives a label less existence than this has not been following it


def cloud_of(component: Bernoulli, sender: Sensor) -> Cloud:
    state, (step, node, serial), (origin_x, origin_y) = component.state, component.label, component.origin
    halves = [_within(value, _LARGEST_HALF) for value in [state.u, state.v, *state.root()]]
    x, y = _within(state.x - sender.x, MAX_COORDINATE), _within(state.y - sender.y, MAX_COORDINATE)
    unseen = min(max(component.time - component.detected, 0.0), MAX_COORDINATE)
    target, ghost = (
        (0.0, 1.0) if component.is_fixture else (min(component.target, 1.0), min(component.ghost, 1.0))
    )
    packed = _FORM.pack(
        x, y, *halves, target, unseen, component.course.travel, ghost,
        _within(origin_x - sender.x, MAX_COORDINATE), _within(origin_y - sender.y, MAX_COORDINATE),
    )  # fmt: skip
    sent = _FORM.unpack(packed)
    history = History(0.0, sent[15], sent[16], sent[17], (sent[18], sent[19]))
    return Cloud(Label(step, node, serial), sent[14], np.array(sent[:14], np.float32), history)


def _within(value: float, most: float) -> float:
    return min(max(value, -most), most)


class Offer:
    """A labelled cloud that a node has sent."""

    def __init__(self, cloud: Cloud, label: Name, sender: Sensor) -> None:
        self.label, self.sender = label, sender
        self.state = _gaussian(cloud, sender)
        self.target: float = cloud.weight
        self.ghost, self.unseen, self.travel = 0.0, 0.0, 0.0
        self.origin = (self.state.x, self.state.y)
        history = cloud.history
        if history is not None:
            self.target *= 1 - history.resting  # whoever is at rest is presence's to keep
            self.ghost, self.unseen = min(history.ghost, max(1 - self.target, 0.0)), history.unseen
            self.travel = history.travel if history.travel > PARAMS.travel * sender.sigma else 0.0
            if history.origin is not None:
                self.origin = (sender.x + history.origin[0], sender.y + history.origin[1])

    @property
    def is_likely(self) -> bool:
        return self.target + self.ghost > REPORTED


def _gaussian(cloud: Cloud, sender: Sensor) -> Gaussian:
    if cloud.is_gaussian:
        values: list[float] = cloud.values.tolist()
        return from_root(sender.x + values[0], sender.y + values[1], values[2], values[3], values[4:])
    mean, covariance = gaussian_of(cloud, np.array([sender.x, sender.y]))  # particles, from release 0.1
    (x, y, u, v), (xs, ys, us, vs) = mean.tolist(), covariance.tolist()
    return Gaussian(x, y, u, v, xs[0], xs[1], ys[1], xs[2], xs[3], ys[2], ys[3], us[2], us[3], vs[3])


def stranger(offer: Offer, source: int, born: float, time: float, turning: float) -> Bernoulli:
    """A component for an offer of which the node has no copy."""
    component = Bernoulli(offer.label, source, born, offer.state, Course(time, offer.state.x, offer.state.y))
    component.time, component.detected, component.turning = time, NEVER, turning
    return component


def adopt(component: Bernoulli, offer: Offer, turning: float) -> None:
    """Put an offer in place of a copy. It has one Gaussian for both modes, so a close copy is shifted."""
    own, state = component.state, offer.state
    x, y = state.x - own.x, state.y - own.y
    if x * x + y * y + own.xx + own.yy < 2 * (state.xx + state.yy):
        component.shift(x, y, state.u - own.u, state.v - own.v)
    else:
        component.set_modes(state, state, turning)
    component.target, component.ghost = offer.target, offer.ghost
    component.confirmed, component.floor = True, PARAMS.least_existence
    component.was_track = component.was_track or offer.target > REPORTED
    component.detected = max(component.detected, component.time - offer.unseen)
    component.origin, component.footing = offer.origin, (state.x, state.y, component.time)
    if offer.travel > component.course.travel:
        component.course = component.course.with_travel(offer.travel)


def untangle(components: list[Bernoulli], offers: Mapping[Name, Offer], sigma: float) -> None:
    """Swap labels where an offered track lies on another component than the one with its label.

    Nodes that had different scans differ on who is who when two targets have passed each other. Left so,
    one label would go off with both.
    """
    astray: list[Offer] = []
    free: list[Bernoulli] = []
    for component in components:
        offer, state = offers.get(component.label), component.state
        if (
            offer is not None
            and offer.is_likely
            and length(state.x - offer.state.x, state.y - offer.state.y) > 2 * sigma
        ):
            astray.append(offer)
        elif offer is not None:
            continue
        if component.existence > REPORTED:
            free.append(component)
    for each in astray:
        holder = next(component for component in components if component.label == each.label)
        best, least = holder, min(_distance(holder, each, sigma), PARAMS.same_target)
        for component in free:
            if _distance(component, each, sigma) < least:
                best, least = component, _distance(component, each, sigma)
        if best is not holder:
            best.label, holder.label = holder.label, best.label
            free.remove(best)


def same_targets(
    components: list[Bernoulli], offers: Mapping[Name, Offer], sigma: float, walls: Barriers
) -> list[tuple[Name, Bernoulli]]:
    """Pairs of an offered label and a component with another that are one target, as after a partition.

    Only a track that is new to this node can be one of its own under another label. Two tracks that it
    has been following side by side are two targets, however close.
    """
    known = {component.label for component in components if component.existence >= _KNOWN}
    candidates: list[tuple[float, Name, int]] = []
    for offer in offers.values():
        if not offer.is_likely or offer.label in known:
            continue
        for number, component in enumerate(components):
            twin = offers.get(component.label)
            if component.existence > REPORTED and (twin is None or twin.sender is not offer.sender):
                distance = _distance(component, offer, sigma)
                own, state = component.state, offer.state
                if distance < PARAMS.same_target and not walls.crossed(own.x, own.y, state.x, state.y):
                    candidates.append((distance, offer.label, number))
    paired: set[Name] = set()
    found: list[tuple[Name, Bernoulli]] = []
    for _, label, number in sorted(candidates):
        if label not in paired and components[number].label not in paired:
            paired.update([label, components[number].label])
            found.append((label, components[number]))
    return found


def _distance(component: Bernoulli, offer: Offer, sigma: float) -> float:
    own, slack, east = component.state, sigma * sigma / 4, component.state.x - offer.state.x
    on_one_axis = east * east / (own.xx + offer.state.xx + slack)  # at most the whole, and far quicker
    return on_one_axis if on_one_axis > PARAMS.same_target else own.distance(offer.state, slack)
