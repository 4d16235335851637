"""A center's steps on generated scans, for the tests of recordings."""

import numpy as np

from fusion_center.center import Snapshot
from fusion_center.recording.recorder import open_recorder
from fusion_center.recording.timeline import open_recording
from meshtrack import Scan, make_filter
from meshtrack.filters.mesh import joint_picture
from meshtrack.network.messages import Health, Report
from meshtrack.records import Track
from tests.scenes import site_of

SITE = site_of((0, 0), (3, 0), site={"step": 0.25}, filter={"particles": 100})


def report_of(node, step, site=SITE):
    """Always the same for a node and step. Its one scan is of one target, at any time within the step."""
    rng, time = np.random.default_rng([ord(node), abs(step)]), site.time_of(step)
    scan = Scan(time - 0.9 * site.step * rng.random(), node, rng.normal([[1, 2]], 0.2))
    track = Track(time, f"{node}-1", *rng.random(5).tolist(), (0.1, 0.0, 0.1))
    return Report(node, step, [scan], [track], Health(latency=rng.random(), dropped={"late": 1}))


def snapshots(steps, *, seed=0, site=SITE, heard=lambda step: "ab"):
    tracker = make_filter(site, site.filter.center, seed=seed)
    for step in steps:
        reports = {node: report_of(node, step, site) for node in heard(step)}
        scans = [scan for report in reports.values() for scan in report.scans]
        yield Snapshot(
            *(step, site.time_of(step), scans),
            mesh=joint_picture({node: report.tracks for node, report in reports.items()}),
            center=tracker.step(step, scans),
            reports=reports,
            live=frozenset(reports),
            health=Health(live_peers=len(reports)),
            last_health={"b": Health(sensor="down"), **{n: r.health for n, r in reports.items()}},
            clock_offsets={"a": 0.003},
            warnings=["behind"],
        )


def record(folder, steps, *, seed=0, site=SITE, heard=lambda step: "ab", late=(), **limits):
    made = list(snapshots(steps, seed=seed, site=site, heard=heard))
    with open_recorder(site, folder, seed, **limits) as recorder:
        for snapshot in made:
            recorder(snapshot)
        for node, step in late:
            assert recorder.add_late(report_of(node, step, site))
    assert (recorder.failure, recorder.dropped_steps) == (None, 0)
    return made


def frames_in(path):
    [timeline] = open_recording(path)
    return list(timeline.frames())


def plain(value):
    """Something that compares by content."""
    if isinstance(value, Snapshot | Report | Scan):
        return plain(vars(value))
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value
