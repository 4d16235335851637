"""A data set: a site, the scans of its nodes and, perhaps, the truth."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from meshtrack.records import Scan
from meshtrack.site import Site, load_site


@dataclass(frozen=True, eq=False)
class DataSet:
    site: Site
    scans: Sequence[Scan]  # as the file lists them, sorted by time and node
    truth_file: Path | None = None

    @property
    def step_range(self) -> range:
        """From the first scan's step to the last one's."""
        return range(self.site.step_at(self.scans[0].time), self.site.step_at(self.scans[-1].time) + 1)

    def steps(self) -> Iterator[tuple[int, list[Scan]]]:
        """Each step's number and scans, with the empty scans that a detections-only file implies."""
        by_step = defaultdict(list)
        for scan in self.scans:
            by_step[self.site.step_at(scan.time)].append(scan)
        implied = all(len(scan.detections) for scan in self.scans)
        for step in self.step_range:
            scans = by_step[step]
            silent = set(self.site.nodes) - {scan.node for scan in scans} if implied else set()
            yield step, scans + [Scan(self.site.time_of(step), node) for node in sorted(silent)]


def load_data_set(
    folder: str | Path, *, site: str | Path | None = None, measurements: str | Path | None = None
) -> DataSet:
    """Read a data set's folder. ``site`` and ``measurements`` name files to use in place of its own."""
    folder = Path(folder)
    rows = defaultdict(list)
    with Path(measurements or folder / "measurements.csv").open() as file:
        for row in csv.DictReader(file):
            rows[float(row["time"]), row["node"]] += [(float(row["x"]), float(row["y"]))] if row["x"] else []
    truth = folder / "truth.csv"
    scans = [Scan(time, node, points) for (time, node), points in sorted(rows.items())]
    return DataSet(load_site(site or folder / "site.toml"), scans, truth if truth.exists() else None)
