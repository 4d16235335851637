import csv

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from meshtrack import InputError, Scan, Track, load_data_set
from meshtrack.data.track_files import TrackWriter, read_tracks, read_truth, write_data_set
from meshtrack.site import site_from_document


def track(name="a", time=1_740_830_400.125):
    return Track(time, name, 100.0, -0.00001, 0.5, -1.25, 0.99, (0.01, -2e-7, 0.04))


def test_a_track_file_has_the_documented_columns_and_keeps_unix_times(tmp_path):
    with TrackWriter(path := tmp_path / "new" / "tracks.csv") as writer:
        writer.write([track()])
    assert path.read_text().splitlines() == [
        "time,track,x,y,vx,vy,existence,cov_xx,cov_xy,cov_yy,at_rest,last_detected,origin_x,origin_y",
        "1740830400.125,a,100,0,0.5,-1.25,0.99,0.01,-2e-07,0.04,0,,,",
    ]


@given(st.text("=+-@'\",;# aü1", min_size=1, max_size=6).filter(lambda name: name == name.strip()))
@example("=1+1")
@example("'=1")
def test_ids_stay_text_and_read_back_the_same(tmp_path_factory, name):
    with TrackWriter(path := tmp_path_factory.getbasetemp() / "ids.csv") as writer:
        writer.write([track(name)])
    assert list(csv.reader(path.read_text("utf-8").splitlines()))[1][1][0] not in "=+-@"
    assert read_tracks(path).names == [name]


def test_a_failed_run_leaves_the_old_file_and_no_litter(tmp_path):
    (path := tmp_path / "tracks.csv").write_text("yesterday's")

    def interrupted():
        yield track()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), TrackWriter(path) as writer:
        writer.write(interrupted())
    assert [file.read_text() for file in tmp_path.iterdir()] == ["yesterday's"]


def test_a_link_is_written_through(tmp_path):
    (link := tmp_path / "latest.csv").symlink_to(real := tmp_path / "real.csv")
    with TrackWriter(link) as writer:
        writer.write([track()])
    assert link.is_symlink()
    assert len(read_tracks(real)) == 1


def test_a_target_in_two_places_at_once_is_refused(tmp_path):
    (path := tmp_path / "truth.csv").write_text("time,target,x,y\n0,a,0,0\n1\n1,a,0,0\n0,a,5,5\n")
    with pytest.raises(InputError, match=r"line 5: target 'a' already has a position at time 0, on line 2"):
        read_truth(path)


def test_a_written_data_set_reads_back(tmp_path):
    site = site_from_document({"site": {"name": 'the "hall"'}, "node": [{"id": "=a", "position": [1, 2]}]})
    write_data_set(tmp_path, site, [Scan(0, "=a", [[1.000001, 2], [3, 4]]), Scan(2, "=a")])
    data = load_data_set(tmp_path)
    assert data.site.document() == site.document()
    assert [[s.detections.tolist() for s in scans] for _, scans in data.steps()] == [
        [[[1.000001, 2], [3, 4]]],
        [],
        [[]],
    ]
    assert data.truth_file is None
