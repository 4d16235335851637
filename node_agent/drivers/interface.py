"""What an agent needs of a sensor."""

from collections import Counter
from typing import Protocol

from meshtrack.event_loop import Source
from meshtrack.records import Scan


class Driver(Protocol):
    """No call may block, or raise because of what a device sent."""

    dropped: Counter[str]  # unusable input so far, by reason

    @property
    def fault(self) -> str | None:
        """Why the sensor is not giving scans, if the driver knows of a reason."""

    def source(self) -> Source:
        """A socket or file descriptor whose input calls for ``read``. With None, it is called each step."""

    def read(self, now: float) -> list[Scan]:
        """The scans since the last call, in the site's frame and on the clock of ``now``."""

    def close(self) -> None: ...
