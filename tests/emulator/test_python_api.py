import gzip
import io
import json
import runpy
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import meshtrack
from meshtrack import InputError
from meshtrack.data.track_files import read_tracks

SITE = {
    "site": {"step": 0.5},
    "sensor": {"range": np.float64(10), "noise_std": 0.1},
    "filter": {"node": "d-lmb"},
    "node": [{"id": "a", "position": (0, 0)}],
}
NOON = pd.Timestamp("2025-03-01 12:00Z")


@pytest.fixture(scope="module")
def run():
    return meshtrack.simulate({**SITE, "walkers": {"count": 2}}, steps=40)


@pytest.fixture(scope="module")
def frame(run):
    return pd.DataFrame(run.measurements)


@pytest.fixture(scope="module")
def tracks(run):
    return meshtrack.track(run)


def places(tracks):
    return pytest.approx(np.array([(track.x, track.y) for track in tracks]), abs=1e-4)


def test_the_example_goes_from_frames_to_scores_and_a_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "notebook.py"))
    assert meshtrack.score(names["smoothed"].to_pandas(timestamps=True), names["truth"]).idf1 > 0.95
    assert (tmp_path / "tracks.png").read_bytes().startswith(b"\x89PNG")
    assert meshtrack.plot(names["live"])._repr_png_().startswith(b"\x89PNG")
    assert meshtrack.__version__ == version("meshtrack")


def stamped(frame):
    return frame.assign(time=NOON + pd.to_timedelta(frame.time, unit="s"))


IN_MEMORY = {
    "a frame": lambda f: f,
    "nullable types": lambda f: f.convert_dtypes(),
    "timestamps": stamped,
    "another zone": lambda f: stamped(f).assign(time=lambda g: g.time.dt.tz_convert("Asia/Tokyo")),
    "no zone": lambda f: stamped(f).assign(time=lambda g: g.time.dt.tz_localize(None)),
    "durations": lambda f: f.assign(time=pd.to_timedelta(f.time, unit="s")),
    "an index": lambda f: stamped(f).set_index("time").rename_axis(None),
    "two indexes": lambda f: f.set_index(["node", "time"]),
    "frames": lambda f: f.assign(time=f.time * 2).rename(columns={"time": "frame"}),
    "an array": lambda f: f[["time", "x", "y"]].to_numpy(),
    "a record array": lambda f: f.to_records(index=False),
    "dicts": lambda f: f.to_dict("records"),
}


@pytest.mark.parametrize("form", IN_MEMORY)
def test_any_table_in_memory_gives_the_same_tracks(form, frame, tracks):
    assert [[t.x, t.y] for t in meshtrack.track(IN_MEMORY[form](frame), SITE)] == places(tracks)


FILES = {
    "m.csv.gz": lambda f, path: f.to_csv(path, na_rep="NA"),
    "m.tsv": lambda f, path: f.to_csv(path, sep="\t", na_rep="NaN", index=False),
    "m.jsonl.gz": lambda f, path: stamped(f).to_json(path, orient="records", lines=True, date_format="iso"),
    "m.xlsx": lambda f, path: stamped(f).assign(time=lambda g: g.time.dt.tz_localize(None)).to_excel(path),
}


@pytest.mark.parametrize("name", FILES)
def test_any_file_gives_the_same_tracks_and_keeps_arrivals(name, frame, tracks, tmp_path):
    silent = pd.DataFrame({"time": [0.0], "node": ["a"]})
    FILES[name](pd.concat([silent, frame]).assign(arrival=np.nan), tmp_path / name)
    assert [[t.x, t.y] for t in meshtrack.track(tmp_path / name, SITE, as_arrived=True)] == places(tracks)


def test_boxes_in_pixels_may_come_in_a_frame(frame, tracks):
    marks = [[100 * x, 100 * y, x, -y] for x in (-9, 9) for y in (-9, 9)]
    site = {**SITE, "sensor": {**SITE["sensor"], "frame": "image", "marks": marks}}
    boxes = frame.assign(
        left=100 * frame.x - 5, top=-100 * frame.y - 20, width=10 + 0 * frame.x, height=20 + 0 * frame.x
    )
    assert [[t.x, t.y] for t in meshtrack.track(boxes.drop(columns=["x", "y"]), site)] == places(tracks)


@pytest.mark.parametrize("name", ["t.csv.gz", "t.tsv", "t.jsonl", "t.mot", "t.mot.gz"])
def test_tracks_are_read_back_from_every_format(name, run, tracks, tmp_path):
    tracks.save(tmp_path / name)
    assert meshtrack.score(tmp_path / name, run).as_dict() == pytest.approx(
        meshtrack.score(tracks, run).as_dict(), abs=1e-3
    )
    type(tracks)([], run.site).save(tmp_path / name)
    assert not read_tracks(tmp_path / name)


def test_other_programs_read_what_is_written(tracks, tmp_path):
    for name in ("t.mot", "t.jsonl.gz"):
        tracks.save(tmp_path / name)
    rows = np.loadtxt(tmp_path / "t.mot", delimiter=",")
    assert (rows[:, 7:9], rows[:, 0].tolist()) == (places(tracks), [2 * track.time for track in tracks])
    lines = io.BytesIO(gzip.decompress((tmp_path / "t.jsonl.gz").read_bytes()))
    assert [json.loads(line)["track"] for line in lines] == [track.id for track in tracks]


@pytest.mark.parametrize("column", ["time", "frame"])
def test_bare_detections_get_a_site_that_is_printed(column, run, frame, tmp_path, capsys):
    bare, truth = frame.drop(columns="node").assign(id=frame.index), pd.DataFrame(run.truth)
    if column == "frame":
        bare, truth = (IN_MEMORY["frames"](each) for each in (bare, truth))
    tracks = meshtrack.track(bare)
    assert meshtrack.score(tracks, truth, cutoff=1).idf1 > 0.9
    assert tracks.site.nodes["sensor"].sensor.noise_std == pytest.approx(0.1, rel=0.5)
    (tmp_path / "site.toml").write_text(capsys.readouterr().err)
    assert meshtrack.track(bare.drop(columns="id"), tmp_path / "site.toml") == tracks


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.csv.gz", gzip.compress(b"time,x,y\n1,2,3\n", mtime=0)[:-9], "cut short"),
        ("m.xlsx", b"time,x,y\n", "cannot be read as a workbook"),
        ("m.jsonl", b'{"time": 1, "x": 2, "y": 3}\n\n{"time": 2, "x": 2}\n', "line 3: y is empty"),
        ("m.jsonl", b'{"time": 1, "x": 2, "y": 3}\n{"time', "line 2: expected one JSON object"),
        ("m.txt", b"1,-1,5,5,9,9,0.9,-1,-1,-1\n", "left and top need a site file"),
        ("m.csv", b"time,x,y\n1,NA,3\n", "line 2: x is 'NA'"),
        ("m.csv", b"time,lat,lon\n1,2,3\n", "need a site file"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        meshtrack.track(tmp_path / name)


def test_any_misplaced_argument_is_an_input_error(run, frame, tracks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    few = frame.head(3)
    calls = [
        (
            meshtrack.track,
            {"data": few, "site": SITE},
            "data site filter smooth seed exchange as_arrived all_scans",
        ),
        (meshtrack.score, {"tracks": tracks, "truth": run}, "tracks truth cutoff site"),
        (meshtrack.plot, {"tracks": tracks}, "tracks truth site out start end heat"),
        (meshtrack.simulate, {}, "scenario seed steps"),
        (meshtrack.load_site, {}, "path"),
        (meshtrack.load_data_set, {"folder": "."}, "folder site"),
        (meshtrack.make_filter, {"site": SITE}, "site name seed"),
        (meshtrack.make_filter(SITE).step, {"step": 1, "scans": []}, "step scans"),
        (meshtrack.make_filter(SITE, "ms-lmb").step, {"step": 1, "scans": []}, "step scans"),
        (run.site.step_at, {}, "time"),
        (tracks.save, {"path": "t.csv"}, "path format"),
    ]
    odd = [
        few[["x"]],
        run.site,
        NOON,
        np.ones((2, 7)),
        np.array(1),
        [[1], [2, 3]],
        {"x": object()},
        np.nan,
        b"x",
        "no.such",
        print,
    ]
    for call, usual, names in calls:
        for name, value in ((name, value) for name in names.split() for value in odd):
            fits = (
                name in ("start", "end", "time")
                if value is NOON
                else value is run.site and (name in ("site", "scenario") or call is meshtrack.load_site)
            )
            if not fits:
                with pytest.raises(InputError):  # noqa: PT012
                    call(**{**usual, name: value})
                    pytest.fail(f"{call.__name__} took {name}={value!r}")


def test_a_built_in_scenario_is_found_beside_a_folder_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paper").mkdir()
    assert len(meshtrack.simulate("paper", steps=2).site.nodes) == 30
    assert len(meshtrack.track("paper", filter="ms-lmb").site.nodes) == 30


def test_steps_set_the_length_of_a_scenario_that_states_none():
    tables = {"node": [{"id": "a", "position": (0, 0)}], "walkers": {"count": 1}}
    drawn = meshtrack.simulate(tables | {"scenario": {"lose_still_after": 3}}, steps=7)
    assert len(drawn.step_range) == 7
