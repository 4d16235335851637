"""From ESPHome's changes of single entities to scans, on virtual time."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulator.device_models.esphome import EsphomeModel, Firmware
from meshtrack.network.messages import MAX_TEXT
from node_agent.devices.esphome import FILTERS, LONGEST_HOLD, Batch, Esphome
from tests.scenes import site_of


def radar(period=0.3):
    site = site_of((0, 0), sensor={"driver": "esphome", "period": period})
    return Esphome(site, site.node("a"))


def play(device, *batches):
    """A batch is a time and states. With None for its states, only time passes."""
    frames = []
    for time, *states in batches:
        line = b"" if states == [None] else Batch(time=time, states=states).line()
        frames += device.parse(line, 1000 + time)
    return [frame.detections for frame in frames if not frame.inconclusive]


def both(time, x, y, slot=0):
    return time, (slot, 0, x), (slot, 1, y)


@given(
    st.sampled_from([0.2, 0.3, 0.5, 1.0]), st.lists(st.tuples(st.booleans(), st.floats(0, 0.05)), min_size=1)
)
def test_x_is_paired_with_its_own_y_in_either_order(period, reports):
    places, batches = [(0.1 * k - 1, 1 + 0.1 * k) for k in range(len(reports))], []
    for k, (first, lag) in enumerate(reports):
        one, other = int(first), int(not first)
        batches += [(k * period, (0, one, places[k][one])), (k * period + lag, None)]
        batches += [(k * period + lag, (0, other, places[k][other]))]
    assert play(radar(period), *batches) == [[place] for place in places]


def test_a_coordinate_that_changes_alone_keeps_its_partner():
    assert play(radar(), both(0, 1, 2), (0.3, (0, 0, 1.2)), (0.4, None)) == [[(1, 2)]]
    assert play(radar(), both(0, 1, 2), (0.3, (0, 0, 1.2)), (0.5, None)) == [[(1, 2)], [(1.2, 2)]]
    steady = [(k / 10, (0, 0, k / 10)) for k in range(1, 9)]
    assert len(play(radar(0.1), both(0, 0, 2), *steady)) >= 4


@pytest.mark.parametrize("empty", [0.0, None])
def test_half_of_a_target_that_comes_goes_or_changes_slot_is_no_detection(empty):
    comes, goes = (
        [(1, (0, 1, 2)), (1.2, None), (1.25, (0, 0, 1))],
        [(3, (0, 0, empty)), (3.25, (0, 1, empty))],
    )
    swaps = [(2, (0, 0, -2)), (2.2, None), (2.25, (0, 1, 4))]
    assert play(radar(), both(0, empty, empty), *comes, *swaps, *goes) == [[], [(1, 2)], [(-2, 4)], []]


def test_silence_is_no_scan_but_an_answer_is_until_the_radar_counts_as_stuck():
    device = radar()
    assert play(device, both(0, 1, 2), (5, None), (6,), (7,)) == [[(1, 2)]] * 3
    assert play(device, (LONGEST_HOLD + 1,)) == []
    assert "frozen" in device.fault
    assert play(device, both(LONGEST_HOLD + 2, 3, 3, slot=1)) == [[(3, 3)]]


def walk(interval, count=40):
    """With the answers that a slow device would give between its reports."""
    for k in range(count):
        yield both(k * interval, k / 100, 1 + k / 100)
        yield from ((k * interval + later,) for later in np.arange(0.42, interval, 0.3))


@pytest.mark.parametrize(
    ("interval", "advice"),
    [(0.1, None), (0.3, None), (0.5, "set period = 0.5"), (1.0, FILTERS)],
)
def test_a_slow_device_is_told_once_and_its_old_positions_are_not_repeated(caplog, interval, advice):
    scans = play(radar(), *walk(interval))
    assert [advice in message for message in caplog.messages] == [True] * bool(advice)
    assert len({scan[0] for scan in scans[-10:]}) == 10
    assert len(scans) <= 1.1 * 40 * interval / 0.3


def test_a_capture_gives_the_same_scans_however_fast_it_is_read():
    lines = b"junk\n" + b"".join(Batch(time=time, states=states).line() for time, *states in walk(0.3))
    device = radar()
    frames = [frame for at in range(0, len(lines), 7) for frame in device.parse(lines[at : at + 7], at / 1e4)]
    assert [frame.detections for frame in frames] == play(radar(), *walk(0.3))
    assert device.dropped == {"sensor_frames": 1}


def after_a_walk(firmware, frames, then=()):
    """Someone walks east for some of the radar's frames. Gives how long they are seen afterwards."""
    device = radar()
    model, last = EsphomeModel(device.site, device.node, np.random.default_rng(0), firmware), 0
    for frame in range(frames + 150):
        places = [(frame / 50, 2 + frame / 100)] if frame < frames else then
        for scan in device.parse(model.report(places, frame / 10), frame / 10):
            last = (frame - frames) / 10 if len(scan.detections) and not scan.inconclusive else last
    return last, device.fault


@pytest.mark.parametrize("empty", [0.0, math.nan], ids=["up to 2026.2", "from 2026.3"])
def test_with_the_advised_filters_a_target_that_vanishes_is_gone_in_both_generations_of_esphome(empty):
    timeout, throttle = (int(ms) / 1000 for ms in re.findall(r"(\d+)ms", FILTERS))
    for frames in range(20, 26):
        last, fault = after_a_walk(Firmware(empty=empty, timeout=timeout, throttle=throttle), frames)
        assert (last < 0.7, fault) == (True, None)
    assert FILTERS in (Path(__file__).parents[3] / "docs/sensors/esphome.md").read_text()


@pytest.mark.parametrize(
    ("firmware", "then", "advice"),
    [
        (Firmware(throttle=0.3), [], "timeout"),
        (Firmware(excluded=lambda x, y: x > 1), [(2, 2)], "exclusion zones"),
    ],
)
def test_a_position_that_the_firmware_freezes_is_given_up_and_its_cause_is_named(firmware, then, advice):
    last, fault = after_a_walk(firmware, 20, then)
    assert last <= LONGEST_HOLD
    assert advice in fault
    assert len(fault) <= MAX_TEXT
