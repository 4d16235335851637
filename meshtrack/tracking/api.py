"""``meshtrack.track``."""

from itertools import chain
from typing import Any

from meshtrack.data.track_writer import Tracks
from meshtrack.filters import FilterLike
from meshtrack.formats.arguments import as_count, as_flag
from meshtrack.site import SiteLike
from meshtrack.tracking.runs import Run, open_input


def track(
    data: Any,
    site: SiteLike | None = None,
    *,
    filter: FilterLike | None = None,
    smooth: bool = False,
    seed: int = 0,
    exchange: str | None = None,
    as_arrived: bool = False,
    all_scans: bool = False,
) -> Tracks:
    """Run a filter over recorded or simulated detections, and return the tracks of every step.

    - ``data``: a table of detections with the columns time, x, y and perhaps node; a data set or its
      folder; a scenario or site file; or ``"paper"`` or ``"flat"``.
    - ``site``: used in place of the data's own. A table's is the ``site.toml`` beside its file; with
      none, one is inferred and printed to standard error.
    - ``filter``: a filter's name, or a subclass of ``CentralFilter`` or ``MeshFilter``. By default the
      site's node filter.
    - ``smooth``: use later scans too for each step's tracks.
    - ``seed``: seeds the filter, and a scenario's draws.
    - ``exchange``: ``"particles"`` or ``"gaussian"``, in place of the site's ``filter.exchange``.
    - ``as_arrived``: hand each scan over at the time in the table's ``arrival`` column.
    - ``all_scans``: on an exported recording, ignore the recorded center's gaps and restarts.
    """
    run = Run(
        open_input(data, site, as_count(seed, "seed")),
        filter,
        seed,
        exchange,
        smooth=as_flag(smooth, "smooth"),
        arrived=as_flag(as_arrived, "as_arrived"),
        all_scans=as_flag(all_scans, "all_scans"),
    )
    return Tracks(chain.from_iterable(run.pictures()), run.site, run.first_step)
