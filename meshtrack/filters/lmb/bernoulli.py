"""A Bernoulli component: one possible target, and what is remembered of its detections.

What a component follows may also be a *ghost*: a run of false detections, such as a reflection's, that only
one sensor sees and that ends within seconds. The two share one density, and each has its probability.
"""

from typing import Final, TypeAlias

from meshtrack.filters.lmb.course import Course
from meshtrack.filters.lmb.gaussian import Gaussian

Name: TypeAlias = tuple[int, str, int]  # a label: the step, node and serial of the first detection

NEVER: Final = -1e15  # a time
REPORTED: Final = 0.5  # the probability from which a target is a track
SURE: Final = 0.8  # and from which a track, or its detection, is evidence about a sensor


class Sighting:
    """What has passed between a component and one sensor."""

    def __init__(self, sensor: int) -> None:
        self.sensor = sensor
        self.hidden = 0.0  # the probability that something was in the way, at the time `looked`
        self.looked = NEVER
        self.detected = NEVER  # when it last was, at x and y
        self.x, self.y = 0.0, 0.0
        self.is_sure = False  # that detection was hardly another's

    def copy(self) -> "Sighting":
        twin = Sighting(self.sensor)
        twin.hidden, twin.looked = self.hidden, self.looked
        twin.detected, twin.x, twin.y, twin.is_sure = self.detected, self.x, self.y, self.is_sure
        return twin


class Bernoulli:
    """Times are the filter's own, in seconds from its first step."""

    def __init__(self, label: Name, source: int, time: float, state: Gaussian, course: Course) -> None:
        self.label = label
        self.source = source  # the sensor that it began with, which alone sees it if it is a ghost
        self.born = time
        self.origin = (state.x, state.y)

        self.time = time  # up to which the rest has been predicted
        self.target = 0.0  # the probability that it is a target
        self.ghost = 0.0  # that it is a ghost
        self.calm, self.brisk = state, state  # its density in each mode of motion
        self.turning = 0.0  # the probability of the brisk mode
        self.state = state  # both modes together

        self.floor = 0.0  # the existence below which it is pruned
        self.stray = 0.0  # the probability that no older component made its first detection
        self.confirmed = False  # it has been likelier to exist than not
        self.was_track = False  # and to be a target
        self.is_fixture = False  # it has turned out to be one, and ends with this step
        self.detected = time  # when it last was
        self.lingering = 0.0  # the least probability of a target that misses can leave it
        self.course = course
        self.sightings: list[Sighting] = []
        self.footing = (state.x, state.y, time)  # where and when it last was on the right side of all walls

    def copy(self) -> "Bernoulli":
        twin = Bernoulli(self.label, self.source, self.born, self.state, self.course)
        twin.origin, twin.time, twin.footing = self.origin, self.time, self.footing
        twin.target, twin.ghost = self.target, self.ghost
        twin.calm, twin.brisk, twin.turning = self.calm, self.brisk, self.turning
        twin.floor, twin.stray, twin.lingering = self.floor, self.stray, self.lingering
        twin.confirmed, twin.was_track, twin.detected = self.confirmed, self.was_track, self.detected
        twin.is_fixture = self.is_fixture
        twin.sightings = [sighting.copy() for sighting in self.sightings]
        return twin

    @property
    def existence(self) -> float:
        return self.target + self.ghost

    @property
    def is_alive(self) -> bool:
        return self.target + self.ghost > self.floor

    def end(self) -> None:
        self.target, self.ghost, self.lingering = 0.0, 0.0, 0.0

    def set_modes(self, calm: Gaussian, brisk: Gaussian, turning: float) -> None:
        self.calm, self.brisk, self.turning = calm, brisk, turning
        self.state = calm.mixed(brisk, turning)

    def shift(self, x: float, y: float, u: float, v: float) -> None:
        self.set_modes(self.calm.shifted(x, y, u, v), self.brisk.shifted(x, y, u, v), self.turning)

    def sighting(self, sensor: int) -> Sighting:
        for sighting in self.sightings:
            if sighting.sensor == sensor:
                return sighting
        self.sightings.append(Sighting(sensor))
        return self.sightings[-1]

    def witness(self, besides: int, since: float) -> Sighting | None:
        """The latest detection by another sensor, if it was made after that time."""
        latest: Sighting | None = None
        for sighting in self.sightings:
            if sighting.sensor != besides and sighting.detected > since:
                latest, since = sighting, sighting.detected
        return latest

    def is_trusted(self) -> bool:
        """A track that is no fixture and no reflection: it has travelled, or two sensors have seen it."""
        if not self.was_track or self.ghost > (1 - SURE) * self.target:
            return False
        return self.course.travel > 0 or self.witness(self.source, NEVER) is not None
