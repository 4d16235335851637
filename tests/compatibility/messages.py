"""A message of each kind, with the values from which the releases made wire.json."""

import numpy as np

from meshtrack import Scan, Track
from meshtrack.network.clouds import Cloud, Label, ParticleMessage
from meshtrack.network.messages import (
    Clock,
    Health,
    Hello,
    Learnt,
    Particles,
    Receipt,
    Report,
    Resent,
    Scans,
    Watch,
)

_SCANS = [Scan(1.9, "door", [[1.5, -2], [0.1, 3]]), Scan(2.0, "door")]
_TRACKS = [Track(2.0, "window-3-1", 0.1, 0.2, 0.3, 0.4, 0.9, (0.5, -0.1, 0.7))]
_POINTS = np.array([[1.5, 2, 0.25, -1], [1.75, 2.5, 0, 1]], np.float32)
_GAUSSIAN = np.array([1.1, 2, 0, 0.5, 1, 0.25, 2, 0, 0.125, 3, 0, 0, -0.5, 4], np.float32)
_LABEL = Label(3, "window", 1)
_CLOUDS = (
    Cloud(None, 2.25, _POINTS),
    Cloud(None, 1.5, _GAUSSIAN),
    Cloud(_LABEL, 0.5, _POINTS),
    Cloud(_LABEL, 0.75, _GAUSSIAN),
)
_HEALTH = Health(
    sensor="down",
    sensor_reason="no frames",
    latency=0.03,
    clock=2.04,
    clock_offset=-0.2,
    clock_fault="it jumped",
    too_slow=True,
    buffered_reports=1,
    live_peers=2,
    skipped_steps=3,
    missed_messages=4,
    late_scans=5,
    bytes_sent=6,
    uplink_bytes=7,
    peak_memory=8,
    dropped={"late": 9},
    mismatches={"window": ["site.step"]},
)
_EARLIER = {6: [Scan(1.5, "door", [[1, 2]])], 7: [Scan(1.75, "door")]}
_RESTING = [Track(2.0, "door-1-1", 1.5, 2, 0, 0, 0.75, (0.25, 0, 0.5), True, 1.25)]
_LEARNT = Learnt(
    noise_along=0.1,
    noise_across=0.2,
    bias_along=-0.3,
    bias_across=0.4,
    detection_probability=0.5,
    detection_in_shadow=0.25,
    clutter_rate=0.6,
    second_detections=0.125,
    blind_share=0.0625,
    clutter_places=[[1.0, 2.5]],
    ghosts=True,
)

MESSAGES = {
    "hello": Hello("door", 8),
    "hello with a fingerprint": Hello("door", 8, bytes(range(44))),
    "scans": Scans("door", 8, _SCANS),
    "no particles": Particles("door", 8, ParticleMessage()),
    "particles": Particles("door", 8, ParticleMessage(_CLOUDS)),
    "idle report": Report("door", 8, [], [], Health()),
    "report": Report("door", 8, _SCANS, _TRACKS, _HEALTH, np.array([[0.5, -1.25]])),
    "watch": Watch("door", 8),
    "receipt": Receipt("door", 8, [5, 7]),
    "resent": Resent("door", 8, bytes.fromhex("970103a4646f6f7207909080")),
    "clock": Clock("door", 8, 2.01, 12.5, 2, True, {"window": -0.25}),
    "clock that never jumped": Clock("door", 8, 2.01, None, 0, False, {}),
    # From 0.2 on.
    "scans with earlier ones": Scans("door", 8, _SCANS, _EARLIER),
    "particles with scans": Particles("door", 8, ParticleMessage(_CLOUDS[2:]), _SCANS),
    "report with earlier scans, a target at rest and what was learnt": Report(
        "door", 8, _SCANS, _RESTING, Health(learnt=_LEARNT, scan_delay=0.5), None, _EARLIER
    ),
}
