"""The ``ld2450`` driver."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

from meshtrack.site import Node, Site
from meshtrack.site.driver import Command, Device, Frame
from node_agent.devices import ld2450_frames as protocol
from node_agent.devices.ld2450_frames import FrameParser, Target
from node_agent.devices.ld2450_holds import STUCK, Holds

_PLACEHOLDER_SPEEDS = (248, 256)  # cm/s, of the RD-03D
_ANSWER_TIME = 0.5


class Ld2450(Device):
    defaults: ClassVar[Mapping[str, float]] = {
        "baud": 256_000,
        "range": 6.0,
        "field_of_view": 120.0,
        "noise_std": 0.25,
        "period": 0.1,
        "slots": 3,
        "detection_probability": 0.75,  # with less, two people who walk together pass for three
        "clutter_rate": 3.0,  # ghosts are far fewer, but stay put, which filters do not expect of clutter
    }

    class Options(Device.Options):
        """Hi-Link LD2450 and Ai-Thinker RD-03D radars, which report up to three moving people.

        The default ``detection_probability`` allows for the sides of the sector, where the radar reaches
        under 2 m. ``clutter_rate`` is high because ghosts stay put; with a lower one they become tracks
        sooner. These two and ``noise_std`` were chosen on an emulated radar, not a real one.
        """

        model: Literal["ld2450", "rd-03d"] = "ld2450"
        """Which radar it is. For the RD-03D, also set ``range = 8``."""

    def __init__(self, site: Site, node: Node) -> None:
        super().__init__(site, node)
        self.parser = FrameParser(self.dropped)
        self._holds, self._count = Holds(), 0

    def commands(self) -> Sequence[Command]:
        """None is required: with only the radar's TX wired, it still works in the mode that it is in."""
        if self.options.model == "rd-03d":
            return [Command(protocol.command(bytes([protocol.MULTI_TARGET, 0])), required=False)]
        bodies = (
            [protocol.ENABLE_CONFIGURATION, 0, 1, 0],
            [protocol.MULTI_TARGET, 0],
            [protocol.END_CONFIGURATION, 0],
        )
        return [
            Command(
                protocol.command(bytes(body)),
                reply=bytes([body[0], 1, 0, 0]),
                timeout=_ANSWER_TIME,
                pause=0.05,
                required=False,
            )
            for body in bodies
        ]

    def parse(self, data: bytes, now: float) -> list[Frame]:
        return [self._evidence(targets) for targets in self.parser.feed(data)]

    def _evidence(self, targets: list[Target]) -> Frame:
        if self.options.model == "rd-03d":
            targets = [target for target in targets if abs(target.speed) not in _PLACEHOLDER_SPEEDS]
        self._count += 1  # a capture has no times
        places = [(x / 1000, y / 1000) for x, y, _, _ in targets]
        frame = self._holds.frame(places, self._count * self.node.period)
        self.fault = STUCK if frame.inconclusive else None
        return frame
