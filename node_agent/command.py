"""``meshtrack agent``."""

from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
import zmq

from meshtrack.errors import InputError
from meshtrack.filters import make_node_filter
from meshtrack.network.keys import CENTER, board_holder, load_keys
from meshtrack.network.messages import Particles, Scans
from meshtrack.runtime.emulator_link import EmulatorLink, inbox_class
from meshtrack.runtime.inbox import Inbox
from meshtrack.runtime.pace import wall_clock_ticks
from meshtrack.runtime.service import (
    EmulatorOption,
    JsonLinesOption,
    KeysOption,
    SeedOption,
    Service,
    SiteArgument,
    log_totals,
    running_service,
)
from meshtrack.runtime.timekeeper import PROBATION
from meshtrack.site import Node, Site, load_site
from node_agent.agent import Agent
from node_agent.drivers import open_driver
from node_agent.intake import Intake
from node_agent.uplink import Uplink


def agent(
    site_file: SiteArgument,
    node: Annotated[str, typer.Option(metavar="ID", help="The id of this node in the site file.")],
    jsonl: JsonLinesOption = None,
    seed: SeedOption = 0,
    keys: KeysOption = None,
    emulator_fd: EmulatorOption = None,
) -> None:
    """Run one node: read its sensor, track with its neighbours, and publish its tracks.

    This is the program on each board, where 'meshtrack deploy push' installs it as a service. Ctrl-C stops
    it.

    Examples:
        meshtrack agent site.toml --node door
        # Print the tracks too
        meshtrack agent site.toml --node door --jsonl -
    """
    site = load_site(site_file)
    with running_service(site, load_keys(site, node, keys)) as service:
        running = _assemble(service, site, site.node(node), jsonl, seed, inbox_class(emulator_fd))
        service.resources.callback(lambda: log_totals(running.health()))
        service.announce(f"node {node!r} is up; neighbours: {', '.join(site.neighbours(node)) or 'none'}")
        emulator = None
        if emulator_fd is not None:
            emulator = EmulatorLink(emulator_fd, site, service.loop, running.inbox, clock=service.clock)
            ticks = emulator.ticks(running.say_hello, running.clock_correction)
        else:
            running.probation = PROBATION if site.center or site.neighbours(node) else 0
            running.say_hello()
            ticks = wall_clock_ticks(
                site, service.loop, running.inbox.expect, None, service.clock, running.clock_correction
            )
        for tick in service.supervised(ticks, running.keep_in_touch, running.health, notify=not emulator):
            report = running.step(tick)
            if emulator:
                looked = bool(report.scans or report.earlier.get(tick.step)) and report.health.sensor == "ok"
                emulator.report(tick.step, report.tracks, report.health, report.brief, looked)


def _assemble(
    service: Service, site: Site, node: Node, jsonl: Path | None, seed: int, inbox_kind: type[Inbox]
) -> Agent:
    links, neighbours = service.links, site.neighbours(node.id)
    socket = None
    if neighbours:
        address, purpose = _address(site, node.id), f"node {node.id!r}"
        socket = links.listen(zmq.SUB, address, purpose, allowed=lambda keys: keys.of_nodes(neighbours))
    outbox = links.dial(
        zmq.PUB,
        {f"node {name!r}": _address(site, name) for name in neighbours},
        holders={f"node {name!r}": board_holder(name) for name in neighbours},
    )
    uplink = None
    if site.center:
        dialer = links.dial(zmq.DEALER, {"the center": site.center.address}, holders={"the center": CENTER})
        uplink = Uplink(dialer, site, node.id)
        service.loop.watch(lambda: dialer.socket, uplink.listen)  # at once, for the sake of its clock
    driver = service.resources.enter_context(closing(open_driver(site, node, links)))
    return Agent(
        site=site,
        name=node.id,
        new_filter=partial(make_node_filter, site, node.id, seed),
        intake=Intake(driver, site, node, service.loop, service.clock),
        inbox=inbox_kind(socket, site, neighbours, (Scans.kind, Particles.kind), service.loop),
        outbox=outbox,
        uplink=uplink,
        publisher=service.publisher(node.publish, jsonl, node.id),
        refusals=links.refusals,
        clock=service.clock,
    )


def _address(site: Site, name: str) -> str:
    if (address := site.node(name).address) is None:
        raise InputError(
            f"{site.source}: node {name!r} has neighbours, so it needs an address such as "
            'address = "127.0.0.1:5500"; to try the site on this machine alone, use meshtrack emulate'
        )
    return address
