"""The commands work with a site whose nodes are in a CSV file."""

import json
import tomllib
from types import SimpleNamespace

import pytest

from deploy.boards import choose_boards
from deploy.calibration.output import write_corrected
from deploy.calibration.recording import Poses
from deploy.release import release_files
from meshtrack import InputError, load_data_set, load_site
from meshtrack.analysis.score_command import score
from meshtrack.site import site_from_document
from meshtrack.tracking.command import track

SITE = '# ours\n[site]\nnodes = "lists/all.csv"\norigin = { latitude = 0, longitude = 0 }\n'


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "lists").mkdir()
    (tmp_path / "lists/all.csv").write_text("id;x;y;address;range\na;0;0;a.local:1;7\nb;4,5;0;b.local:1;8\n")
    (tmp_path / "site.toml").write_text(SITE)
    (tmp_path / "measurements.csv").write_text("time,node,x,y\n0,a,1,1\n")
    return tmp_path


def test_a_board_needs_no_list(folder):
    site = load_site(folder / "site.toml")
    text = release_files(site, choose_boards(site)[0])["site.toml"].content.decode()
    assert site_from_document(tomllib.loads(text), folder / "board/site.toml").nodes["b"].position == (4.5, 0)


@pytest.mark.parametrize("more", ["", '[[node]]\nid = "a"\nheading = 5\n'])
def test_calibration_overrides_rows_and_copies_the_list(folder, more):
    (folder / "site.toml").write_text(SITE + more)
    data = load_data_set(folder)
    changes = {"a": {"heading": 9.0}, "b": {"position": [4.0, 1.0], "sensor": {"noise_std": 0.2}}}
    fit = SimpleNamespace(poses=Poses.of(data.site))
    result = SimpleNamespace(stated=data.site, site=data.site, poses=fit, changes=changes, ignore=[])
    write_corrected(folder / "out", data, result)
    (folder / "lists/all.csv").unlink()
    a, b = load_data_set(folder / "out").site.document()["node"]
    assert (a["heading"], b["position"], b["sensor"]) == (9, [4, 1], {"range": 8, "noise_std": 0.2})
    assert (folder / "out/site.toml").read_text().startswith("# ours")


def test_track_does_not_overwrite_the_list(folder):
    with pytest.raises(InputError, match="is an input"):
        track(str(folder), folder / "lists/all.csv")


def test_score_places_degrees_by_the_site(folder, capsys):
    tracks, truth = folder / "lists/tracks.csv", folder / "lists/truth.csv"
    tracks.write_text("time,track,lat,lon\n0,k,0,0.001\n")
    truth.write_text("time,target,x,y\n0,t,111,0\n")
    score(tracks, truth, site=folder / "site.toml", as_json=True)
    assert json.loads(capsys.readouterr().out)["gospa"] == pytest.approx(0.3195, abs=1e-3)


def test_track_gets_through_a_gap_of_months(folder):
    rows = "".join(f"{start + k},{node},2,1\n" for start in (0, 9_000_000) for k in range(5) for node in "ab")
    (folder / "measurements.csv").write_text("time,node,x,y\n" + rows)
    track(str(folder), folder / "tracks.csv")
    assert (folder / "tracks.csv").read_text().splitlines()[-1].startswith("9000004,")
