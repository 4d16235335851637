"""``--as-arrived``."""

import pytest

from meshtrack import InputError, load_data_set
from meshtrack.data.arrivals import as_arrived
from meshtrack.data.track_files import write_data_set
from meshtrack.tracking.command import track
from tests.meshtrack.filters.walks import circling, hall, sensed


def data_set(folder, rows):
    (folder / "site.toml").write_text('[[node]]\nid = "a"\nposition = [0, 0]\n')
    (folder / "measurements.csv").write_text("time,node,x,y,Arrival [ms]\n" + rows)
    return load_data_set(folder)


def test_each_scan_comes_in_the_step_of_its_arrival_unless_that_is_too_late(tmp_path, caplog):
    data = data_set(tmp_path, "1,a,0,0,2500\n2,a,,,\n3,a,1,1,9000\n4,a,1,1,4000\n")
    assert [[scan.time for scan in scans] for _, scans in as_arrived(data)] == [[], [2], [1], [4]]
    assert "node 'a': a scan came 6.0 s late, and the limit is 3 s" in caplog.text


@pytest.mark.parametrize("arrival", ["soon", "-5"])
def test_a_bad_arrival_matters_only_when_it_is_used(tmp_path, arrival):
    data = data_set(tmp_path, f"1,a,0,0,{arrival}\n")
    assert len(list(data.steps())) == 1
    with pytest.raises(InputError, match="scan at 1 s is no time, or is before it"):
        as_arrived(data)


def test_track_uses_late_scans_and_needs_the_column(tmp_path):
    site = hall(filter={"node": "d-lmb"})
    scans = [scan for _, scans, _ in sensed(site, [circling(6, 4, 2)], 5) for scan in scans]
    write_data_set(tmp_path / "late", site, scans, arrival=lambda scan: scan.time + 1)
    write_data_set(tmp_path / "plain", site, scans)
    first = {}
    for arrived in (False, True):
        track(str(tmp_path / "late"), tmp_path / "tracks.csv", arrived=arrived)
        first[arrived] = float((tmp_path / "tracks.csv").read_text().splitlines()[1].split(",")[0])
    assert first[True] == pytest.approx(first[False] + 1, abs=0.3)
    with pytest.raises(InputError, match="no column 'arrival'"):
        track(str(tmp_path / "plain"), tmp_path / "tracks.csv", arrived=True)
