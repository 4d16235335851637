"""How targets move: interacting multiple models (Blom and Bar-Shalom, 1988), in continuous time.

A target moves calmly or briskly, under white acceleration. Every rate is for a second, so the length of a
step changes nothing.
"""

import math

from meshtrack.filters.lmb.bernoulli import Bernoulli
from meshtrack.filters.lmb.parameters import PARAMS


class Motion:
    def __init__(self, acceleration_std: float, top_speed: float) -> None:
        calm = PARAMS.calm_acceleration * acceleration_std
        stated = PARAMS.brisk_acceleration * acceleration_std
        brisk = max(stated, PARAMS.least_brisk * top_speed)
        self._calm_intensity, self._brisk_intensity = calm * calm, brisk * brisk
        # A turn that is sharper than the site lets expect is rarer, though at most 25 times.
        turn_rate = PARAMS.turn_rate * max(stated / brisk, 0.2) ** 2
        self._switching_rate = turn_rate + PARAMS.settling_rate
        self.usual_turning = turn_rate / self._switching_rate

    def move(self, component: Bernoulli, seconds: float) -> None:
        switched, turning = 1 - math.exp(-self._switching_rate * seconds), component.turning
        to_brisk = (1 - turning) * switched * self.usual_turning
        to_calm = turning * switched * (1 - self.usual_turning)
        turning += to_brisk - to_calm
        calm = component.calm.mixed(component.brisk, to_calm / (1 - turning + 1e-100))
        brisk = component.brisk.mixed(component.calm, to_brisk / (turning + 1e-100))
        component.set_modes(
            calm.predicted(seconds, self._calm_intensity),
            brisk.predicted(seconds, self._brisk_intensity),
            turning,
        )
