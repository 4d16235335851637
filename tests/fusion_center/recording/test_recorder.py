import json
import os
import threading
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.reader import make_reader

from fusion_center.recording import messages, reader, writer
from fusion_center.recording.recorder import MOST_WAITING_REPORTS, MOST_WAITING_STEPS, open_recorder
from fusion_center.recording.timeline import open_recording
from meshtrack.errors import InputError
from tests.recordings import SITE, frames_in, plain, record, report_of, snapshots
from tests.scenes import site_of


def steps_in(path):
    return [frame.snapshot.step for frame in frames_in(path)]


@pytest.fixture(scope="module")
def chunked(tmp_path_factory):
    """A file with a chunk for each step, and its snapshots."""
    folder = tmp_path_factory.mktemp("chunked")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "_CHUNK_BYTES", 1)
        made = record(folder, range(1, 13))
    return folder / "meshtrack-000001.mcap", made


@pytest.mark.parametrize("first", [-5, 0, 7_000_000_000])
def test_every_snapshot_comes_back_exactly(tmp_path, first):
    made = record(tmp_path, range(first, first + 10), heard=lambda step: "ab"[: step % 3])
    assert plain([frame.snapshot for frame in frames_in(tmp_path)]) == plain(made)
    assert open_recording(tmp_path)[0].steps == range(first, first + 10)


def test_the_standard_reader_opens_a_file_and_finds_schemas_that_name_every_field(chunked):
    path, made = chunked
    with path.open("rb") as file:
        standard = make_reader(file, validate_crcs=True)
        found = list(standard.iter_messages())
        [metadata] = standard.iter_metadata()
    assert json.loads(metadata.metadata["site"]) == SITE.document()
    assert len(found) == 5 * len(made)
    for schema, channel, message in found:
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        assert b"$ref" not in schema.data
        content = json.loads(message.data)
        assert content.keys() == json.loads(schema.data)["properties"].keys()
        assert message.log_time == content["step"] * 250_000_000


@given(share=st.floats(0, 1), zeros=st.sampled_from([0, 4096]))
def test_a_file_cut_at_any_byte_gives_every_step_before_the_cut(chunked, share, zeros):
    path, made = chunked
    whole, cut = path.read_bytes(), path.with_name("cut.mcap")
    with path.open("rb") as file:
        ends = [c.chunk_start_offset + c.chunk_length for c in make_reader(file).get_summary().chunk_indexes]
    size = round(share * len(whole))
    cut.write_bytes(whole[:size] + bytes(zeros))  # a power cut may leave zeros
    if expected := made[: sum(end <= size for end in ends)]:
        assert plain([frame.snapshot for frame in frames_in(cut)]) == plain(expected)
        assert open_recording(cut)[0].steps[-1] == expected[-1].step
    else:
        with pytest.raises(InputError):
            open_recording(cut)[0].steps  # noqa: B018


def test_a_damaged_chunk_costs_only_its_own_steps(chunked, tmp_path, caplog):
    content = bytearray(chunked[0].read_bytes())
    place = reader.open_file(chunked[0]).chunks()[4]
    content[place.offset + place.length // 2] ^= 0xFF
    (tmp_path / "damaged.mcap").write_bytes(content)
    assert steps_in(tmp_path / "damaged.mcap") == [1, 2, 3, 4, *range(6, 13)]
    assert "damaged" in caplog.text


def test_a_seek_reads_only_the_chunks_that_it_needs(chunked, monkeypatch):
    [timeline], read, original = open_recording(chunked[0]), [], reader.RecordedFile.messages
    monkeypatch.setattr(reader.RecordedFile, "messages", lambda *given: read.append(1) or original(*given))
    assert (next(timeline.frames(7)).snapshot.step, len(read)) == (7, 1)


def test_files_rotate_by_size_and_each_stands_alone(tmp_path):
    record(tmp_path, range(150), max_bytes=25_000)
    files = sorted(tmp_path.iterdir())
    assert len(files) > 2
    assert all(23_000 < file.stat().st_size < 27_000 for file in files[:-1])
    assert [step for file in files for step in steps_in(file)] == steps_in(tmp_path) == list(range(150))


def test_retention_deletes_only_our_own_oldest_files(tmp_path):
    folder = tmp_path / "recording"
    record(tmp_path, [0])
    folder.mkdir()
    (folder / "meshtrack-000001.mcap").write_text("someone's notes")
    (folder / "meshtrack-000002.mcap").symlink_to(tmp_path / "missing")
    (folder / "kept.mcap").write_bytes((tmp_path / "meshtrack-000001.mcap").read_bytes())
    others = set(folder.iterdir())
    record(folder, range(250), retention=80_000)
    assert others < set(folder.iterdir())
    assert 40_000 < sum(file.stat().st_size for file in set(folder.iterdir()) - others) <= 82_000
    kept = steps_in(folder)
    assert kept[0] > 0
    assert kept == list(range(kept[0], 250))


def test_a_restart_adds_files_and_a_new_site_or_repeated_time_begins_a_part(tmp_path):
    record(tmp_path, [1, 2])
    before = (tmp_path / "meshtrack-000001.mcap").read_bytes()
    (tmp_path / "meshtrack-000002.mcap").touch()  # killed at once
    record(tmp_path, [8, 9])
    with open_recorder(SITE, tmp_path, 0) as recorder:
        for snapshot in [*snapshots([20, 21]), *snapshots([3, 4])]:  # the clock is set back
            recorder(snapshot)
    record(tmp_path, [30], site=site_of((0, 0), (1, 1)))
    assert (tmp_path / "meshtrack-000001.mcap").read_bytes() == before
    parts = [[(f.snapshot.step, f.count) for f in part.frames()] for part in open_recording(tmp_path)]
    assert parts == [[(1, 0), (2, 1), (8, 0), (9, 1), (20, 0), (21, 1)], [(3, 0), (4, 1)], [(30, 0)]]


@settings(max_examples=20)
@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(1, 8)), max_size=20), st.integers(1, 8))
def test_late_reports_take_their_place_once_in_whatever_order(tmp_path_factory, late, seek):
    folder, live = tmp_path_factory.mktemp("late"), {("a", step) for step in (1, 2, 7, 8)}
    record(folder, [1, 2], heard=lambda step: "a")
    record(folder, [7, 8], heard=lambda step: "a", late=late, max_bytes=14_000)
    frames = frames_in(folder)
    assert all(a.snapshot.step < b.snapshot.step for a, b in pairwise(frames))
    assert {(node, f.snapshot.step) for f in frames for node in f.late} == set(late) - live
    assert {(scan.node, f.snapshot.step) for f in frames for scan in f.snapshot.scans} == live
    for frame in frames:
        reports = {node: report_of(node, frame.snapshot.step) for node in sorted(frame.snapshot.live)}
        assert plain(frame.snapshot.reports) == plain(reports)
        assert frame.snapshot.mesh == [report.tracks[0] for report in reports.values()]
    sought = [frame.snapshot for frame in open_recording(folder)[0].frames(seek)]
    assert plain(sought) == plain([f.snapshot for f in frames if f.snapshot.step >= seek])


def test_a_disk_that_hangs_neither_blocks_the_center_nor_grows_the_queue(tmp_path, monkeypatch, caplog):
    answers = threading.Event()
    monkeypatch.setattr(writer, "make_room", lambda *_: answers.wait())
    with open_recorder(SITE, tmp_path, 0, retention=10**9) as recorder:
        for snapshot in snapshots(range(MOST_WAITING_STEPS + 5), heard=lambda step: ""):
            recorder(snapshot)
        report = report_of("a", 1)
        taken = sum(recorder.add_late(report) for _ in range(MOST_WAITING_REPORTS + 5))
        answers.set()
    assert (recorder.dropped_steps, taken) == (5, MOST_WAITING_REPORTS)
    assert "too slow" in caplog.text
    assert steps_in(tmp_path) == list(range(MOST_WAITING_STEPS))


def test_a_folder_that_cannot_be_used_is_refused_at_the_start(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"), open_recorder(SITE, tmp_path / "file", 0):
        pass
    with open_recorder(SITE, tmp_path, 0):  # noqa: SIM117
        with pytest.raises(InputError, match="another center"), open_recorder(SITE, tmp_path, 0):
            pass


def test_what_is_no_recording_of_this_release_gets_a_clear_message(tmp_path, monkeypatch):
    (tmp_path / "notes.mcap").write_text("not MCAP at all")
    os.mkfifo(tmp_path / "pipe")
    monkeypatch.setattr(writer, "FORMAT", messages.FORMAT + 1)
    record(tmp_path / "newer", [1])
    cases = {".": "no recorded step", "notes.mcap": "not a file of", "pipe": "no such", "newer": "upgrade"}
    for name, expected in cases.items():
        with pytest.raises(InputError, match=expected):
            open_recording(tmp_path / name)
