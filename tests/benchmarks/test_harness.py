"""The benchmark still runs, and counts rightly. Nothing here needs Stone Soup or judges a speed."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import homes
from benchmarks.command import main
from benchmarks.days import judge_day
from benchmarks.peers.averaging import averaged
from benchmarks.report import Goal, goal_table
from benchmarks.scenes import scenario_of
from emulator.world import simulate
from meshtrack import Scan


def rows_of(text):
    return [line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith("|")]


def test_the_benchmark_scores_filters_on_a_generated_scene(capsys):
    filters = ["--filter", "ms-pphdf", "--filter", "d-pphdf", "--exchange", "particles"]
    assert main(["accuracy", "--generated", "--set", "paper", "--steps", "9", *filters]) == 0
    gospa = {row[2]: float(row[3]) for row in rows_of(capsys.readouterr().out) if row[0] == "paper"}
    assert set(gospa) == {"ms-pphdf", "d-pphdf"}
    assert all(0 < value < 1.2 for value in gospa.values())  # with no track at all, it is 1.41


def test_the_benchmark_scales_a_site_at_constant_density(capsys):
    assert main(["scale", "--generated", "--quick", "--filter", "ms-pphdf"]) == 0
    rows = rows_of(capsys.readouterr().out)
    assert rows[0][2:] == ["30 nodes", "60 nodes"]
    small, large = next(map(float, row[1:]) for row in rows if row[0] == "detections")
    assert large == pytest.approx(small, rel=0.2)


@pytest.mark.parametrize("part", ["history", "faults", "ablation"])
def test_a_part_still_runs(capsys, part):
    assert main([part, "--generated", "--quick", "--steps=3", "--set=paper", "--filter=d-lmb"]) == 0
    assert len(rows_of(capsys.readouterr().out)) > 2


def test_a_day_is_judged_by_its_rooms():
    drawn = simulate(scenario_of(homes.flat(300)), 1)
    total = judge_day(drawn.data_set, drawn.truth, "ms-lmb")
    assert total["times"] == 150
    assert total["right"] > 135
    assert total[True, True] > 10 * total[True, False]
    nobody = judge_day(drawn.data_set, replace(drawn.truth, points=drawn.truth.points + 100), "ms-lmb")
    assert nobody[False, True] == total[True, True] + total[False, True]


def test_goals_get_their_verdicts(capsys):
    goal_table([Goal("a", 3, "at least", 3), Goal("b", 1.31, "at most", 1.3)], judged=True)
    goal_table([Goal("c", 0, "under", 1)], judged=False)
    verdicts = [row[-1] for row in rows_of(capsys.readouterr().out) if row[0] in "abc"]
    assert verdicts == ["met", "**not met**", "not judged"]


def test_only_detections_of_different_scans_are_averaged():
    scans = [Scan(0, "a", [(0, 0), (0.5, 0)]), Scan(0, "b", [(0.6, 0), (9, 9)])]
    assert np.allclose(sorted(averaged(scans, 1.0).tolist()), [(0, 0), (0.55, 0), (9, 9)])
    assert np.allclose(averaged(scans, 1.0, support=2), [(0.55, 0)])


@pytest.mark.parametrize("arguments", [["speed"], ["--filter", "lmb"], ["--set", "x"], ["--steps", "0"]])
def test_a_bad_option_gets_one_line(capsys, arguments):
    assert main(["--generated", *arguments]) == 2
    assert capsys.readouterr().err.count("\n") == 1
