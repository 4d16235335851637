"""The sensor model: what one filter believes of one sensor, from the site file and from ``learning``.

A target is detected at most once in a scan. The error is Gaussian, but for a share of outliers with ten times
the variance. All else in a scan is clutter, a fixture's or a ghost's.
"""

from typing import Final

from meshtrack.filters.lmb.learning.blindness import Blindness
from meshtrack.filters.lmb.learning.clutter import Clutter
from meshtrack.filters.lmb.learning.detection import Detection
from meshtrack.filters.lmb.learning.errors import stated_axis
from meshtrack.filters.lmb.learning.fixtures import Fixture
from meshtrack.filters.lmb.learning.frames import Frames
from meshtrack.filters.lmb.learning.ghosts import Ghosts
from meshtrack.filters.lmb.learning.pose import SOUND
from meshtrack.filters.lmb.learning.scores import Scores
from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.sensor import Sensor
from meshtrack.filters.lmb.shapes import length

_NO_FIXTURES: Final[list[Fixture]] = []


class SensorModel:
    def __init__(
        self,
        index: int,
        sensor: Sensor,
        frames: Frames,
        detection: Detection,
        blindness: Blindness,
        clutter: Clutter,
        ghosts: Ghosts,
        scores: Scores,
    ) -> None:
        self.index = index  # its place among the filter's sensors
        self.sensor = sensor  # the stated figures
        self.frames, self.detection, self.blindness = frames, detection, blindness
        self.clutter, self.ghosts, self.scores = clutter, ghosts, scores
        self.along = self.across = stated_axis(sensor)
        self.fixtures = _NO_FIXTURES
        self.pose = SOUND

    def copy(self) -> "SensorModel":
        twin = SensorModel(
            self.index, self.sensor, self.frames.copy(), self.detection.copy(), self.blindness.copy(),
            self.clutter.copy(), self.ghosts, self.scores,
        )  # fmt: skip
        twin.along, twin.across, twin.fixtures, twin.pose = self.along, self.across, self.fixtures, self.pose
        return twin

    def clutter_rate(self, time: float) -> float:
        frames = self.frames
        return self.clutter.rate(time, time - frames.first, frames.period, frames.beat)

    def is_faulty(self, time: float, held: float) -> bool:
        """``held`` is how long a frame may stay the same."""
        frozen = self.frames.is_frozen(held) and time - self.frames.last < max(3 * self.frames.period, 1.0)
        return frozen or self.pose.is_wrong or self.blindness.is_covered

    def beam(self, x: float, y: float) -> tuple[float, float]:
        """The unit vector from the sensor towards a place."""
        x, y = x - self.sensor.x, y - self.sensor.y
        distance = length(x, y)
        return (x / distance, y / distance) if distance > 1e-12 else (0.0, 1.0)

    def unbiased(self, x: float, y: float) -> tuple[float, float]:
        too_far, too_right = self.along.bias, self.across.bias
        if too_far == 0 and too_right == 0:
            return x, y
        east, north = self.beam(x, y)
        return x - too_far * east - too_right * north, y - too_far * north + too_right * east

    def noise(self, x: float, y: float) -> tuple[float, float, float]:
        """The covariance of a good detection's error there, as xx, xy and yy."""
        across, more = self.across.variance, self.along.variance - self.across.variance
        if more == 0:
            return across, 0.0, across
        east, north = self.beam(x, y)
        return across + more * east * east, more * east * north, across + more * north * north


def stated_model(index: int, sensor: Sensor, share: float, has_bodies: bool) -> SensorModel:
    """``share`` is the part of the footprint in which the filter takes detections."""
    seconds = PARAMS.body_seconds if has_bodies else PARAMS.second_detections
    detection = Detection(sensor.detection_probability, PARAMS.body_shadow if has_bodies else 0.0)
    clutter, ghosts = Clutter(sensor.clutter_rate, share, seconds), Ghosts(sensor, share)
    return SensorModel(index, sensor, Frames(sensor), detection, Blindness(sensor), clutter, ghosts, Scores())
