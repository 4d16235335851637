"""How components end: targets leave across the edge of the covered ground, and ghosts die young."""

import math
from typing import Final

from meshtrack.filters.lmb.bernoulli import REPORTED, Bernoulli
from meshtrack.filters.lmb.ground import Coverage
from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.shapes import length
from meshtrack.filters.motion import LEEWAY

_MOST_EXISTENCE: Final = 0.9999  # from 1, no number of misses would bring it down
_OUT: Final = 1.5  # sigma beyond the edge, from which a target has left
_DRIFT: Final = 0.1  # top speeds by which a guess at its velocity may be off
_AHEAD: Final = (0.1, 0.25, 0.45, 0.7, 1.0)  # shares of the longest gap at which it is looked for
_ABSURD: Final = 100.0  # widths of the border


class Survival:
    def __init__(self, coverage: Coverage, survival_probability: float) -> None:
        self._coverage, self._ground = coverage, coverage.ground
        self._hazard = -math.log(survival_probability)

    def age(self, component: Bernoulli, seconds: float, ghost_life: float) -> None:
        """The probabilities, some seconds on. ``ghost_life`` is that of the component's first sensor."""
        state = component.state
        edge = self._ground.edge_near(state.x, state.y)
        outwards = max(-(edge.inward_x * state.u + edge.inward_y * state.v), 0.0)
        hazard = self._hazard + PARAMS.leaving * edge.nearness * outwards / self._ground.border_width
        before = component.target
        component.target *= min(math.exp(-hazard * seconds), _MOST_EXISTENCE)
        if (
            component.was_track
            and not self._ground.holds_people
            and component.detected > component.born + ghost_life
        ):
            component.lingering = min(before, PARAMS.lingering) * math.exp(-seconds / PARAMS.lingering_time)
        if component.ghost > 0:
            age = component.time - component.born + seconds / 2
            component.ghost *= math.exp(-age * seconds / (ghost_life * ghost_life))

    def keep_to_walls(self, component: Bernoulli) -> None:
        """Hold back a component that has gone through a wall since this was last called."""
        walls, state = self._ground.walls, component.state
        x, y, _ = component.footing
        wall = walls.first_met(x, y, state.x, state.y)
        if wall is not None:
            x, y, u, v = walls.stop(
                wall, x, y, state.x, state.y, state.u, state.v, LEEWAY * self._ground.sigma
            )
            component.shift(x - state.x, y - state.y, u - state.u, v - state.v)
        component.footing = (component.state.x, component.state.y, component.time)

    def check_ground(self, component: Bernoulli, seconds: float, slack: float, beat: float) -> bool:
        """At a step's end: whether the component is on covered ground, or within ``slack`` of it.

        No scan can end a component that nobody sees, so it fades. If it is not heading for covered ground, it
        is gone, and whoever comes in there next is another target.
        """
        ground, state = self._ground, component.state
        if not state.xx + state.yy < _ABSURD * _ABSURD * ground.border_width * ground.border_width:
            component.end()  # it could be anywhere, and would take every detection into its gate
            return False
        if (
            ground.holds_people
            and component.time - component.detected > 3 * beat + 2 * slack / ground.top_speed
        ):
            component.end()  # presence keeps whoever is no longer detected
            return False
        depth = self._coverage.depth(state.x, state.y, 0.0) + slack
        if depth >= 0:
            return True
        component.target *= math.pow(PARAMS.unseen_survival, seconds)
        in_a_corner = (
            ground.walls.exist
            and not ground.holds_people
            and ground.edge_near(state.x, state.y).nearness < 0.5
        )
        if in_a_corner and ground.area_depth(state.x, state.y) >= 0:
            return True
        if depth < -_OUT * ground.sigma and not self._is_heading_back(component):
            component.end()
        return False

    def _is_heading_back(self, component: Bernoulli) -> bool:
        state = component.state
        for share in _AHEAD:
            seconds = share * PARAMS.longest_gap
            needed = -_DRIFT * self._ground.top_speed * seconds
            if (
                self._coverage.depth(state.x + seconds * state.u, state.y + seconds * state.v, needed)
                >= needed
            ):
                return True
        return False


def end_doubles(
    suspects: list[Bernoulli], components: list[Bernoulli], sigma: float, take_turns: bool
) -> None:
    """End the suspects that lie on an older track. With ``take_turns``, not if both were detected at once."""
    for other in suspects:
        if other.existence <= REPORTED:
            continue
        for one in components:
            near = length(one.state.x - other.state.x, one.state.y - other.state.y) < 2 * sigma
            older = near and one.existence > REPORTED and one.label < other.label
            if take_turns and one.detected == other.detected:
                continue
            if older and one.state.distance(other.state, sigma * sigma / 4) < PARAMS.one_place:
                other.end()
