from collections import Counter

import numpy as np
import pytest

from meshtrack.records import Scan
from meshtrack.runtime.event_loop import EventLoop
from meshtrack.runtime.pace import Tick
from meshtrack.site import load_site, site_from_document
from node_agent.drivers import open_driver
from node_agent.intake import Intake

SITE = site_from_document({"node": [{"id": "a", "position": [0, 0]}]})


class Scripted:
    """A driver, and the intake that reads it."""

    fault, now = None, 100.0

    def __init__(self):
        self.dropped, self.scans = Counter(), []
        self.intake = Intake(self, SITE, SITE.node("a"), EventLoop(), lambda: self.now)

    def source(self):
        return None

    def read(self, now):
        scans, self.scans = self.scans, []
        return scans

    def times_in(self, step, *new, skipped=0):
        self.scans += [scan if isinstance(scan, Scan) else Scan(scan, "a") for scan in new]
        return [scan.time for scan in self.intake.take(Tick(step, 0, 1, skipped))]


def test_early_scans_wait_late_ones_keep_their_time_and_the_rest_are_counted(caplog):
    sensor = Scripted()
    assert sensor.times_in(100, 100.5, 99.7, 98.9, 96.5, 95.0, -1e4, 1e9) == [96.5, 98.9, 99.7]
    assert sensor.times_in(101) == [100.5]
    assert (sensor.intake.late, sensor.intake.dropped) == (2, {"scan_time": 2, "scan_late": 1})
    assert "a scan came 5.0 s late, and the limit is 3 s; raise max_delay under [filter]" in caplog.text


def test_a_sensors_delay_is_measured_and_logged_once(caplog):
    caplog.set_level("INFO")
    sensor = Scripted()
    assert sensor.intake.delay is None
    for sensor.now in range(100, 140):
        sensor.times_in(sensor.now, sensor.now - 1.8)
    assert sensor.intake.delay == 1.8
    assert caplog.text.count("the sensor's scans come 1.8 s late") == 1


def test_the_scans_of_skipped_steps_go_with_them():
    sensor = Scripted()
    assert sensor.times_in(100, 97.5, 98.5, 99.5, skipped=2) == [99.5]
    assert sensor.intake.dropped == {"scan_skipped": 2}


def test_scans_that_the_neighbours_would_refuse_are_not_used():
    sensor = Scripted()
    crowded = [Scan(time, "a", np.zeros((1500, 2))) for time in (99.1, 99.2)]
    assert sensor.times_in(100, *crowded, Scan(99.3, "a", [[1e10, 0]]), 99.4) == [99.1, 99.4]
    assert sensor.intake.dropped == {"scan_limit": 2}


def test_a_silent_sensor_is_down_rather_than_seeing_nothing_and_comes_back():
    sensor = Scripted()
    assert [sensor.times_in(step) for step in range(3)] == [[], [], []]
    assert sensor.intake.fault is None
    sensor.times_in(3)
    assert sensor.intake.fault == "no scans are arriving"
    sensor.times_in(4, 4.0)
    assert sensor.intake.fault is None


def test_replays_that_start_at_different_times_play_the_same_row(tmp_path):
    (tmp_path / "site.toml").write_text('[[node]]\nid = "a"\nposition = [0, 0]\nsensor.driver = "replay"')
    (tmp_path / "measurements.csv").write_text("time,node,x,y\n0.75,a,1,0\n1.75,a,2,0\n2.75,a,3,0\n")
    site = load_site(tmp_path / "site.toml")
    early, late = (open_driver(site, site.node("a"), None) for _ in range(2))
    played = [scan for now in (3000.1, 3000.2, 3001.1, 3002.1, 3003.1) for scan in early.read(now)]
    assert [scan.detections[0, 0] for scan in played] == [1, 2, 3, 1]
    assert [scan.time for scan in played] == pytest.approx([2999.75, 3000.75, 3001.75, 3002.75], abs=1e-9)
    assert [scan.detections[0, 0] for scan in late.read(3002.4)] == [3]


def test_a_known_clock_offset_is_taken_off_each_scan_once():
    sensor = Scripted()
    sensor.scans = [Scan(SITE.time_of(step) + SITE.step / 3, "a") for step in (100, 101)]
    taken = [sensor.intake.take(Tick(step, 0, 0, correction=SITE.step / 3)) for step in (100, 101)]
    assert [[scan.time for scan in scans] for scans in taken] == [
        [pytest.approx(SITE.time_of(step), abs=0.003)] for step in (100, 101)
    ]


def test_scores_pass_through_a_replay_and_a_corrected_clock(tmp_path):
    (tmp_path / "site.toml").write_text('[[node]]\nid = "a"\nposition = [0, 0]\nsensor.driver = "replay"')
    (tmp_path / "measurements.csv").write_text("time,x,y,score\n0.75,1,0,0.5\n")
    site = load_site(tmp_path / "site.toml")
    intake = Intake(open_driver(site, site.node("a"), None), site, site.node("a"), EventLoop(), lambda: 100.0)
    (scan,) = intake.take(Tick(100, 0, 0, correction=0.25))
    assert scan.scores.tolist() == [0.5]


@pytest.mark.parametrize(("driver", "slots"), [("ld2450", 3), ("esphome", 3), ("ld06", None)])
def test_a_driver_brings_its_slots(driver, slots):
    site = site_from_document({"node": [{"id": "a", "position": [0, 0], "sensor": {"driver": driver}}]})
    assert site.node("a").sensor.slots == slots
