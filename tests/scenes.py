"""Small sites and runs that many tests share."""

import numpy as np

from meshtrack import Scan
from meshtrack.analysis.bound import steady_bound
from meshtrack.analysis.information import information_at
from meshtrack.filters import make_node_filter
from meshtrack.network import wire
from meshtrack.network.messages import Particles
from meshtrack.site import site_from_document


def site_of(*positions, **tables):
    """A site with nodes a, b, c... at the positions."""
    nodes = [{"id": chr(ord("a") + n), "position": list(position)} for n, position in enumerate(positions)]
    return site_from_document({"node": nodes, **tables})


def steady_bound_at(site, points):
    places = np.array(points, dtype=float)
    rates = sum(information_at(n, site.seen_share(n.id, places)) / n.period for n in site.nodes.values())
    return steady_bound(site, rates)


def scans_of(site, step, targets, rng, *, silent=()):
    """Every node's scan of the targets in its footprint: with noise, but no miss and no clutter."""
    points = np.array(targets, dtype=float).reshape(-1, 2)
    scans = []
    for node in site.nodes.values():
        if node.id not in silent:
            seen = points[node.footprint.contains(points)]
            scans.append(Scan(site.time_of(step), node.id, rng.normal(seen, node.sensor.noise_std)))
    return scans


def mesh_step(site, nodes, step, scans):
    """One step of the given nodes, each message passing the wire's checks. Gives messages and reports."""
    sent = {}
    for name, node in nodes.items():
        message = node.update(step, [s for s in scans if s.node in (name, *site.neighbours(name))])
        envelope = wire.open_envelope(wire.encode(Particles(name, step, message)), nodes, [Particles.kind])
        sent[name] = wire.read_body(envelope, site).content
    heard = {name: {near: sent[near] for near in site.neighbours(name) if near in sent} for name in nodes}
    return sent, {name: node.combine(heard[name]) for name, node in nodes.items()}


def nodes_of(site, name):
    return {node: make_node_filter(site.with_filter(node=name), node, 0) for node in site.nodes}
