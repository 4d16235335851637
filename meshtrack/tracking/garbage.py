"""Python's garbage collector, set for the size of a site. Only commands do that, as it is process-wide."""

import gc

from meshtrack.site import Site

_USUAL, _PER_NODE = 2000, 40  # new objects between two collections


def collect_in_proportion(site: Site) -> None:
    """A step makes objects for each node. At a fixed threshold, a large site spends half its time on them."""
    gc.set_threshold(max(_USUAL, _PER_NODE * len(site.nodes)))
