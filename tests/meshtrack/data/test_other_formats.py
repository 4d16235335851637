"""MOTChallenge's frames, workbooks, and meshtrack's own JSON lines."""

import json
import re
from datetime import UTC, datetime
from zipfile import ZipFile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

import meshtrack
from meshtrack import InputError, Track, load_data_set, score
from meshtrack.analysis.count_command import count
from meshtrack.analysis.score_command import score as score_command
from meshtrack.data.track_files import read_tracks
from meshtrack.feeds.published import picture_object
from meshtrack.formats.cells import CellReader
from meshtrack.formats.documents import dump_document
from tests.scenes import site_of

SITE, UNIX = site_of((0, 0)), 1_767_225_600


def mot(path, rows):
    path.write_text("".join(f"{frame},{name},-1,-1,-1,-1,1,{x},{x},0\n" for frame, name, x in rows))
    return path


def listed(folder, site=SITE):
    return [(s.time, s.node, s.detections.tolist()) for s in load_data_set(folder, site=site).scans]


@pytest.mark.parametrize("site", [None, site_of((0, 0), site={"step": 0.04})])
@pytest.mark.parametrize("false", [range(5, 11), [1, 2, 5, 6, 13, 14]])
def test_a_false_track_counts_in_frames_where_a_motchallenge_truth_has_nobody(tmp_path, false, site):
    """The figures are TrackEval's."""
    real = [(3, 1, 1), (4, 1, 1), (11, 2, 1), (12, 2, 1)]
    tracks = mot(tmp_path / "tracks.txt", real + [(frame, 7, 5) for frame in false])
    found = score(tracks, mot(tmp_path / "gt.txt", real), cutoff=1, site=site)
    assert (found.mota, found.hota, found.precision) == pytest.approx((-0.5, 0.632, 0.4), abs=1e-3)
    assert (found.frames, found.unscored) == (max(12, *false), 0)


def test_other_truths_say_how_many_rows_went_unscored(tmp_path, capsys):
    (tracks := tmp_path / "tracks.csv").write_text("t,id,x,y\n" + "".join(f"{t},a,0,0\n" for t in range(9)))
    (truth := tmp_path / "truth.csv").write_text("t,id,x,y\n0,b,0,0\n1,b,0,0\n7,,,\n")
    assert score(tracks, truth).unscored == 6
    score_command(tracks, truth)
    assert re.search("not scored +6 of the tracks' rows", capsys.readouterr().out)


@pytest.mark.parametrize(("start", "skipped"), [(0, 0), (UNIX, UNIX)])
def test_motchallenges_frames_count_from_the_start_of_a_run_in_unix_time(tmp_path, start, skipped):
    scans = [meshtrack.Scan(start + k, "a", [[1, 1]] * (k > 3)) for k in range(1, 12)]
    tracks = meshtrack.track(scans, site=SITE, filter="ms-lmb")
    tracks.save(tmp_path / "tracks.mot")
    assert read_tracks(tmp_path / "tracks.mot").times.tolist() == [t.time - skipped for t in tracks] != []


def test_a_motchallenge_row_of_another_length_is_named(tmp_path):
    (tmp_path / "gt.txt").write_text("\n1,1,0,0,1,1,1,2,2,0\n\n2,1,0,0,1,1,1\n")
    with pytest.raises(InputError, match="line 4: 7 values; the first row has 10"):
        read_tracks(tmp_path / "gt.txt")


def test_a_bad_value_in_motchallenges_first_row_is_named(tmp_path):
    (tmp_path / "gt.txt").write_text("1,1,0,0,1,1,1,n/a,2,0\n")
    with pytest.raises(InputError, match="line 1: x is 'n/a'"):
        read_tracks(tmp_path / "gt.txt")


def workbook(folder, rows, stored=None, *, calculated=True):
    """On its second sheet. ``stored`` is what a program has made of each formula's cell."""
    book = Workbook()
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.calculation.fullCalcOnLoad = not calculated
    book.save(draft := folder / "draft")
    with ZipFile(draft) as old, ZipFile(folder / "measurements.xlsx", "w") as new:
        for name in old.namelist():
            part = old.read(name).decode()
            new.writestr(name, re.sub(r"><f>(.*?)</f><v ?(/>|></v>)", stored, part) if stored else part)
    return folder


@pytest.mark.parametrize("stored", [None, r"><f>\1</f><v>0</v>"])
def test_formulas_that_were_never_calculated_are_refused_where_they_matter(tmp_path, stored):
    rows = [["time", "x", "y", "note"], [1, 2, 3, "=1+1"], [2, "=B2", "=C2"]]
    with pytest.raises(InputError, match="line 3: a formula has no stored value"):
        listed(workbook(tmp_path, rows, stored, calculated=False))
    assert listed(workbook(tmp_path, rows[:2], stored, calculated=False)) == [(1, "a", [[2, 3]])]


@pytest.mark.parametrize(
    ("stored", "detections"), [(r"><f>\1</f><v>0</v>", [[0, 0]]), (r' t="str"><f>\1</f><v></v>', [])]
)
def test_a_formula_may_have_come_to_zero_or_to_nothing(tmp_path, stored, detections):
    rows = [["time", "x", "y"], [1, 2, 3], [2, "=B9", "=C9"], [3, 4, 5]]
    assert [scan[2] for scan in listed(workbook(tmp_path, rows, stored))] == [[[2, 3]], detections, [[4, 5]]]


@pytest.mark.parametrize("name", ["measurements.CSV", "Measurements.Tsv"])
def test_a_data_sets_files_are_found_in_any_case(tmp_path, name):
    for file in (name, "TRUTH.CSV"):
        (tmp_path / file).write_text("time,x,y\n1,2,3\n")
    assert listed(tmp_path) == [(1, "a", [[2, 3]])]
    assert load_data_set(tmp_path, site=SITE).truth.name == "TRUTH.CSV"


@given(st.datetimes(datetime(1971, 1, 1), datetime(2999, 1, 1)), st.sampled_from("-/."), st.booleans())
def test_a_date_with_the_year_first_is_read_with_any_separator(moment, mark, padded):
    month, day, hour = (f"{n:0{1 + padded}}" for n in (moment.month, moment.day, moment.hour))
    cell = f"{moment.year}{mark}{month}{mark}{day} {hour}:{moment:%M:%S.%f}"
    assert CellReader(",").time(cell, 1) == moment.replace(tzinfo=UTC).timestamp()


def lines(path, records, end="\n"):
    path.write_text("\n".join(map(json.dumps, records)) + end)
    return path


def test_the_feeds_lines_are_tracked_with_a_site_or_without(tmp_path):
    sent = [{"time": UNIX + k, "node": "b", "detections": [[0, 1 + k / 10]]} for k in range(20)]
    file = lines(tmp_path / "measurements.jsonl", sent)
    assert len({track.id for track in meshtrack.track(file, filter="ms-lmb")}) == 1
    site = site_of((0, 0), (5, 5), sensor={"frame": "sensor"})
    assert listed(tmp_path, site)[0] == (UNIX, "b", [[5, 6]])


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ({"detections": [], "node": "a"}, "time: Field required"),
        ({"time": 2, "detections": []}, "expected the key 'node'"),
        ({"time": 2, "detections": [], "node": "z"}, ".*no node 'z'"),
        ({"time": 2, "detections": [[1]], "node": "a"}, "detections.0"),
        ({"time": 2, "detections": [[1, 1e30]], "node": "a"}, "expected positions within"),
    ],
)
def test_a_bad_line_of_the_feed_is_named(tmp_path, record, message):
    lines(tmp_path / "measurements.jsonl", [{"time": 1, "node": "a", "detections": []}, record])
    with pytest.raises(InputError, match=f"line 2: {message}"):
        listed(tmp_path, site_of((0, 0), (1, 1)))


@pytest.mark.parametrize(("counted", "crossings"), [("mesh", 1), ("center", 0)])
def test_a_centers_pictures_are_counted_and_scored_from_one_source(tmp_path, capsys, counted, crossings):
    gate = {"name": "gate", "points": [[0, -1], [0, 1]]}
    site = site_of((0, 0), line=[gate], mqtt={"address": "127.0.0.1:1", "source": counted})
    (tmp_path / "site.toml").write_text(dump_document(site.document()))
    walk = [Track(UNIX + k, "p", k - 3, 0, 1, 0, 1, (1, 0, 1)) for k in range(7)]
    pictures = [
        picture_object(source, track.time, [track] * (source == "mesh"), site)
        for track in walk
        for source in ("center", "mesh")
    ]
    file = lines(tmp_path / "pictures.jsonl", pictures, end='\n{"version":1,"ti')  # as it is being written
    count(file, as_json=True)
    assert sum(json.loads(capsys.readouterr().out)["lines"]["gate"].values()) == crossings
    assert score(file, walk, site=site).recall == crossings
