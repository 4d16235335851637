"""How far tracks are from the truth.

OSPA is that of Schuhmacher, Vo and Vo (2008) and GOSPA that of Rahmathullah, García-Fernández and
Svensson (2017) with alpha = 2; both are of order 2. IDF1 is that of Ristani and others (2016).
HOTA and MOTA are in ``identities``.
"""

import math
import statistics
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array, eye_array, hstack
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from meshtrack.analysis.alignment import TIME_TOLERANCE as TIME_TOLERANCE
from meshtrack.analysis.alignment import Frame, paired_frames
from meshtrack.analysis.identities import Identities
from meshtrack.data.track_files import read_tracks, read_truth
from meshtrack.errors import InputError
from meshtrack.formats.table import Rows
from meshtrack.records import Floats
from meshtrack.site import Site, load_site

PAPER_CUTOFF = 2.0


@dataclass(frozen=True, eq=False)
class FrameError:
    """The best pairing of targets and tracks at one time."""

    cutoff: float
    targets: int
    tracks: int
    matched: int  # pairs closer than the cutoff
    squared_error: float  # summed over those pairs
    distances: Floats  # from each target to each track

    @property
    def ospa(self) -> float:
        larger = max(self.targets, self.tracks)
        return math.sqrt((self.squared_error + self.cutoff**2 * (larger - self.matched)) / max(larger, 1))

    @property
    def scaled_ospa(self) -> float:
        """The paper's N * OSPA^2, where N is the number of targets, or 1 if there is none."""
        return max(self.targets, 1) * self.ospa**2

    @property
    def gospa(self) -> float:
        unmatched = self.targets + self.tracks - 2 * self.matched
        return math.sqrt(self.squared_error + self.cutoff**2 / 2 * unmatched)


def compare(truth: ArrayLike, tracks: ArrayLike, cutoff: float) -> FrameError:
    """Compare two sets of rows of x, y."""
    if not 1e-6 <= cutoff <= 1e9:
        raise InputError(f"the cutoff is {cutoff:g}; expected a distance in metres, from 1e-06 to 1e+09")
    real, found = (np.asarray(points, dtype=np.float64).reshape(-1, 2) for points in (truth, tracks))
    squared = ((real[:, None] - found[None]) ** 2).sum(axis=-1)
    paired = squared[linear_sum_assignment(np.minimum(squared, cutoff**2))]
    close = paired[paired < cutoff**2]
    return FrameError(cutoff, len(real), len(found), len(close), float(close.sum()), np.sqrt(squared))


@dataclass(frozen=True)
class Scores:
    """Figures over a run. The squares of GOSPA's three parts add up to its square."""

    cutoff: float
    """The distance in metres at which a track no longer counted as its target's."""
    frames: int
    """The number of times that were scored."""
    gospa: float
    """GOSPA in metres, as a root mean square over the times: position errors, misses and false tracks in one
    figure. Lower is better."""
    gospa_localisation: float
    """The part of GOSPA that is due to position errors."""
    gospa_missed: float
    """The part that is due to targets with no track."""
    gospa_false: float
    """The part that is due to tracks with no target."""
    ospa: float
    """The mean OSPA distance, in metres."""
    n_ospa2: float
    """The paper's measure: the mean of OSPA squared times the number of targets, in square metres."""
    count_error: float
    """The mean absolute difference between the numbers of tracks and targets."""
    count_right: float
    """The share of times at which those numbers are equal."""
    recall: float
    """The share of true positions that have a track within the cutoff."""
    precision: float
    """The share of tracked positions that have a target within the cutoff."""
    idf1: float
    """IDF1, from 0 to 1: how well each target keeps one id for the whole run."""
    hota: float
    """Higher order tracking accuracy, from 0 to 1, which weighs detection and identity alike."""
    mota: float
    """1 minus the misses, false tracks and id switches for each true position."""
    id_switches: int
    """How often a target was matched with another id than before."""
    unscored: int = 0
    """The rows of tracks at times of which the truth says nothing. They count neither for nor against."""

    def as_dict(self) -> dict[str, float]:
        """All of these by name, as ``meshtrack score --json`` prints them."""
        return {name: round(value, 6) for name, value in asdict(self).items()}


def score_frames(frames: Iterable[tuple[Frame, Frame]], cutoff: float) -> Scores:
    """Score a run that is given as the truth and the tracks at each time."""
    sums = np.zeros(9)
    together: Counter[tuple[Hashable, Hashable]] = Counter()
    identities = Identities(cutoff)
    for (targets, real), (names, found) in frames:
        error = compare(real, found, cutoff)
        surplus = abs(error.targets - error.tracks)
        counts = (1, error.targets, error.tracks, error.matched, surplus, surplus == 0)
        sums += (*counts, error.squared_error, error.ospa, error.scaled_ospa)
        together.update((targets[i], names[j]) for i, j in np.argwhere(error.distances < cutoff))
        identities.add(targets, names, error.distances)
    count, wanted, given, matched, miscount, right, squared, ospa, scaled = sums.tolist()
    if not count:
        raise InputError("there is no frame to score")
    parts = [squared, cutoff**2 / 2 * (wanted - matched), cutoff**2 / 2 * (given - matched)]
    localisation, missed, false = (math.sqrt(part / count) for part in parts)
    return Scores(
        cutoff=cutoff,
        frames=int(count),
        gospa=math.sqrt(sum(parts) / count),
        gospa_localisation=localisation,
        gospa_missed=missed,
        gospa_false=false,
        ospa=ospa / count,
        n_ospa2=scaled / count,
        count_error=miscount / count,
        count_right=right / count,
        recall=matched / wanted if wanted else 1.0,
        precision=matched / given if given else float(not wanted),
        idf1=2 * _frames_kept(together) / (wanted + given) if wanted + given else 1.0,
        hota=identities.hota(),
        mota=identities.mota(),
        id_switches=identities.switches,
    )


def _frames_kept(together: Counter[tuple[Hashable, Hashable]]) -> float:
    """The most frames that targets can spend near tracks, if each keeps one track for the whole run."""
    if not together:
        return 0.0
    rows, columns = (_numbered(side) for side in zip(*together, strict=True))
    # Sparse, as a long run has many ids. Every target gets a spare track, so that all can be matched,
    # and every weight is raised by one, because a zero would be no edge.
    weights = csr_array((np.array(list(together.values())) + 1.0, (rows, columns)))
    graph = csr_array(hstack([weights, eye_array(weights.shape[0])]))
    chosen = min_weight_full_bipartite_matching(graph, maximize=True)
    return float(np.sum(graph[chosen]) - weights.shape[0])


def _numbered(names: Iterable[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(name, len(numbers)) for name in names]


def score_files(
    tracks: object, truth: object, cutoff: float = PAPER_CUTOFF, site: Site | Path | None = None
) -> Scores:
    """Score a table of tracks against a table of the truth."""
    site = None if site is None else load_site(site)
    found, real = read_tracks(tracks, site), truth if isinstance(truth, Rows) else read_truth(truth, site)
    frames, unscored = paired_frames(real, found, None if site is None else site.step)
    return replace(score_frames(frames, cutoff), unscored=unscored)


def default_cutoff(site: Site) -> float:
    """Five times the sensors' median noise, rounded to the nearest of ... 0.5, 1, 2, 5, 10, 20 ... metres."""
    wanted = math.log10(5 * statistics.median(node.sensor.noise_std for node in site.nodes.values()))
    choices = (float(f"{digit}e{math.floor(wanted)}") for digit in (1, 2, 5, 10))
    return min(choices, key=lambda choice: abs(math.log10(choice) - wanted))
