"""Starting a site's processes, watching them, and ending them."""

import json
import logging
import re
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

import zmq

from deploy.local.system import allow_open_files, describe_exit
from emulator.cluster.child import Child
from emulator.cluster.local_site import write_local_site
from emulator.cluster.terminals import Terminals
from meshtrack.network.keygen import make_key, open_folder
from meshtrack.network.keys import board_holders
from meshtrack.network.links import Links
from meshtrack.network.messages import MAX_SCANS
from meshtrack.records import Scan
from meshtrack.runtime.event_loop import EventLoop
from meshtrack.site import Site

_TIME_TO_STOP = 5.0

log = logging.getLogger(__name__)


class Cluster:
    def __init__(self, site: Site, loop: EventLoop, links: Links, terminals: Terminals | None) -> None:
        self.site, self.loop, self.terminals = site, loop, terminals
        self.children: list[Child] = []
        self.scans_fed: Counter[str | None] = Counter()
        self.wishes: dict[str, bool] = {}  # from the dashboard: whether a node should run
        self._feeds = {
            name: links.dial(
                zmq.PUSH, {"a feed": str(node.sensor.port).removeprefix("tcp://")}, queue=MAX_SCANS * 4
            )
            for name, node in site.nodes.items()
            if node.sensor.driver == "feed"
        }

    @property
    def running(self) -> list[Child]:
        return [child for child in self.children if child.state == "running"]

    def launch(
        self,
        node: str | None,
        seed: int,
        log_file: Path,
        options: Sequence[str] = (),
        inherited: Sequence[int] = (),
    ) -> None:
        role = ["center"] if node is None else ["agent", f"--node={node}"]
        arguments = [*role, str(self.site.source.resolve()), f"--seed={seed}", *options]
        child = Child(node, arguments, log_file, inherited)
        self.children.append(child)
        self.loop.watch(lambda: child.line.source(), partial(self._listen, child))  # a restart renews it

    def restart(self, child: Child) -> None:
        child.start()
        child.state, self.scans_fed[child.node] = "starting", 0
        log.info("%s is starting again", child)

    def tell_all(self, kind: str, **fields: object) -> None:
        for child in self.running:
            child.line.send(kind, **fields)

    def link(self, first: int, patience: float) -> None:
        """Wait until every link carries, the feeds too. ``first`` is the step that comes next."""
        for feed in self._feeds.values():
            feed.connect()
        for child in self.running:
            child.said.discard("linked")
        self.tell_all("link", first=first)
        self.wait_for_all(lambda child: "linked" in child.said and self._feed_is_open(child), patience)

    def feed(self, scans: Iterable[Scan], delay: float = 0.0) -> None:
        """Send scans to their nodes as a user's detector would, with ``delay`` added to their times."""
        for scan in scans:
            if scan.node in self._feeds:
                text = json.dumps({"time": scan.time + delay, "detections": scan.detections.tolist()})
                self.scans_fed[scan.node] += self._feeds[scan.node].send(text.encode())

    def wait_for_all(
        self, ready: Callable[[Child], object], patience: float, meanwhile: Callable[[], None] = lambda: None
    ) -> None:
        """Wait until every running process is ready. Those that keep everyone waiting too long are ended."""
        deadline = time.monotonic() + patience
        while not self.loop.wait(lambda: all(map(ready, self.running)), time.monotonic() + 0.1):
            meanwhile()
            for child in self.running if time.monotonic() > deadline else ():
                if not ready(child):
                    child.end(0)
                    self._lose(child, f"gave no answer for {patience:.0f} s, and was killed")

    def close(self) -> None:
        for child in self.children:
            child.line.close()
        deadline = time.monotonic() + _TIME_TO_STOP + 0.1 * len(self.children)
        for child in self.children:
            child.end(deadline - time.monotonic())

    def _feed_is_open(self, child: Child) -> bool:
        return child.node not in self._feeds or bool(self._feeds[child.node].socket.poll(0, zmq.POLLOUT))

    def _listen(self, child: Child) -> None:
        if (message := child.listen()) is None:
            self._lose(child, describe_exit(child.end(_TIME_TO_STOP)))
        elif message["kind"] == "switch":
            self.wishes[message["node"]] = message["running"]

    def _lose(self, child: Child, failure: str) -> None:
        child.state, child.failure = "failed", failure
        log.error(
            "%s %s; going on without it. The end of %s:%s", child, failure, child.log_file, child.log_tail()
        )
        self.tell_all("gone", node=child.node)


@contextmanager
def running_cluster(
    site: Site,
    folder: Path,
    loop: EventLoop,
    seed: int,
    with_center: bool,
    center_options: Sequence[str] = ("--no-http",),
    center_inherits: Sequence[int] = (),
    terminals: Terminals | None = None,
    secure: bool = False,
) -> Iterator[Cluster]:
    """Start the processes. Their site file and logs go in ``folder``."""
    allow_open_files(site)
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        devices = terminals.sensor_keys if terminals else None
        local = write_local_site(site, folder / "site.toml", with_center, stack, devices)
        keys = [f"--keys={_fresh_keys(local, stack)}"] if secure else []
        links = stack.enter_context(closing(Links(local)))
        cluster = stack.enter_context(closing(Cluster(local, loop, links, terminals)))
        if with_center:
            cluster.launch(None, seed, folder / "center.log", [*center_options, *keys], center_inherits)
        for number, name in enumerate(local.nodes, 1):
            log_file = folder / f"node-{number}-{re.sub(r'[^A-Za-z0-9_-]', '_', name)}.log"
            cluster.launch(name, seed, log_file, keys)
        yield cluster


def _fresh_keys(site: Site, stack: ExitStack) -> Path:
    """Keys for one run. They are kept apart from its results, which people pass around."""
    folder = open_folder(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="meshtrack-keys-"))))
    for holder in board_holders(site):
        make_key(folder, holder)
    return folder.path
