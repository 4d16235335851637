"""Small sites and runs that many tests share."""

import numpy as np

from meshtrack import Scan
from meshtrack.site import site_from_document


def site_of(*positions, **tables):
    """A site with nodes a, b, c... at the positions."""
    nodes = [{"id": chr(ord("a") + n), "position": list(position)} for n, position in enumerate(positions)]
    return site_from_document({"node": nodes, **tables})


def scans_of(site, step, targets, rng, *, silent=()):
    """Every node's scan of the targets in its footprint: with noise, but no miss and no clutter."""
    points = np.array(targets, dtype=float).reshape(-1, 2)
    scans = []
    for node in site.nodes.values():
        if node.id not in silent:
            seen = points[node.footprint.contains(points)]
            scans.append(Scan(site.time_of(step), node.id, rng.normal(seen, node.sensor.noise_std)))
    return scans
