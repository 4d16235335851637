"""``meshtrack run --edit``: the page is served from here, so it outlasts the processes that it restarts."""

import logging
import secrets
import socket
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

from deploy.local.discovery import find_radars
from deploy.local.relay import Relay
from deploy.local.running import LocalSite, piped_node
from deploy.local.supervisor import Program
from deploy.local.trials import Trials, source_of, try_broker, vet_broker, vet_sensor
from deploy.planning.editor.drawing import Json
from deploy.planning.editor.routes import add_action, editor_app, hosting_editor
from deploy.planning.editor.walking import propose_mounting
from deploy.planning.editor.workspace import Workspace
from fusion_center.web.address import TOKEN_VARIABLE, Listener, listen
from meshtrack.errors import InputError
from meshtrack.network.keys import load_keys
from meshtrack.runtime.event_loop import EventLoop
from meshtrack.site import Site

_NO_SITE = "there is no site yet; draw one, and save it"

log = logging.getLogger(__name__)


class Editing:
    """The page's requests come in the server's threads. Processes are started only in the loop's."""

    def __init__(self, file: Path, loop: EventLoop, stack: ExitStack) -> None:
        self._loop, self._stack = loop, stack
        self._workspace = stack.enter_context(closing(Workspace(file, self)))
        self._trials = stack.enter_context(closing(Trials()))
        self._inner, self._inner_token = stack.enter_context(listen("0", None)), secrets.token_hex(16)
        self._wanted: Site | None = None
        self._running: Site | None = None
        self._nodes: Mapping[str, str] = {}  # of the wanted site, by source
        self._bell, self._ringer = map(stack.enter_context, socket.socketpair())

    def behind_the_page(self, center: Program, listener: Listener) -> Program:
        """The center, such that only this process can reach its server."""
        descriptor = self._inner.socket.fileno()
        return replace(
            center,
            options=[*center.options, f"--http-socket={descriptor}"],
            inherited=[descriptor],
            environment={TOKEN_VARIABLE: self._inner_token},
            rewording={self._inner.url: listener.url},
        )

    def serve(self, local: LocalSite, listener: Listener, token: str | None) -> None:
        """Run the site, if there is one, and serve the page until the stack closes."""
        self._local, workspace = local, self._workspace
        self._loop.watch(self._bell.fileno, self._restart)
        self._tidy_up()
        if site := workspace.saved_site():
            piped_node(site)
            load_keys(site, None, local.keys)
            self.apply(site)
        app = editor_app(workspace, "live")
        add_action(app, "live", self._look)
        add_action(app, "radars", lambda _: {"devices": find_radars()})
        add_action(app, "broker", lambda request: {"said": try_broker(workspace.site_of(request, bare=True))})
        add_action(app, "walk", propose_mounting)
        Relay(self._inner, self._inner_token, self._why_no_center, lambda: self._wanted is None).add_to(app)
        self._stack.enter_context(hosting_editor(app, listener, token))
        log.info("set the site up and watch it at %s", listener.url)

    def vet(self, site: Site) -> None:
        piped_node(site)
        vet_broker(site)
        for name in (None, *site.nodes):
            load_keys(site, name, self._local.keys)
        for node in site.nodes.values():
            vet_sensor(site, node)

    def apply(self, site: Site) -> None:
        self._wanted, self._nodes = site, {source_of(node): name for name, node in site.nodes.items()}
        self._trials.close()  # a serial port has room for only one of us
        with suppress(OSError):  # the run is ending
            self._ringer.send(b"!")

    def sources(self, site: Site) -> Mapping[str, str]:
        return {name: self._trials.offer(site, node) for name, node in site.nodes.items()}

    def _restart(self) -> None:
        self._bell.recv(4096)
        if (site := self._wanted) is not None and site is not self._running:
            if self._running:
                log.info("%s was saved; starting again with it", site.source)
            self._local.run(site)
            self._running = site

    def _tidy_up(self) -> None:
        self._trials.end_unasked()
        self._loop.call_at(time.monotonic() + 2, self._tidy_up)

    def _mistake(self, node: str | None) -> str | None:
        return self._local.mistakes.get(node) if self._running is self._wanted else None

    def _why_no_center(self) -> str | None:
        mistake = self._mistake(None)
        return _NO_SITE if self._wanted is None else mistake and f"the center cannot start: {mistake}"

    def _look(self, request: Json) -> Json:
        """For each source, the running node that has it, or else what a trial of it sees."""
        if not isinstance(sources := request.get("sources"), list):
            raise InputError("expected a list of sources")
        nodes = self._nodes
        return {
            source: {"node": nodes[source], "mistake": self._mistake(nodes[source])}
            if source in nodes
            else self._trials.look(source)
            for source in map(str, sources)
        }
