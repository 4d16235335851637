"""Users' own filters: the classes that they subclass, and what stands between those and the rest."""

import logging
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pkgutil import resolve_name
from typing import Any, ClassVar, NamedTuple

import numpy as np

from meshtrack.errors import InputError
from meshtrack.filters.exchange import gaussian_cloud, gaussian_of, particle_cloud, states_of
from meshtrack.filters.interface import Filter, RunningNode, Tracker
from meshtrack.filters.sensing import SCAN_ORDER
from meshtrack.formats.arguments import as_count, as_number, wrong
from meshtrack.network.clouds import Cloud, Label, ParticleMessage
from meshtrack.network.messages import MAX_TEXT, MAX_WEIGHT
from meshtrack.network.wire import trimmed
from meshtrack.records import Floats, Scan, Track
from meshtrack.site import Site

_log = logging.getLogger(__name__)


class Density(NamedTuple):
    """What nodes tell each other: a weighted density over (x, y, vx, vy).

    With a 4 by 4 ``covariance``, ``states`` is a Gaussian's mean. Without, it is rows of particles.
    A ``label`` is (step, node, serial): when and where a target was first seen. Its weight is at most 1.
    """

    weight: float
    states: Floats
    covariance: Floats | None = None
    label: tuple[int, str, int] | None = None


class CentralFilter(ABC):
    """A filter on all scans of a site. Draw random numbers from ``rng``, so that a run can be repeated."""

    takes_late_scans: ClassVar[bool] = False
    """Whether it is also given scans of earlier steps, as they come. If not, they are left out."""

    def __init__(self, site: Site, rng: np.random.Generator) -> None:
        self.site, self.rng = site, rng

    @abstractmethod
    def step(self, step: int, scans: Sequence[Scan]) -> Iterable[Track]:
        """Take a step's scans, sorted by time and node. Return the tracks at ``site.time_of(step)``."""


class MeshFilter(ABC):
    """One node's filter: a call for each of a step's two broadcasts."""

    takes_late_scans: ClassVar[bool] = False
    """Whether it is also given scans of earlier steps, as they come. If not, they are left out."""

    def __init__(self, site: Site, node: str, rng: np.random.Generator) -> None:
        self.site, self.node, self.rng = site, node, rng

    @abstractmethod
    def update(self, step: int, scans: Sequence[Scan]) -> Iterable[Density]:
        """Take the scans of this node and its neighbours. Return what to tell the neighbours."""

    @abstractmethod
    def combine(self, heard: Mapping[str, Sequence[Density]]) -> Iterable[Track]:
        """Take what the neighbours told, by sender, if it arrived. Return the tracks that this node owns."""


@cache
def load_filter(name: str, target: str) -> type[CentralFilter] | type[MeshFilter]:
    try:
        found = resolve_name(target)
    except Exception as error:  # other people's code
        raise InputError(f"the filter {name!r} ({target}) cannot be loaded: {error!r}") from None
    if not (isinstance(found, type) and issubclass(found, CentralFilter | MeshFilter)):
        raise InputError(
            f"the filter {name!r} ({target}) must subclass meshtrack.CentralFilter or meshtrack.MeshFilter"
        )
    if lacking := sorted(found.__abstractmethods__):
        raise InputError(f"the filter {name!r} ({target}) lacks the method {lacking[0]!r}")
    return found


class _Own(Filter):
    """It is never copied or taken back in time, as it may hold anything."""

    def __init__(self, site: Site, inner: CentralFilter | MeshFilter) -> None:
        self._site, self._name, self._takes_late = site, type(inner).__name__, inner.takes_late_scans
        self._step: int | None = None
        self._warned = False

    def is_idle(self) -> bool:
        return False

    def _begin(self, step: int, scans: Sequence[Scan]) -> list[Scan]:
        if self._step is not None and step <= self._step:
            raise InputError(f"step numbers must rise, but {step} follows {self._step}")
        self._step, given = step, []
        for scan in sorted(scans, key=SCAN_ORDER):
            self._site.node(scan.node)  # raises if there is none
            if (own := self._site.step_at(scan.time)) > step:
                raise InputError(f"the scan of node {scan.node!r} at time {scan.time} is not in step {step}")
            if own == step or self._takes_late:
                # A copy, which it may change.
                given.append(Scan(scan.time, scan.node, scan.detections, scan.scores))
            elif not self._warned:
                self._warned = True
                _log.warning("%s does not set takes_late_scans, so late scans are left out", self._name)
        return given

    def _listed(self, found: object, kind: type, method: str) -> list[Any]:
        listed = list(found) if isinstance(found, Iterable) else None
        if listed is None or not all(isinstance(each, kind) for each in listed):
            raise wrong(f"what {self._name}.{method} returned", found, f"a list of {kind.__name__}")
        return listed

    def _tracks(self, found: object, method: str) -> list[Track]:
        tracks, time = {}, self._site.time_of(self._step or 0)
        for track in self._listed(found, Track, method):
            name = str(track.id)
            try:
                numbers = (track.x, track.y, track.vx, track.vy, track.existence, *track.covariance)
                x, y, vx, vy, existence, xx, xy, yy = values = [float(each) for each in numbers]
                valid = all(map(math.isfinite, values)) and 0 <= existence <= 1 and min(xx, yy) >= 0
            except (TypeError, ValueError):
                valid = False
            if not valid or not (0 < len(name) <= MAX_TEXT and name.isprintable()) or name in tracks:
                raise InputError(
                    f"{self._name}.{method} returned {track}; expected an id of its own, finite numbers, "
                    "an existence from 0 to 1, and a covariance as (xx, xy, yy)"
                )
            tracks[name] = Track(
                time, name, x, y, vx, vy, existence, (xx, xy, yy), bool(track.at_rest), track.last_detected
            )
        return [tracks[name] for name in sorted(tracks)]


class OwnCenter(_Own, Tracker):
    def __init__(self, site: Site, inner: CentralFilter) -> None:
        super().__init__(site, inner)
        self._inner = inner

    def step(self, step: int, scans: Sequence[Scan]) -> list[Track]:
        return self._tracks(self._inner.step(step, self._begin(step, scans)), "step")


class OwnNode(_Own, RunningNode):
    """Densities take their wire form here, so that one process and a cluster give the same numbers."""

    def __init__(self, site: Site, node: str, inner: MeshFilter) -> None:
        super().__init__(site, inner)
        self._inner, self._node, self._waiting = inner, node, list[Scan]()

    def update(self, step: int, scans: Sequence[Scan]) -> ParticleMessage:
        scans, self._waiting = [*self._waiting, *scans], []
        densities = self._listed(self._inner.update(step, self._begin(step, scans)), Density, "update")
        try:
            return trimmed(ParticleMessage(tuple(self._cloud(each, step) for each in densities)))
        except (TypeError, ValueError) as error:
            raise InputError(f"{self._name}.update returned a Density that cannot be sent: {error}") from None

    def amend(self, scans: Sequence[Scan]) -> None:
        self._waiting += scans  # they are late for this step

    def combine(self, messages: Mapping[str, ParticleMessage]) -> list[Track]:
        heard = {name: [self._density(c, name) for c in messages[name].clouds] for name in sorted(messages)}
        return self._tracks(self._inner.combine(heard), "combine")

    def _cloud(self, density: Density, step: int) -> Cloud:
        label, states = None, np.asarray(density.states, dtype=np.float64)
        if density.label is not None:
            born, node, serial = density.label
            label = Label(operator.index(born), self._site.node(node).id, as_count(serial, "its serial"))
            if label.step > step:
                raise ValueError("its label is of a later step")
        weight, most = as_number(density.weight, "its weight"), MAX_WEIGHT if label is None else 1
        if not 0 <= weight <= most:
            raise wrong("its weight", weight, f"0 to {most:g}")
        here = np.array(self._site.nodes[self._node].position)
        if density.covariance is None:
            if states.shape[1:] == (4,) and len(states) and np.isfinite(states).all():
                return particle_cloud(label, weight, states, here)
        else:
            covariance = np.asarray(density.covariance, dtype=np.float64)
            if (states.shape, covariance.shape) == ((4,), (4, 4)) and np.isfinite(states + covariance).all():
                return gaussian_cloud(label, weight, states, covariance, here)
        raise ValueError("expected finite numbers: 4 with a 4 by 4 covariance, or else rows of 4")

    def _density(self, cloud: Cloud, sender: str) -> Density:
        there = np.array(self._site.nodes[sender].position)
        if cloud.is_gaussian:
            return Density(cloud.weight, *gaussian_of(cloud, there), cloud.label)
        return Density(cloud.weight, states_of(cloud, there), None, cloud.label)
