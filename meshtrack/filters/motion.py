"""The paper's target model: constant velocity, pushed by an acceleration drawn anew for each step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshtrack.errors import InputError
from meshtrack.records import Floats
from meshtrack.site import Site


@dataclass(frozen=True)
class Motion:
    """The model over one interval. States are (x, y, vx, vy) along an array's last axis."""

    interval: float
    acceleration_std: float
    max_speed: float
    survival: float

    @classmethod
    def of(cls, site: Site, steps: int = 1) -> "Motion":
        interval, targets = steps * site.step, site.targets
        survival = targets.survival_probability**interval
        return cls(interval, targets.acceleration_std, targets.max_speed, survival)

    @cached_property
    def transition(self) -> Floats:
        """F"""
        return np.eye(4) + self.interval * np.eye(4, k=2)

    @cached_property
    def noise_gain(self) -> Floats:
        """G, times the standard deviation of the acceleration."""
        return self.acceleration_std * (
            self.interval**2 / 2 * np.eye(4, 2) + self.interval * np.eye(4, 2, k=-2)
        )

    @cached_property
    def _transposed(self) -> Floats:
        return np.ascontiguousarray(self.transition.T)

    def advance(self, states: Floats, rng: np.random.Generator) -> Floats:
        """s(i) = F s(i-1) + G n"""
        return states @ self._transposed + rng.standard_normal((*states.shape[:-1], 2)) @ self.noise_gain.T

    def advance_gaussians(self, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        moved = self.transition @ covariances @ self.transition.T
        return means @ self.transition.T, moved + self.noise_gain @ self.noise_gain.T

    def newborn_velocities(self, count: int, rng: np.random.Generator) -> Floats:
        """Any direction, and any speed up to the maximum."""
        speed, course = self.max_speed * rng.random(count), 2 * np.pi * rng.random(count, dtype=np.float32)
        return np.array([speed * np.cos(course), speed * np.sin(course)]).T


class StepCounter:
    """Gives the motion since the step before, however many were skipped."""

    def __init__(self, site: Site) -> None:
        self._site, self._usual = site, Motion.of(site)
        self._last: int | None = None

    def motion_until(self, step: int) -> Motion:
        elapsed = 1 if self._last is None else step - self._last
        if elapsed < 1:
            raise InputError(f"step numbers must rise, but {step} follows {self._last}")
        self._last = step
        return self._usual if elapsed == 1 else Motion.of(self._site, elapsed)


def positions_before(states: Floats, lags: Floats) -> Floats:
    """Where the states were ``lags`` seconds earlier: a scan is used at its own time within the step."""
    return states[..., :2] - lags[..., None] * states[..., 2:] if lags.any() else states[..., :2]
