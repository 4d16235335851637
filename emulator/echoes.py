"""What radars make of a home: they lose still people until those stir, and report what is nobody."""

import numpy as np

from emulator.scenario_schema import Echo, ScenarioTable
from meshtrack.filters.bodies import one_for_each_body
from meshtrack.formats.table import Rows
from meshtrack.records import Floats, Mask
from meshtrack.site import Node, Site

_ROUNDING = 1e-5  # seconds
_STILL = 0.1  # metres a second
_BRIEF = (1.0, 3.0)  # seconds that a stir or a ghost lasts
_DOZING, _SLEEPING = 1800.0, 0.1  # after so many still seconds, that share of the stirs is left
_GHOST_SPEED = 0.2  # metres a second, on each axis


class Stirs:
    """When each target would stir, if it is still. All sensors see the same ones."""

    def __init__(self, settings: ScenarioTable, duration: float, rng: np.random.Generator) -> None:
        self._settings, self._duration, self._rng = settings, duration, rng
        self._drawn: dict[str, tuple[Floats, Floats, Floats]] = {}

    def noticeable(self, targets: Rows, period: float) -> Mask:
        """Of rows in the order of their routes. To appear counts as a move."""
        if (patience := self._settings.lose_still_after) is None:
            return np.ones(len(targets), dtype=bool)
        moved = np.ones(len(targets), dtype=bool)
        moved[1:] = np.hypot(*np.diff(targets.points, axis=0).T) > _STILL * period
        moved[1:] |= (np.diff(targets.codes) != 0) | (np.abs(np.diff(targets.times) - period) > _ROUNDING)
        still = (
            targets.times - targets.times[np.maximum.accumulate(np.where(moved, np.arange(len(moved)), 0))]
        )
        noticed: Mask = still <= patience + _ROUNDING
        for code, name in enumerate(targets.names if self._settings.stir_time else ()):
            starts, ends, depths = self._of(name)
            rows = np.flatnonzero(targets.codes == code)
            last = starts.searchsorted(targets.times[rows]) - 1
            noticed[rows] |= (targets.times[rows] < ends[last]) & (
                (still[rows] < _DOZING) | (depths[last] < _SLEEPING)
            )
        return noticed

    def _of(self, name: str) -> tuple[Floats, Floats, Floats]:
        if name not in self._drawn:
            count = self._rng.poisson(self._duration / (self._settings.stir_time or np.inf))
            starts = np.append(-np.inf, np.sort(self._rng.uniform(0, self._duration, count)))
            self._drawn[name] = (
                starts,
                starts + self._rng.uniform(*_BRIEF, count + 1),
                self._rng.random(count + 1),
            )
        return self._drawn[name]


def merged(times: Floats, points: Floats, within: float) -> tuple[Floats, Floats]:
    """Targets that are that close in one scan, as one between them."""
    moments, scan = np.unique(times, return_inverse=True)
    order = scan.argsort(kind="stable")
    points, scan = one_for_each_body(points[order], scan[order], within)
    return moments[scan], points


def false_runs(
    site: Site, node: Node, times: Floats, echoes: list[Echo], ghost_rate: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The times and points of the echoes' detections, and of the ghosts', in these scans of a node."""
    parts = [(np.empty(0), np.empty((0, 2)))]
    for echo in echoes:
        share = echo.detection_probability * site.seen_share(node.id, np.array([echo.position]))[0]
        on = times[(times % (echo.off + echo.on) >= echo.off) & (rng.random(len(times)) < share)]
        parts.append((on, rng.normal(echo.position, node.sensor.noise_std, (len(on), 2))))
    for start in rng.uniform(0, times[-1], rng.poisson(ghost_rate * times[-1] / 60)) if ghost_rate else ():
        run = times[slice(*times.searchsorted([start, start + rng.uniform(*_BRIEF)]))]
        run = run[rng.random(len(run)) < node.sensor.detection_probability]
        path = node.footprint.sample(1, rng) + np.outer(run - start, rng.normal(0, _GHOST_SPEED, 2))
        parts.append((run, rng.normal(path, node.sensor.noise_std)))
    return np.concatenate([each for each, _ in parts]), np.concatenate([each for _, each in parts])
