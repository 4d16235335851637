"""What a sensor's driver implements. Ports, reconnecting, mounting and timing are done for it.

A driver is a subclass of ``Device``. A package registers one under the entry point group
``meshtrack.drivers``; those that come with meshtrack are listed in ``meshtrack.site.sensor_settings``.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from meshtrack.formats.documents import Table
from meshtrack.records import Floats
from meshtrack.site.model import Node, Site


@dataclass(frozen=True, eq=False)
class Frame:
    """One scan of a sensor. With no detections it looked and saw nothing."""

    detections: ArrayLike = ()
    """Rows of x (to the sensor's right) and y (forward), in metres."""
    _: KW_ONLY
    time: float | None = None
    """On the clock of ``now``. None leaves it to the time of arrival."""
    in_site_frame: bool = False
    """x is east and y north on the site, so the node's position and heading are not applied."""
    inconclusive: bool = False
    """It is evidence of nothing, so no filter gets it. ``meshtrack sensor --capture`` still lists it."""
    scores: ArrayLike | None = None
    """The sensor's confidence in each detection, from 0 to 1, if it gives any."""


@dataclass(frozen=True)
class Command:
    """Bytes to send on connecting. The next command waits until this one is answered or has timed out."""

    data: bytes
    """What is sent."""
    _: KW_ONLY
    reply: bytes = b""
    """What the answer must contain. Empty if none is expected."""
    refusal: bytes | Mapping[bytes, str] = b""
    """An answer that contains this has failed. Or several such, each with its advice."""
    timeout: float = 1.0
    """Seconds to wait for the reply."""
    pause: float = 0.03
    """Seconds from the reply, or with none from sending, to the next command."""
    required: bool = True
    """Whether a failure ends the sequence, to be tried afresh later. The data port is read all the same."""
    origin: str = ""
    """Names the command in a failure, as in ``"radar.cfg, line 7"``."""
    advice: str = "check the port, its baud rate and the wiring"
    """What to tell the user when no reply comes."""


class Device(ABC):
    """A parser for one kind of sensor: subclass it to write a driver. Each connection gets a new one.

    Ports, reconnecting, mounting and timing are done for it. A package registers it under the entry point
    group ``meshtrack.drivers``. The constructor may read files and raise ``InputError`` about the settings.
    It opens no port, and calls the base's, which sets these:

    - ``site``, ``node``: the site, and the node that has this sensor.
    - ``options``: the values of the driver's own keys, as an instance of ``Options``.
    - ``dropped``: a ``Counter`` of unusable input by reason, which appears in the node's health.
    - ``fault``: set it to say why no frames come, in place of the usual guess.
    - ``command_port``: set it to ``(path, baud)`` if commands go to a second port.
    - ``running_sign``: set it to bytes that show the device to be running. The agent first listens for
      them, for a second or three periods, and sends no commands if they come.
    """

    defaults: ClassVar[Mapping[str, float]] = {}
    """Any of ``range``, ``field_of_view``, ``noise_std``, ``period``, ``detection_probability``,
    ``clutter_rate``, ``slots`` and ``baud``. The site file overrides them."""

    class Options(Table):
        """The driver's own keys in ``[node.sensor]``, as pydantic fields. Subclass it under this name."""

    def __init__(self, site: Site, node: Node) -> None:
        self.site, self.node = site, node
        self.options: Any = node.options
        self.dropped: Counter[str] = Counter()
        self.fault: str | None = None
        self.command_port: tuple[str, int] | None = None
        self.running_sign = b""

    @abstractmethod
    def parse(self, data: bytes, now: float) -> list[Frame]:
        """The frames that these bytes complete. ``now`` is their time of arrival, in seconds.

        The bytes may be split anywhere, and may be garbage. It is also called with none, at least once a
        step. It must not block, read a clock, or keep an unbounded buffer. An exception is counted as
        ``driver_error``, and the instance is replaced.
        """

    def commands(self) -> Sequence[Command]:
        """What to send after each connection. ``parse`` gets all of the data port's bytes meanwhile."""
        return ()


def to_site_frame(points: Floats, node: Node) -> Floats:
    """Rows of x (right) and y (forward) as the site's x and y."""
    sine, cosine = math.sin(node.heading), math.cos(node.heading)
    side = -1 if node.sensor.mirrored else 1
    with np.errstate(over="ignore", invalid="ignore"):  # a Scan refuses what is not finite
        turned: Floats = points @ np.array([[side * cosine, -side * sine], [sine, cosine]])
        return turned + node.position
