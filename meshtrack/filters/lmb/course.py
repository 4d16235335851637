"""The straight line that fits a component's detections best. It tells creeping from standing.

A track's own velocity cannot, as it follows the noise: a fan's track wanders for ever, while a slow boat's
takes a minute to leave the spot.
"""

import math

from meshtrack.filters.lmb.parameters import PARAMS


class Course:
    """Least squares from running means and sums of products about them. Never changed."""

    def __init__(self, time: float, x: float, y: float) -> None:
        self.count = 1.0
        self.time, self.x, self.y = time, x, y  # the means
        self.tt, self.tx, self.ty, self.scatter = 0.0, 0.0, 0.0, 0.0
        self.last_x, self.last_y, self.jumps = x, y, 0.0  # the last detection; the sum of squared steps
        self.travel = 0.0  # metres, once they are beyond doubt
        self.alone_since = time  # no other sensor than the first has detected it since then
        self.looks, self.hits = 1.0, 1.0  # of the first sensor, since then

    def _copy(self) -> "Course":
        twin = Course(self.time, self.x, self.y)
        twin.last_x, twin.last_y, twin.jumps = self.last_x, self.last_y, self.jumps
        twin.count, twin.travel = self.count, self.travel
        twin.tt, twin.tx, twin.ty, twin.scatter = self.tt, self.tx, self.ty, self.scatter
        twin.alone_since, twin.looks, twin.hits = self.alone_since, self.looks, self.hits
        return twin

    def missed(self) -> "Course":
        """By the first sensor."""
        after = self._copy()
        after.looks += 1
        return after

    def through(self, time: float, x: float, y: float, sigma: float, by_the_first: bool) -> "Course":
        after = self._copy()
        if by_the_first:
            after.looks, after.hits = self.looks + 1, self.hits + 1
        else:
            after.alone_since, after.looks, after.hits = time, 1.0, 1.0
        after.last_x, after.last_y = x, y
        after.jumps += (x - self.last_x) * (x - self.last_x) + (y - self.last_y) * (y - self.last_y)
        after.count = count = self.count + 1
        t, x, y, weight = time - self.time, x - self.x, y - self.y, self.count / count
        after.time, after.x, after.y = self.time + t / count, self.x + x / count, self.y + y / count
        after.tt = self.tt + weight * t * t
        after.tx = self.tx + weight * t * x
        after.ty = self.ty + weight * t * y
        after.scatter = self.scatter + weight * (x * x + y * y)
        if after.tt > 0:
            length = after.speed() * math.sqrt(12 * after.tt / count)  # as if its times were evenly spread
            # To and fro, or in circles: the scatter less the noise in its steps (von Neumann, 1941).
            roaming = math.sqrt(3 * max(after.variance() - after.jumps / (4 * self.count), 0.0))
            length = max(length, roaming)
            if length > PARAMS.travel * sigma * (1 + math.sqrt(12 / count)):
                after.travel = length
        return after

    def with_travel(self, travel: float) -> "Course":
        after = self._copy()
        after.travel = travel
        return after

    def speed(self) -> float:
        return math.sqrt(self.tx * self.tx + self.ty * self.ty) / self.tt

    def variance(self) -> float:
        """Of the detections about their mean, on each axis."""
        return self.scatter / (2 * self.count)

    def is_slower_than(self, speed: float) -> bool:
        """By a third of a standard error, judged from the detections' own scatter."""
        return (
            self.count > 4 and self.tt > 0 and self.speed() + math.sqrt(self.variance() / self.tt) / 3 < speed
        )
