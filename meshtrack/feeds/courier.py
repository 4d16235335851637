"""The thread that does all of a feed's waiting: name look-ups, connecting, sending and trying again."""

import logging
import math
import threading
import time
from collections.abc import Callable

from meshtrack.errors import InputError
from meshtrack.network.hosts import is_loopback
from meshtrack.site import Site
from meshtrack.site.schema import split_address

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8.0  # seconds between attempts
_PROOF = 5.0  # seconds that a connection must last to count as a good one
_MOST_REASONS = 8
_FAREWELL = 1.0  # the most that a stuck feed adds to a stop

log = logging.getLogger(__name__)


def destination(site: Site, address: str, table: str, *, encrypted: bool = False) -> tuple[str, int]:
    """Host and port, if the site allows tracks to go there."""
    host, port = split_address(address)
    if not (encrypted or site.insecure or is_loopback(host)):
        raise InputError(
            f"{site.source}: [{table}]: {address} is not a loopback address, and the feed is not encrypted; "
            + ("set tls = true" if table == "mqtt" else "use tls://")
            + " or, on a network that you trust, set insecure = true under [site]"
        )
    return host.strip("[]"), port


class Courier:
    """Runs ``session``, which returns when ``stopping`` is set, and runs it again whenever it fails."""

    def __init__(self, name: str, session: Callable[[], None]) -> None:
        self.stopping = threading.Event()
        self._name, self._session = name, session
        self._news = threading.Event()
        self._trouble: str | None = None
        self._said: set[str] = set()  # the reasons that were logged in this spell of trouble
        self._since = math.inf  # when this connection first got something through
        self._pause = _FIRST_PAUSE
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def wake(self) -> None:
        """The first call starts the thread, so nothing is sent by a program that fails to start."""
        self._news.set()
        if self._thread.ident is None:
            self._thread.start()

    def wait(self, seconds: float) -> None:
        self._news.wait(seconds)
        self._news.clear()

    def working(self) -> None:
        """For the session to call whenever something gets through."""
        now = time.monotonic()
        self._since = min(self._since, now)
        # A server that takes a connection and then drops it has not ended the trouble.
        if self._trouble is None or (self._trouble and now - self._since >= _PROOF):
            log.info("%s: sending", self._name)
            self._trouble = ""
        if now - self._since >= _PROOF:
            self._pause = _FIRST_PAUSE
            self._said.clear()

    def close(self) -> None:
        self.stopping.set()
        self._news.set()
        if self._thread.is_alive():
            self._thread.join(_FAREWELL)

    def _run(self) -> None:
        while not self.stopping.is_set():
            self._since = math.inf
            try:
                self._session()
            except (OSError, ValueError) as error:  # a malformed host name is a ValueError
                self._trouble = str(error) or type(error).__name__
                if self._trouble not in self._said and len(self._said) < _MOST_REASONS:
                    self._said.add(self._trouble)
                    log.warning("%s: %s; tracking goes on, and the feed keeps trying", self._name, error)
            self.stopping.wait(self._pause)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
