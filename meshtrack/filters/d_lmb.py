"""The labelled multi-Bernoulli filter on a node.

Any node that sees a target hears every scan of it, so its cloud is as good as the center's. The owner keeps
the particles and broadcasts the cloud; the others take it over by its label. They update their copies too, as
cheap Gaussians, so that they know which detections are taken, and can carry on if the owner falls silent.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from meshtrack.filters import lmb_life as life
from meshtrack.filters.bernoulli import Clouds
from meshtrack.filters.border import border_of
from meshtrack.filters.lmb_handover import clouds_to_send, take_over
from meshtrack.filters.lmb_update import update
from meshtrack.filters.motion import Motion, StepCounter
from meshtrack.filters.sensing import Look, sensors_of
from meshtrack.filters.vicinity import Vicinity
from meshtrack.messages import Label, ParticleMessage
from meshtrack.records import Mask, Scan, Track
from meshtrack.site import Site

_FRINGE = 8.0  # standard deviations beyond the footprint, and a step's travel, to which a node follows clouds
_ORPHAN = 0.9  # a node that is this sure of a target which nobody sends, sends it itself
_LONG_ABSENCE = 4.5  # steps


class DiffusionLmb:
    def __init__(self, site: Site, node: str, rng: np.random.Generator) -> None:
        self._rng, self._sensors, self._counter = rng, sensors_of(site), StepCounter(site)
        self._vicinity = vicinity = Vicinity(self._sensors, node)
        self._fringe = site.targets.max_speed * site.step + _FRINGE * vicinity.noise_std
        reach = site.node(node).sensor.range + 2 * self._fringe
        self._border = border_of(self._sensors).around(vicinity.position, reach)
        self._clouds, self._step, self._motion = Clouds(), 0, Motion.of(site)
        self._live = vicinity.near
        self._owners: dict[Label, int] = {}
        self._orphans: set[Label] = set()
        self._sent: set[Label] = set()
        self._on_return: list[Look] | None = None  # the looks of a step that follows a long absence

    def is_idle(self) -> bool:
        return not self._clouds

    def update(self, step: int, scans: Sequence[Scan]) -> ParticleMessage:
        looks = [self._near_part(look) for look in self._sensors.looks(step, scans)]
        self._step, self._motion = step, self._counter.motion_until(step)
        was_absent = self._motion.interval > _LONG_ABSENCE * self._sensors.site.step
        self._on_return, message = looks if was_absent else None, self._update(looks)
        return ParticleMessage() if was_absent else message

    def _update(self, looks: Sequence[Look]) -> ParticleMessage:
        sensors, rng, clouds, step = self._sensors, self._rng, self._clouds, self._step
        self._owners, self._sent = {}, set()
        if clouds:
            # By the predicted place, which all nodes around the target have alike.
            owners = self._vicinity.owners(self._live, clouds.means @ self._motion.transition.T)
            self._owners = dict(zip(clouds.labels, owners.tolist(), strict=True))
            if (wanted := (owners == self._vicinity.me) & (clouds.existence > life.CONFIRMED)).any():
                wanted &= life.needs_particles(clouds, step, sensors)
            clouds = clouds.with_particles(wanted, sensors.site.filter.particles, rng)
        tracked = {
            label
            for label, sure in zip(clouds.labels, clouds.existence > life.CONFIRMED, strict=True)
            if sure
        }
        prior = life.predict(clouds, self._motion, self._border, rng)
        if not (clouds := update(prior, step, looks, sensors, self._border, rng)):
            return ParticleMessage()
        self._clouds = clouds = life.settle(clouds, prior.existence, self._motion)
        chosen = self._to_send(tracked)
        self._sent = {clouds.labels[index] for index in chosen}
        return ParticleMessage(clouds_to_send(clouds, chosen, self._vicinity))

    def combine(self, messages: Mapping[str, ParticleMessage]) -> list[Track]:
        vicinity, messages = self._vicinity, self._vicinity.from_neighbours(messages)
        self._live = vicinity.live(messages)
        if self._on_return is not None and any(message.clouds for message in messages.values()):
            # The others went on tracking. Clouds this stale would put their labels on the wrong targets.
            self._clouds, self._motion = Clouds(), Motion.of(self._sensors.site)
            self._update(self._on_return)
        clouds, received = take_over(self._clouds, self._sent, messages, self._step, vicinity, self._fringe)
        if not clouds:
            self._clouds = clouds
            return []
        covered = self._sensors.coverage_depth(clouds.means, vicinity.near) >= 0
        mine = self._reported(clouds, received)
        self._clouds = life.fade_outside(clouds, covered, self._motion).where(
            vicinity.within(self._fringe, clouds.means)
        )
        return clouds.tracks(mine & covered, self._sensors.site.time_of(self._step))

    def _near_part(self, look: Look) -> Look:
        if not len(look.detections) or look.sensor == self._vicinity.me:
            return look
        return look._replace(detections=look.detections[self._vicinity.within(self._fringe, look.detections)])

    def _to_send(self, tracked: set[Label]) -> list[int]:
        """This node's tracks, and those that were until this step, so that the others hear of their end."""
        clouds, me = self._clouds, self._vicinity.me
        sure = (clouds.existence > life.CONFIRMED).tolist()
        news = [index for index, label in enumerate(clouds.labels) if sure[index] or label in tracked]
        if fresh := [index for index in news if clouds.labels[index] not in self._owners]:
            owners = self._vicinity.owners(self._live, clouds.means[fresh]).tolist()
            self._owners |= {clouds.labels[index]: owner for index, owner in zip(fresh, owners, strict=True)}
        return [i for i in news if self._owners[clouds.labels[i]] == me or clouds.labels[i] in self._orphans]

    def _reported(self, clouds: Clouds, received: set[Label]) -> Mask:
        """The tracks that this node sent, and those that fall to it because their owner is silent."""
        vicinity, mine, self._orphans = self._vicinity, np.zeros(len(clouds), dtype=bool), set()
        for index in np.flatnonzero(clouds.existence > life.CONFIRMED).tolist():
            if (label := clouds.labels[index]) in received:
                continue
            place, owner = clouds.means[index : index + 1], self._sensors.ids[self._owners[label]]
            if label in self._sent:
                mine[index] = True
            elif self._owners[label] not in self._live:
                mine[index] = vicinity.owners(self._live, place)[0] == vicinity.me
            elif (
                clouds.existence[index] > _ORPHAN
                and vicinity.within(0, place)[0]
                and owner in vicinity.neighbours
            ):
                self._orphans.add(label)
        return mine
