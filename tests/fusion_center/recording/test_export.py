import csv
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fusion_center.recording.commands import export
from fusion_center.recording.exporting import _on_microseconds
from fusion_center.recording.recorder import open_recorder
from meshtrack import Scan, make_filter
from meshtrack.data.center_log import load_center_log
from meshtrack.data.data_set import load_data_set
from meshtrack.errors import InputError
from meshtrack.filters.sensing import sensors_of
from meshtrack.tracking.command import track
from tests.recordings import SITE, frames_in, plain, record, report_of, snapshots

NOW = 7_190_000_000  # a step at a Unix time
FORMAT_1 = Path(__file__).with_name("format-1.mcap")


def tracked(folder, name="ms-pphdf", **options):
    track(str(folder), folder.parent / "tracks.csv", name, **options)
    return (folder.parent / "tracks.csv").read_text()


@pytest.mark.parametrize("name", ["ms-pphdf", "ms-lmb"])
def test_track_repeats_a_center_that_idled_skipped_restarted_and_heard_late(tmp_path, capsys, name):
    site, recording, out = SITE.with_filter(center=name), tmp_path / "recording", tmp_path / "data"

    def heard(step):
        return "" if step - NOW in (0, 1, 9, 38, 39) else "a" if step % 4 == 0 else "ab"

    late = [(node, NOW + step) for step in (28, 22, 4, 22, 13, 5) for node in "ba"]
    made = record(
        recording, [NOW + k for k in range(20) if k not in (12, 13)], seed=3, site=site, heard=heard
    )
    made += record(recording, range(NOW + 25, NOW + 40), seed=3, site=site, heard=heard, late=late)
    export(recording, out)
    said = capsys.readouterr().err
    assert f"--filter {name} --seed 3" in said
    assert "6 of the scans came late" in said
    assert "cannot" not in said

    recorded = (out / "center.csv").read_text()
    assert recorded.count("\n") > 20
    assert tracked(out, name, seed=3) == recorded
    assert tracked(out, name, seed=3, all_scans=True) != recorded
    assert (tracked(out, name, seed=4) == recorded) == (name == "ms-lmb")  # which draws no random numbers

    data, repeated = load_data_set(out), []
    for step, scans, afresh in load_center_log(out).follow(data):
        if afresh:
            tracker = make_filter(data.site, name, seed=3)
        repeated.append(tracker.step(step, scans))
    assert repeated == [snapshot.center for snapshot in made]  # to the last bit


@pytest.mark.parametrize("name", ["ms-pphdf", "ms-lmb"])
def test_an_export_keeps_when_each_scan_reached_the_filter(tmp_path, name):
    site, out = SITE.with_filter(center=name), tmp_path / "data"
    tracker = make_filter(site, name)
    with open_recorder(site, tmp_path / "recording", 0) as recorder:
        for snapshot in snapshots(range(NOW, NOW + 20), site=site, heard=lambda step: "a"):
            scans = [*snapshot.scans, *report_of("b", snapshot.step - 1 - snapshot.step % 2 * 2, site).scans]
            recorder(replace(snapshot, scans=scans, center=tracker.step(snapshot.step, scans)))
        assert recorder.add_late(report_of("b", NOW + 5, site))  # the filter had its scan after all
    export(tmp_path / "recording", out)
    assert len(load_data_set(out).scans) == 40
    assert tracked(out, name) == (out / "center.csv").read_text() != tracked(out, name, all_scans=True)


def test_a_node_that_did_not_report_stays_so_even_if_no_scan_was_empty(tmp_path, caplog):
    made = record(tmp_path, range(6), heard=lambda step: "a" if step % 2 else "ab")
    export(tmp_path, tmp_path / "data")
    found = [
        sorted(s.detections.tolist() for s in scans) for _, scans in load_data_set(tmp_path / "data").steps()
    ]
    assert found == [sorted(scan.detections.tolist() for scan in snapshot.scans) for snapshot in made]
    assert not caplog.text


@given(
    st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 60)), max_size=8), st.sampled_from([0, -5e-4])
)
def test_scans_within_microseconds_reach_a_filter_as_they_did(entries, lag):
    end = SITE.time_of(NOW) - lag - 1e-6
    scans = [Scan(end - ticks * 2.5e-7, node, [[1, k / 10]]) for k, (node, ticks) in enumerate(entries)]
    placed, fit = _on_microseconds(SITE, NOW, scans)
    assert fit or lag  # only the step's very edge leaves too little room
    if fit:
        assert all(scan.time == round(scan.time, 6) for scan in placed)
        assert len({(scan.time, scan.node) for scan in placed}) == len(scans)
        prepare = sensors_of(SITE).prepare
        assert plain([*map(list, prepare(NOW, placed))]) == plain([*map(list, prepare(NOW, scans))])


def test_more_scans_at_one_time_than_can_be_parted_are_owned_up_to():
    assert not _on_microseconds(SITE, NOW, [Scan(SITE.time_of(NOW), "a")] * 12)[1]


def test_export_says_which_tracks_cannot_be_reproduced(tmp_path, capsys):
    record(tmp_path, range(100), max_bytes=20_000)
    (tmp_path / "meshtrack-000001.mcap").unlink()
    record(tmp_path, range(120, 130))
    export(tmp_path, tmp_path / "data")
    assert "to 24.75 s: the recording lacks the beginning" in capsys.readouterr().err

    def after_restart(text):
        return [row for row in csv.DictReader(text.splitlines()) if float(row["time"]) >= 30]

    recorded = after_restart((tmp_path / "data" / "center.csv").read_text())
    assert after_restart(tracked(tmp_path / "data")) == recorded != []


def test_export_overwrites_nothing_and_leaves_nothing_when_it_fails(tmp_path):
    with open_recorder(SITE, tmp_path, 0) as recorder:
        recorder(next(snapshots([1], heard=lambda step: "")))
    with pytest.raises(InputError, match="not an empty folder"):
        export(tmp_path, tmp_path)
    with pytest.raises(InputError, match="no node reported"):
        export(tmp_path, tmp_path / "data")
    with pytest.raises(InputError, match="no part 2"):
        export(tmp_path, tmp_path / "data", part=2)
    assert not list((tmp_path / "data").iterdir())


def test_a_recording_in_format_1_opens_whole(tmp_path):
    """The file holds generated data. It must never be written again: users have files like it."""
    frames = {frame.snapshot.step: frame for frame in frames_in(FORMAT_1)}
    assert [frame.count for frame in frames.values()] == [0, 1, 2, 3, None, 4, 5, 6]
    assert {step: list(frame.late) for step, frame in frames.items() if frame.late} == {3: ["b"], 5: ["a"]}
    last = frames[8].snapshot
    assert (last.time, last.live, last.clock_offsets, last.warnings) == (
        2,
        {"a", "b"},
        {"a": 0.003},
        ["behind"],
    )
    assert (last.reports["b"].health.dropped, frames[8].file.seed) == ({"late": 1}, 7)
    assert [track.id for track in last.mesh] == ["a-1", "b-1"]
    assert last.scans[0].detections.tolist() == [[1.1943477393338642, 1.9646871234083392]]
    assert [(track.x, track.y) for track in last.center] == [(1.1606088619744992, 2.013570788367018)]
    export(FORMAT_1, tmp_path)
    assert len(load_data_set(tmp_path).scans) == 15


def test_scores_pass_through_a_recording_into_its_export(tmp_path):
    with open_recorder(SITE, tmp_path / "recording", 0) as recorder:
        for step in snapshots(range(1, 4)):
            recorder(replace(step, scans=[replace(step.scans[0], scores=[1 / step.step]), step.scans[1]]))
    export(tmp_path / "recording", tmp_path / "data")
    scans = load_data_set(tmp_path / "data").scans
    assert [scan.scores.tolist() for scan in scans if scan.node == "a"] == [[1], [1 / 2], [1 / 3]]
    assert [scan.scores for scan in scans if scan.node == "b"] == [None] * 3
