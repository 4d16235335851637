"""The center's step time with and without clients on its stream, over the same scans."""

import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import zmq

from benchmarks.report import Goal, goal_table, paragraph, progress, table
from benchmarks.scenes import paper_field
from emulator.world import simulate
from fusion_center.center import Center
from fusion_center.web import open_dashboard
from meshtrack.filters import make_bare_filter
from meshtrack.network.links import Links, bound_address
from meshtrack.network.messages import Health, Report
from meshtrack.network.wire import encode
from meshtrack.runtime.event_loop import EventLoop
from meshtrack.runtime.inbox import Inbox
from meshtrack.runtime.pace import Tick

CLIENTS = 50
PERIOD = 0.25


def _step_times(data, dashboard, seed):
    """From each step's due time until its snapshot is handed over. The reports are sent just before."""
    site, times, tracks = data.site, [], []
    with closing(Links(site)) as links:
        socket = links.listen(zmq.ROUTER, None, "the center")
        nodes = links.dial(zmq.DEALER, {"it": bound_address(socket).removeprefix("tcp://")}, queue=1000)
        nodes.connect()
        inbox = Inbox(socket, site, site.nodes, (Report.kind,), EventLoop())
        center = Center(site, lambda: make_bare_filter(site, site.filter.center, seed), inbox)
        due = time.monotonic()
        for step, scans in data.steps():
            time.sleep(max(due + PERIOD - time.monotonic(), 0))
            inbox.expect(step)
            for index, name in enumerate(site.nodes):
                own = [scan for scan in scans if scan.node == name]
                nodes.socket.send(encode(Report(name, step, own, tracks[index : index + 1], Health())))
            due = time.monotonic()
            snapshot = center.step(Tick(step, due, 60.0))
            dashboard.show(snapshot)
            times.append(time.monotonic() - due)
            tracks = snapshot.center  # they stand in for the mesh's
    return times


def _run_with(clients, data, seed):
    """The step times, and the fewest frames that a reading client got."""
    with ExitStack() as later:
        with open_dashboard(data.site, "0", None) as dashboard:
            if not clients:
                return _step_times(data, dashboard, seed), 0
            url = f"ws{dashboard.url.removeprefix('http')}api/stream"
            command = [
                sys.executable,
                str(Path(__file__).parent / "peers" / "stream_clients.py"),
                url,
                str(clients),
            ]
            process = later.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            process.stdout.readline()
            times = _step_times(data, dashboard, seed)
        return times, int(process.stdout.readline())


def run(options):
    (rows, columns), steps = ((2, 3), 3) if options.quick else ((10, 10), 30)
    steps, targets = options.steps or steps, rows * columns // 5
    data = simulate(paper_field(rows, columns, walkers={"count": targets}), options.seed, steps).data_set
    times, frames = {0: [], CLIENTS: []}, {0: 0, CLIENTS: 0}
    for clients in (0, CLIENTS, CLIENTS, 0):  # in this order, a drift in the machine's speed cancels
        progress(f"{steps} steps with {clients} clients")
        measured, received = _run_with(clients, data, options.seed)
        times[clients] += measured
        frames[clients] += received
    paragraph("## Stream clients")
    paragraph(
        f"The center ({data.site.filter.center}) with {len(data.site.nodes)} nodes and {targets} targets, "
        f"for twice {steps} steps, one every {PERIOD} s. One of the clients never reads."
    )
    table(
        ["Clients", "Step in ms, median", "Mean", "Fewest frames that a reader got"],
        [[n, 1000 * np.median(times[n]), 1000 * np.mean(times[n]), frames[n]] for n in times],
    )
    rise = 100 * (np.median(times[CLIENTS]) / np.median(times[0]) - 1)
    goal_table([Goal("Rise of the median step time, %", rise, "under", 20)], judged=options.whole)
