"""Stopping and restarting nodes, as the dashboard asks. It happens between steps."""

import logging

from emulator.cluster.child import Child
from emulator.cluster.processes import Cluster
from meshtrack.conductor import LOCKSTEP_ALLOWANCE

log = logging.getLogger(__name__)


def switch_in_lockstep(cluster: Cluster, step: int) -> None:
    """No clock tells the others that a node is silent, so they are told. All wait for one that restarts."""
    stopped, started = _switch(cluster)
    for child in stopped:
        cluster.tell_all("gone", node=child.node)
    if not started:
        return
    for child in started:
        child.state = "running"
    cluster.wait_for_all(lambda child: "up" in child.said, LOCKSTEP_ALLOWANCE)
    for child in cluster.children:
        if child in started or child.state != "running":
            cluster.tell_all("back" if child.state == "running" else "gone", node=child.node)
    cluster.link(step, LOCKSTEP_ALLOWANCE)


def switch_in_real_time(cluster: Cluster, step: int, last: int, shift: int) -> None:
    """The others are not told of a stop: they must notice, as on real boards. Nobody waits for a start."""
    _switch(cluster)
    for child in cluster.children:
        if child.state == "starting" and "up" in child.said:
            cluster.tell_all("back", node=child.node)
            child.state, child.last_step = "running", step - 1
            child.line.send("run", first=step, last=last, shift=shift)


def _switch(cluster: Cluster) -> tuple[list[Child], list[Child]]:
    """The children that were stopped, and those that were started."""
    wishes, cluster.wishes = cluster.wishes, {}
    stopped, started = [], []
    for child in cluster.children:
        wanted = wishes.get(child.node or "")
        if wanted and child.state in ("stopped", "failed"):
            child.start()
            child.state, cluster.scans_fed[child.node] = "starting", 0
            started.append(child)
            log.info("%s is starting again", child)
        elif wanted is False and child.state != "stopped":
            child.end(0)
            child.state = "stopped"
            stopped.append(child)
            log.info("%s was stopped from the dashboard", child)
    if wishes:
        cluster.tell_all("stopped", nodes=[c.node for c in cluster.children if c.state == "stopped"])
    return stopped, started
