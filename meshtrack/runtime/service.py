"""What the agent and the center have in common as processes: options, log, sockets and a clean stop."""

import logging
import os
import resource
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Annotated

import typer
import zmq

from meshtrack.errors import InputError
from meshtrack.feeds import open_feeds
from meshtrack.feeds.line_writer import LineWriter
from meshtrack.feeds.published import Publisher, open_json_lines
from meshtrack.network.fingerprint import describe
from meshtrack.network.keys import Keys
from meshtrack.network.links import Links
from meshtrack.network.messages import Health
from meshtrack.runtime.event_loop import EventLoop, Stopped, stoppable_loop
from meshtrack.runtime.notify import Notifier, pulsing
from meshtrack.runtime.pace import Tick
from meshtrack.runtime.wall_clock import WallClock
from meshtrack.site import Site

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
SeedOption = Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the random numbers.")]
JsonLinesOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Also append the tracks to FILE as JSON lines; - is standard output."),
]
KeysOption = Annotated[
    Path | None,
    typer.Option(
        "--keys", metavar="DIR", help="The folder of keys; by default keys beside SITE, if it exists."
    ),
]
EmulatorOption = Annotated[int | None, typer.Option(hidden=True, help="Internal: the emulator's line.")]

SENSOR_DOWN = "sensor down: "

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Service:
    site: Site
    loop: EventLoop
    links: Links
    resources: ExitStack  # closed when the service stops
    clock: WallClock = field(default_factory=WallClock)

    def publisher(self, address: str | None, json_lines: Path | None, node: str | None = None) -> Publisher:
        """The outputs of an agent or, with no ``node``, of the center, the site's feeds included."""
        socket = self.links.listen(
            zmq.PUB,
            address,
            "published tracks",
            largest=1024,
            allowed=Keys.of_clients,
            plain_on_loopback=True,
        )
        lines = self.resources.enter_context(closing(open_json_lines(json_lines))) if json_lines else None
        return Publisher(self.site, socket, lines, open_feeds(self.site, node, self.resources))

    def announce(self, news: str) -> None:
        """The first words in the log. Until here, a mistake's message is the only output."""
        for purpose, endpoint in self.links.listening.items():
            log.info("%s: %s%s", purpose, endpoint, " (encrypted)" * (purpose in self.links.encrypted))
        log.info("%s", news)

    def supervised(
        self,
        ticks: Iterable[Tick],
        keep_in_touch: Callable[[], None],
        health: Callable[[], Health],
        *,
        notify: bool,
    ) -> Iterator[Tick]:
        """The same ticks. After each step, and while it waits, the process shows that it is alive."""
        notifier = self.resources.enter_context(closing(Notifier(os.environ if notify else {})))

        def pulse() -> None:
            keep_in_touch()
            if notify:
                notifier.beat(status_line(health()))

        self.resources.enter_context(pulsing(self.loop, notifier.interval, pulse))
        for tick in ticks:
            yield tick
            notifier.stepped()
            pulse()


def status_line(health: Health) -> str:
    parts = [f"live peers: {health.live_peers}", "compiled filter" if health.compiled else "plain filter"]
    if health.clock_fault:
        parts.append(health.clock_fault)
    if health.too_slow:
        parts.append("too slow: skipping steps")
    parts += [describe(peer, names) for peer, names in health.mismatches.items()]
    # The sensor is last, so that push can tell where its reason ends.
    parts = ["; ".join(parts)[:650]] + [SENSOR_DOWN + health.sensor_reason] * (health.sensor != "ok")
    return " ".join("; ".join(parts).split())[:900]  # one line, and within what systemd reads at once


@contextmanager
def running_service(site: Site, keys: Keys | None = None) -> Iterator[Service]:
    """Ends quietly when the process is asked to stop."""
    with ExitStack() as resources, suppress(Stopped):
        loop = resources.enter_context(stoppable_loop())
        handler = logging.StreamHandler(resources.enter_context(closing(LineWriter(os.dup(2), "the log"))))
        logging.basicConfig(
            level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s", handlers=[handler]
        )
        yield Service(site, loop, resources.enter_context(closing(Links(site, keys))), resources)


def take_corrections(publisher: Publisher, correct: Callable[[str, int], None]) -> None:
    """Those that have come by the feeds."""
    for zone, count in publisher.corrections():
        try:
            correct(zone, count)
        except InputError as error:
            log.warning("a correction is left out: %s", error)


def log_totals(health: Health) -> None:
    dropped = ", ".join(f"{count} {reason}" for reason, count in sorted(health.dropped.items())) or "none"
    totals = (health.skipped_steps, health.missed_messages, dropped)
    log.info("stopping; steps skipped: %d; messages missed: %d; dropped: %s", *totals)


def peak_memory() -> int:
    """The most bytes that this process has had resident, as of this second."""
    return _peak_memory(int(time.monotonic()))


@lru_cache(maxsize=1)
def _peak_memory(_second: int) -> int:
    # On Linux ru_maxrss survives exec, so it would give the size of whatever started us.
    with suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_bytes().split(b"VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
