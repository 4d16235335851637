"""``meshtrack center``."""

from functools import partial

import zmq

from fusion_center.center import Center
from fusion_center.sinks import logging_sensor_changes, publishing
from meshtrack.conductor import Conductor
from meshtrack.errors import InputError
from meshtrack.filters import make_filter
from meshtrack.inbox import Inbox
from meshtrack.pace import wall_clock_ticks
from meshtrack.service import (
    ConductorOption,
    JsonLinesOption,
    SeedOption,
    SiteArgument,
    log_totals,
    running_service,
)
from meshtrack.site import load_site
from meshtrack.wire_messages import Report


def center(
    site_file: SiteArgument,
    jsonl: JsonLinesOption = None,
    seed: SeedOption = 0,
    conductor: ConductorOption = None,
) -> None:
    """Run the fusion center: publish the mesh's joint picture, and the central filter's tracks."""
    site = load_site(site_file)
    if site.center is None:
        raise InputError(
            f'{site.source} has no center; add [center] with address = "127.0.0.1:5600" or alike'
        )
    with running_service(site) as service:
        socket = service.links.listen(zmq.ROUTER, site.center.address, "the center")
        inbox = Inbox(socket, site, site.nodes, (Report.kind,), service.loop)
        sinks = [publishing(service.publisher(site.center.publish, jsonl)), logging_sensor_changes()]
        running = Center(site, partial(make_filter, site, site.filter.center, seed=seed), inbox)
        service.resources.callback(lambda: log_totals(running.health()))
        service.announce(f"the center is up; nodes: {len(site.nodes)}")
        if conductor is None:
            ticks = wall_clock_ticks(site, service.loop, inbox.expect)
        else:
            emulator = Conductor(conductor, site, service.loop, inbox)
            sinks.append(lambda snapshot: emulator.report(snapshot.step, snapshot.center, snapshot.health))
            ticks = emulator.ticks(say_hello=lambda: None)
        for tick in ticks:
            snapshot = running.step(tick)
            for sink in sinks:
                sink(snapshot)
