"""``meshtrack score``: tracks against the truth."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from meshtrack.analysis import api
from meshtrack.analysis.metrics import Scores
from meshtrack.data.data_set import site_beside


def score(
    tracks: Annotated[Path, Argument(metavar="TRACKS", help="A track file, as 'meshtrack track' writes.")],
    truth: Annotated[
        Path,
        Argument(
            metavar="TRUTH",
            help="Where the targets really were: a table of time, target, x and y, or a data set that has "
            "one.",
        ),
    ],
    cutoff: Annotated[
        float | None,
        Option(
            metavar="METRES",
            help="The distance at which a track no longer counts as its target's. Default: about five "
            "times the site's median noise_std, or 2 with no site.",
        ),
    ] = None,
    site: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The site file, for its sensors' noise and its origin. Default: the site.toml beside TRUTH.",
        ),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Measure how close tracks are to the truth.

    It prints GOSPA and OSPA, which are distances, so lower is better; and recall, precision, IDF1, HOTA and
    MOTA, for which 1 is best. Compare scores only at the same cutoff.

    Examples:
        meshtrack score tracks.csv my-data/truth.csv
        meshtrack score tracks.csv truth.csv --cutoff 1 --json
    """
    site = site or site_beside(truth)
    origin = "as given" if cutoff is not None else f"from the noise in {site}" if site else "the default"
    scores = api.score(tracks, truth, cutoff=cutoff, site=site)
    print(json.dumps(scores.as_dict()) if as_json else _report(scores, origin))


def _report(scores: Scores, origin: str) -> str:
    figures = {
        "cutoff": f"{scores.cutoff:g} m, {origin}",
        "frames": scores.frames,
        "GOSPA": f"{scores.gospa:.3f} m",
        "  localisation": f"{scores.gospa_localisation:.3f} m",
        "  missed targets": f"{scores.gospa_missed:.3f} m",
        "  false tracks": f"{scores.gospa_false:.3f} m",
        "OSPA": f"{scores.ospa:.3f} m",
        "N * OSPA^2": f"{scores.n_ospa2:.3f} m^2",
        "count error": f"{scores.count_error:.3f}",
        "count right": f"{scores.count_right:.3f}",
        "recall": f"{scores.recall:.3f}",
        "precision": f"{scores.precision:.3f}",
        "IDF1": f"{scores.idf1:.3f}",
        "HOTA": f"{scores.hota:.3f}",
        "MOTA": f"{scores.mota:.3f}",
        "id switches": scores.id_switches,
    }
    if scores.unscored:
        figures["not scored"] = (
            f"{scores.unscored} of the tracks' rows, at times that the truth does not list"
        )
    return "\n".join(f"{name:18}{value}" for name, value in figures.items())
