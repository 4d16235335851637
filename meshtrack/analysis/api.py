"""``meshtrack.score`` and ``meshtrack.plot``."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meshtrack.analysis.metrics import PAPER_CUTOFF, Scores, default_cutoff, score_files
from meshtrack.data.data_set import TRUTH_FILE, DataSet, site_beside, table_in
from meshtrack.data.track_writer import Tracks
from meshtrack.errors import InputError
from meshtrack.formats.arguments import as_flag, as_number, as_path, as_seconds
from meshtrack.formats.sources import Source, as_source
from meshtrack.formats.text import refuse_to_overwrite
from meshtrack.records import Track
from meshtrack.site import Site, SiteLike, load_site
from meshtrack.site.plan import plan_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def score(tracks: Any, truth: Any, *, cutoff: float | None = None, site: SiteLike | None = None) -> Scores:
    """Measure how close tracks are to the truth.

    - ``tracks``: a table with the columns time, track, x and y, such as what ``track`` returns.
    - ``truth``: a table with the columns time, target, x and y, or a data set that has one.
    - ``cutoff``: the distance in metres at which a track no longer counts as its target's. By default
      about five times the site's median ``noise_std``, or 2 with no site.
    - ``site``: by default the truth's, or else the one with which the tracks were made.
    """
    table, place = _truth_and_site(truth, site, [tracks])
    if cutoff is None:
        cutoff = PAPER_CUTOFF if place is None else default_cutoff(place)
    return score_files(tracks, table, as_number(cutoff, "the cutoff", "a distance in metres"), place)


def plot(
    tracks: Any,
    truth: Any = None,
    *,
    site: SiteLike | None = None,
    out: str | Path | None = None,
    start: Any = None,
    end: Any = None,
    heat: bool = False,
) -> "Figure":
    """Draw tracks on their site, and return the matplotlib figure. It needs the ``study`` extra.

    - ``tracks``: a table of tracks, or a dict of them by title, for a panel each.
    - ``truth``: a table of true positions, or a data set that has one, to draw under them.
    - ``site``: by default the truth's, or else the one with which the tracks were made.
    - ``out``: a .png, .svg or .pdf file to save the figure in.
    - ``start``, ``end``: draw only the times between these.
    - ``heat``: in place of paths, show the seconds that tracks spent in each square metre.
    """
    from meshtrack.analysis.plots import plot_run  # from an extra

    titled = isinstance(tracks, Mapping) and tracks and all(map(_is_table, tracks.values()))
    given = {str(title): table for title, table in tracks.items()} if titled else {"tracks": tracks}
    table, place = _truth_and_site(truth, site, [*given.values()], optional=True)
    panels = {title: as_source(each, "tracks", "track") for title, each in given.items()}
    if out is not None:
        out = as_path(out, "out")
        inputs = [each for each in (*panels.values(), table) if isinstance(each, Path)]
        refuse_to_overwrite(out, [*inputs, *([*place.files, plan_file(place)] if place else ())])
    first, last = (
        None if time is None else as_seconds(time, "an end of the window") for time in (start, end)
    )
    return plot_run(out, place, table, panels, start=first, end=last, heat=as_flag(heat, "heat"))


def _is_table(value: Any) -> bool:
    """Rather than a column."""
    if isinstance(value, list | tuple) and not isinstance(value, Tracks):
        return bool(value) and isinstance(value[0], Track | Mapping | list | tuple)
    return getattr(value, "ndim", 2) == 2 or bool(getattr(value.dtype, "names", None))


def _truth_and_site(
    truth: Any, site: SiteLike | None, tracks: list[Any], optional: bool = False
) -> tuple[Source | None, Site | None]:
    """The site is the one given, or the truth's, or the one with which the tracks were made."""
    if isinstance(truth, str | Path) and Path(truth).is_dir():
        truth = table_in(Path(truth), TRUTH_FILE)
    if isinstance(truth, DataSet):
        if truth.truth is None:
            raise InputError("the data set has no truth")
        truth, site = truth.truth, truth.site if site is None else site
    table = None if optional and truth is None else as_source(truth, "truth", "target")
    if site is None and isinstance(table, Path):
        site = site_beside(table)
    if site is None:
        site = next((each.site for each in tracks if isinstance(each, Tracks)), None)
    return table, None if site is None else load_site(site)
