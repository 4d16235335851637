"""Each file of each release opens, whole. What the filters make of them is free to improve."""

import csv
import json
import shutil
import sqlite3
import subprocess
import sys
import tomllib
from contextlib import closing
from importlib.metadata import version

import pytest

from emulator.faults.script import entries_from_options
from emulator.scenario import load_scenario
from fusion_center.history import queries
from fusion_center.history.keeper import Keeper
from fusion_center.history.store import open_for_reading
from meshtrack import load_data_set, load_site, score
from meshtrack.network.keys import load_keys
from tests.compatibility.outputs import shape
from tests.compatibility.release import FIRST, SECOND, lost


def run(*arguments, status=0):
    command = [sys.executable, "-m", "meshtrack", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == status, result.stderr
    return result


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def toml(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.name != ".gitignore"}


def test_a_site_with_every_key_and_a_node_list_is_read_whole(release, caplog):
    assert not lost(release.pinned("site"), load_site(release.files / "site.toml").document())
    assert not caplog.records


def test_a_scenario_is_read_whole(release):
    scenario = load_scenario(release.files / "scenario.toml")
    assert (list(scenario.site.nodes), scenario.steps) == (["n1", "n2"], 12)
    assert [(route.name, route.start, route.end) for route in scenario.routes] == [("crossing", 0, 5)]
    assert (list(scenario.walkers), scenario.walking_speed) == (["walker1"], 0.5)


def test_a_scenario_takes_its_site_and_truth_from_other_files_and_has_faults(release):
    scenario = load_scenario(release.files / "rerun.toml")
    assert list(scenario.site.nodes) == ["n1", "n2"]
    assert {route.name for route in scenario.routes} == {"crossing", "walker1"}
    assert [entry.fault.probability for entry in scenario.faults] == [0.1]


def test_a_fault_script_is_read_whole_and_runs(release, tmp_path):
    script = release.files / "faults.toml"
    faults = [entry.fault.model_dump() for entry in entries_from_options(script, 0)]
    assert not lost(toml(script)["fault"], faults)
    run("track", release.files / "scenario.toml", "--faults", script, "--out", tmp_path / "tracks.csv")
    assert rows(tmp_path / "tracks.csv")


def test_keys_are_read_and_kept_and_a_revoked_one_stays_so(release, files):
    site = load_site(files / "site.toml")
    keys = load_keys(site, "door")
    assert set(keys.known) == {"center", *(f"node-{n}" for n in site.nodes), "client-viewer", "detector-door"}
    assert keys.secret in (release.files / "keys" / "node-door.key_secret").read_bytes()
    assert load_keys(site, None).public == keys.known["center"]
    (files / "keys" / ".gitignore").write_text("*\n")
    states = run("deploy", "keys", files / "site.toml", "--client", "gone").stdout
    assert "client-gone.key: revoked" in states
    assert contents(files / "keys") == contents(release.files / "keys")


def test_a_recording_gives_all_that_the_release_exported(release, tmp_path):
    run("export", release.files / "recording", "--out", tmp_path / "export")
    for then in (release.files / "export").iterdir():
        now = tmp_path / "export" / then.name
        read = {".csv": rows, ".toml": toml}[then.suffix]
        newer_format = ["/format was 1, and is 2"] * (release is FIRST and then.name == "center-log.toml")
        assert lost(read(then), read(now)) == newer_format, then.name


def test_an_export_is_read_whole_and_can_be_tracked_and_scored(release, tmp_path):
    export, tracks = release.files / "export", tmp_path / "tracks.csv"
    read = [(s.time, s.node, *point) for s in load_data_set(export).scans for point in s.detections.tolist()]
    listed = [row for row in rows(export / "measurements.csv") if row["x"]]
    assert sorted(read) == sorted((float(r["time"]), r["node"], float(r["x"]), float(r["y"])) for r in listed)
    assert "following" in run("track", export, "--filter", "ms-lmb", "--out", tracks).stderr
    assert set(rows(export / "center.csv")[0]) <= set(rows(tracks)[0])
    assert "GOSPA" in run("score", export / "mesh.csv", release.files / "truth.csv").stdout


@pytest.mark.parametrize("name", ["tracks.tsv", "tracks.jsonl", "tracks.csv.gz", "tracks.mot"])
def test_a_track_file_of_each_format_holds_the_tracks_of_the_csv_file(name):
    folder = SECOND.files / "tracks"
    like = folder / ("tracks.mot" if name.endswith(".mot") else "tracks.csv")  # which has frames for times
    scores = score(folder / name, like, cutoff=0.001)
    assert (scores.idf1, scores.frames) == (1, len({row["time"] for row in rows(folder / "tracks.csv")}))


@pytest.mark.parametrize(
    "line", ["count export/center.csv --json", "score export/center.csv truth.csv --json --cutoff 1"]
)
def test_a_command_prints_the_keys_that_it_printed(line):
    arguments = [SECOND.files / word if word.endswith(".csv") else word for word in line.split()]
    assert not lost(SECOND.pinned("printed")[line], shape(json.loads(run(*arguments).stdout)))


def test_a_history_gives_the_same_answers_after_a_center_has_opened_it(tmp_path):
    folder, then = shutil.copytree(SECOND.files / "history", tmp_path / "h"), SECOND.pinned("history")
    site, period = load_site(folder / "site.toml"), queries.Period(*then["period"], aligned=False)
    keeper = Keeper(site, folder / "history.sqlite", days=400)
    keeper.close()
    assert not keeper.failure
    with closing(open_for_reading(folder / "history.sqlite")) as connection:
        assert not lost(then["minutes"], queries.series(connection, site, period, 60))
        assert not lost(then["quarters"], queries.series(connection, site, period, 900))
        assert not lost(then["heat"], queries.heat_map(connection, period))


@pytest.fixture
def study(release, tmp_path):
    """The release's half-finished study, relabelled if this version still has the same number."""
    folder = shutil.copytree(release.files / "study", tmp_path / "study")
    change(folder, "UPDATE study SET value = '0.0.1' WHERE value = ?", version("meshtrack"))
    return folder


def change(folder, statement, *values):
    with closing(sqlite3.connect(folder / "study.sqlite", isolation_level=None)) as database:
        database.execute(statement, values)


def test_a_half_finished_study_gives_its_tables_and_figures_and_gets_no_trials(release, study):
    before = (study / "study.sqlite").read_bytes()
    assert (
        "no trials are added"
        in run("study", release.files / "scenario.toml", "--runs", 4, "--out", study).stderr
    )
    for name in ("results.csv", "summary.csv"):
        assert not lost(rows(release.files / "study-tables" / name), rows(study / name))
    assert (study / "own.png").read_bytes().startswith(b"\x89PNG")
    assert (study / "study.sqlite").read_bytes() == before


def test_another_versions_study_keeps_its_own_measures(release, study):
    change(study, "UPDATE study SET value = replace(value, 'matched', 'paired')")
    run("study", release.files / "scenario.toml", "--out", study)
    then = rows(release.files / "study-tables" / "summary.csv")
    assert [row["paired"] for row in rows(study / "summary.csv")] == [row["matched"] for row in then]


def test_another_versions_study_is_refused_with_another_seed_or_no_trials(release, study):
    command = ("study", release.files / "scenario.toml", "--out", study)
    assert "another seed" in run(*command, "--seed", 1, status=2).stderr
    change(study, "DELETE FROM trials")
    assert "no filter's trial" in run(*command, status=2).stderr
