"""The labelled multi-Bernoulli filter on a node.

Any node that sees a target hears every scan of it, so its component is as good as the center's. The owner
broadcasts the component, and the others take it over by its label. They update their copies too, so that they
know which detections are taken, and can carry on if the owner falls silent.
"""

from collections.abc import Mapping, Sequence
from typing import Final

from meshtrack.filters.interface import SensorState
from meshtrack.filters.lmb.bernoulli import REPORTED, Bernoulli, Name
from meshtrack.filters.lmb.core import Lmb, Setting
from meshtrack.filters.lmb.handover import (
    Offer,
    adopt,
    cloud_of,
    same_targets,
    stranger,
    untangle,
)
from meshtrack.filters.lmb.parameters import PARAMS
from meshtrack.filters.lmb.sensor import Sensor
from meshtrack.filters.lmb.shapes import length
from meshtrack.filters.lmb.survival import end_doubles
from meshtrack.filters.neighbourhood import Neighbourhood
from meshtrack.filters.sensing import sensors_of
from meshtrack.network.clouds import Cloud, ParticleMessage
from meshtrack.records import Scan, Track
from meshtrack.site import Site

_LATELY: Final = 2  # steps for which a broadcast vouches for a track
_LONG_ABSENCE: Final = 4.5  # steps
_SILENCE: Final = ParticleMessage()


class DiffusionLmb:
    """Its maps and sets are replaced, never changed, so that a copy can share them."""

    def __init__(self, lmb: Lmb, home: Sensor, neighbours: set[str]) -> None:
        self.lmb, self._home, self._neighbours = lmb, home, neighbours
        self._heard = neighbours  # in the last step
        self._live = neighbours  # in either of the last two: a lost message takes no target from its owner
        self._told: dict[Name, Offer] = {}  # the last step's broadcasts
        self._vouched: dict[Name, int] = {}  # the last step in which a broadcast gave it as likely
        self._orphans: set[Name] = set()
        # From `update` to `combine`:
        self._scanned: set[str] = set()
        self._owners: dict[Name, Sensor] = {}
        self._sent: set[Name] = set()
        self._message = _SILENCE
        self._on_return: Sequence[Scan] | None = None  # the scans of a step that follows a long absence

    def __copy__(self) -> "DiffusionLmb":
        twin = DiffusionLmb(self.lmb.__copy__(), self._home, self._neighbours)
        twin._heard, twin._live, twin._orphans = self._heard, self._live, self._orphans
        twin._told, twin._vouched = self._told, self._vouched
        return twin

    def update(self, step: int, scans: Sequence[Scan]) -> ParticleMessage:
        self.lmb.advance(step, scans)
        self._scanned = {scan.node for scan in scans}
        self._message = self._own_components()
        was_absent = self.lmb.seconds > _LONG_ABSENCE * self.lmb.setting.step
        self._on_return = scans if was_absent else None
        return _SILENCE if was_absent else self._message

    def combine(self, messages: Mapping[str, ParticleMessage]) -> list[Track]:
        lmb, heard = self.lmb, {name: each for name, each in messages.items() if name in self._neighbours}
        before, self._heard = self._heard, self._scanned | set(heard)
        self._live = before | self._heard
        if self._on_return is not None and any([len(each.clouds) > 0 for each in heard.values()]):
            # The others went on tracking. Components this stale would put their labels on the wrong targets.
            lmb.components, lmb.last_step = [], lmb.last_step - 1
            self.update(lmb.last_step + 1, self._on_return)
        heard[self._home.id] = self._message
        offers = self._read(heard)
        received = self._take_over(
            {label: each for label, each in offers.items() if each.sender is not self._home}
        )
        self._orphans = set()
        tracks = lmb.publish([each for each in lmb.conclude() if self._reports(each, received, heard)])
        lmb.components = [each for each in lmb.components if self._follows(each.state.x, each.state.y)]
        return tracks

    def recall(self, messages: Mapping[str, ParticleMessage]) -> None:
        """What was sent then is older than what this node now knows. Only its labels and newcomers count."""
        lmb, offers, sigma = self.lmb, self._read(messages), self._home.sigma
        untangle(lmb.components, offers, sigma)
        for label, own in same_targets(lmb.components, offers, sigma, lmb.setting.ground.walls):
            if own.label not in offers:
                lmb.components = [each for each in lmb.components if each.label != label]
                own.label = label
        held = {each.label for each in lmb.components}
        for offer in offers.values():
            if offer.label not in held and offer.sender is not self._home:
                self._adopt(offer, None)
        lmb.conclude()
        end_doubles(lmb.components, lmb.components, sigma, False)  # other scans start other labels
        lmb.components = [
            each for each in lmb.components if each.is_alive and self._follows(each.state.x, each.state.y)
        ]

    def brief_tracks(self) -> list[Track]:
        return self.lmb.brief_tracks()

    def faulty(self) -> set[str]:
        return self.lmb.faulty()

    def is_idle(self) -> bool:
        return self.lmb.is_idle()

    def sensor_state(self, node: str) -> SensorState:
        return self.lmb.sensor_state(node)

    def _own_components(self) -> ParticleMessage:
        """Those that it owns and that have been likely, so that the others hear of their end too."""
        clouds: list[Cloud] = []
        self._owners, self._sent = {}, set()
        for component in self.lmb.components:
            if not component.confirmed:
                continue
            # The owner goes by where the last broadcast puts it, which the nodes around it have alike.
            told, x, y = self._told.get(component.label), component.state.x, component.state.y
            if told is not None:
                x = told.state.x + self.lmb.seconds * told.state.u
                y = told.state.y + self.lmb.seconds * told.state.v
            self._owners[component.label] = owner = self._owner(x, y, self._live)
            if owner is self._home or component.label in self._orphans:
                self._sent.add(component.label)
                clouds.append(cloud_of(component, self._home))
        return ParticleMessage(tuple(clouds)) if clouds else _SILENCE

    def _owner(self, x: float, y: float, live: set[str]) -> Sensor:
        """Among the nodes that are up. Those out of radio range are taken to be."""
        best: Sensor | None = None
        for sensor in self.lmb.setting.coverage.sensors:
            is_up = sensor.id in live or sensor.id not in self._neighbours
            if is_up and (best is None or _prevails(sensor, best, x, y)):
                best = sensor
        return best or self._home

    def _read(self, messages: Mapping[str, ParticleMessage]) -> dict[Name, Offer]:
        """The offers that it follows. Of two under one label, as after a lost message, the true owner's."""
        coverage, step = self.lmb.setting.coverage, self.lmb.last_step
        offers: dict[Name, Offer] = {}
        for name in sorted(messages):
            for cloud in messages[name].clouds:
                if cloud.label is None:
                    continue
                offer = Offer(cloud, cloud.label, coverage.sensors[coverage.index[name]])
                rival, x, y = offers.get(offer.label), offer.state.x, offer.state.y
                if self._follows(x, y) and (rival is None or _prevails(offer.sender, rival.sender, x, y)):
                    offers[offer.label] = offer
        self._told = offers
        self._vouched = {label: last for label, last in self._vouched.items() if last >= step - _LATELY}
        for offer in offers.values():
            if offer.is_likely:
                self._vouched[offer.label] = step
        return offers

    def _follows(self, x: float, y: float) -> bool:
        """Targets near the footprint, and those further off that no neighbour sees: they may cross a gap."""
        setting, depth = self.lmb.setting, self._home.footprint_depth(x, y)
        if depth >= -setting.fringe:
            return True
        if depth < -PARAMS.longest_gap * setting.ground.top_speed / 2:
            return False
        return all(sensor.depth(x, y) < 0 for sensor in setting.coverage.sensors)

    def _take_over(self, offers: dict[Name, Offer]) -> set[Name]:
        """Put the neighbours' components in place of this node's copies. Gives the labels that are theirs."""
        lmb, dropped = self.lmb, set[Name]()
        if not offers:
            return dropped
        untangle(lmb.components, offers, self._home.sigma)
        for label, own in same_targets(lmb.components, offers, self._home.sigma, lmb.setting.ground.walls):
            # The younger label gives way; or this node's, if nobody reports that one.
            is_reported = own.label in self._sent or (own.label in offers and offers[own.label].is_likely)
            dropped.add(label if is_reported and own.label < label else own.label)
        lmb.components = [each for each in lmb.components if each.label not in dropped]
        copies = {each.label: each for each in lmb.components}
        for offer in offers.values():
            if offer.label not in dropped:
                self._adopt(offer, copies.get(offer.label))
        return set(offers) - dropped

    def _adopt(self, offer: Offer, copy: Bernoulli | None) -> None:
        lmb, (step, node, _) = self.lmb, offer.label
        index, turning = lmb.setting.coverage.index, lmb.setting.motion.usual_turning
        if copy is None:
            born = lmb.time - (lmb.last_step - step) * lmb.setting.step
            copy = stranger(offer, index.get(node, index[offer.sender.id]), born, lmb.time, turning)
            lmb.components.append(copy)
        adopt(copy, offer, turning)

    def _reports(
        self, component: Bernoulli, received: set[Name], senders: dict[str, ParticleMessage]
    ) -> bool:
        """What this node sent, and the tracks for which it stands in, as nobody's message has them."""
        label, x, y = component.label, component.state.x, component.state.y
        if label in self._sent:  # two that sent it both report it: if each gave way, neither would
            return True
        owner = self._owners.get(label)
        if (
            label in received
            or component.target <= REPORTED
            or owner is None
            or owner.id not in self._neighbours
        ):
            return False
        # A track that no broadcast has lately held may be this node's alone, from the scans that it has.
        if component.target > PARAMS.orphan_existence and self._home.footprint_depth(x, y) >= 0:
            if owner.id in senders:
                self._orphans.add(label)
            return label in self._vouched
        return (
            owner.id not in self._heard
            and label in self._vouched
            and self._owner(x, y, self._heard) is self._home
        )


def _prevails(one: Sensor, other: Sensor, x: float, y: float) -> bool:
    """A target falls to the nearest sensor that sees it, or else to the one that misses it by least."""
    outside, others = max(-one.depth(x, y), 0.0), max(-other.depth(x, y), 0.0)
    if outside != others:
        return outside < others
    return length(x - one.x, y - one.y) < length(x - other.x, y - other.y)


def node_lmb(site: Site, node: str) -> DiffusionLmb:
    local = Neighbourhood(sensors_of(site), node)
    setting = Setting(site, local.near.tolist(), local.me)
    return DiffusionLmb(
        Lmb(setting, setting.stated_models()), setting.ground.sensor(local.me), set(local.neighbours)
    )
