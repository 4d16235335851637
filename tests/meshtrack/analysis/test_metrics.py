import json
import math
import subprocess
import sys
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshtrack import InputError, load_site
from meshtrack.analysis.metrics import compare, default_cutoff, score_files, score_frames
from meshtrack.data.track_files import read_truth
from meshtrack.site import site_from_document

point_sets = st.lists(st.tuples(st.floats(-3, 3), st.floats(-3, 3)), max_size=4)


@pytest.mark.parametrize(
    ("truth", "tracks", "ospa", "gospa"),
    [
        ([(0, 0), (1, 0)], [(0, 0), (-0.6, 0.8)], 1.0, 1.414214),
        ([(0, 0), (10, 0)], [(1, 0)], 1.581139, 1.732051),
        ([(0, 0)], [(5, 0)], 2, 2),
        ([(0, 0), (1, 1), (2, 2)], [], 2, 2.449490),
        ([], [], 0, 0),
    ],
)
def test_distances_match_worked_examples(truth, tracks, ospa, gospa):
    error = compare(truth, tracks, 2)
    assert (error.ospa, error.gospa) == pytest.approx((ospa, gospa), abs=1e-6)


@given(point_sets, point_sets, st.floats(0.1, 5))
def test_distances_match_a_search_of_all_pairings(truth, tracks, cutoff):
    few, many = sorted((truth, tracks), key=len)
    best = min(
        sum(min(math.dist(a, b), cutoff) ** 2 for a, b in zip(few, order, strict=True))
        for order in permutations(many, len(few))
    )
    spare, error = cutoff**2 * (len(many) - len(few)), compare(truth, tracks, cutoff)
    assert error.gospa**2 == pytest.approx(best + spare / 2)
    assert error.ospa**2 == pytest.approx((best + spare) / max(len(many), 1))


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=20))
def test_idf1_matches_a_search_of_all_namings(pairs):
    scores = score_frames([(([target], [(0, 0)]), ([track], [(0, 0)])) for target, track in pairs], 1)
    kept = max(sum(naming[target] == track for target, track in pairs) for naming in permutations(range(4)))
    assert scores.idf1 == pytest.approx(kept / len(pairs))


@pytest.fixture
def score(tmp_path):
    def score(tracks, truth):
        (tmp_path / "tracks.csv").write_text("\n".join(["time,track,x,y", *tracks]))
        (tmp_path / "truth.csv").write_text("\n".join(["time,target,x,y", *truth]))
        return score_files(tmp_path / "tracks.csv", tmp_path / "truth.csv", 2)

    return score


def test_a_run_is_scored_at_the_true_times_only(score, caplog):
    scores = score(
        ["0.0004,p,1,0", "1,q,0,0", "3,q,0,0", "9,q,0,0"], ["0,a,0,0", "1,a,0,0", "2,a,0,0", "2,b,5,5", "3"]
    )
    assert scores.as_dict() == pytest.approx(
        {
            "cutoff": 2,
            "frames": 4,
            "gospa": (7 / 4) ** 0.5,
            "gospa_localisation": 0.5,
            "gospa_missed": 1,
            "gospa_false": 0.5**0.5,
            "ospa": (1 + 0 + 2 + 2) / 4,
            "n_ospa2": (1 + 0 + 8 + 4) / 4,
            "count_error": 3 / 4,
            "count_right": 2 / 4,
            "recall": 2 / 4,
            "precision": 2 / 3,
            "idf1": 2 / 7,
            "hota": (15 * ((1 / 3 + 1 / 4) / 5) ** 0.5 + 4 * (1 / 4 / 6) ** 0.5) / 19,
            "mota": 1 - (2 + 1 + 1) / 4,
            "id_switches": 1,
            "unscored": 1,
        },
        abs=1e-6,
    )
    assert not caplog.text


def test_no_tracks_at_all_score_as_all_missed(score):
    scores = score([], ["0,a,0,0"])
    assert (scores.gospa, scores.recall, scores.precision, scores.idf1) == (2**0.5, 0, 0, 0)


@pytest.mark.parametrize(
    ("times", "message"),
    [([100, 101], "share no time"), ([0, 0.5, 1, 1.5, 2], "interpolated to their steps of 1 s")],
)
def test_times_that_do_not_line_up_are_pointed_out(score, caplog, times, message):
    score([f"{time},p,0,0" for time in range(3)], [f"{time},a,0,0" for time in times])
    assert message in caplog.text


def test_a_lone_track_row_amid_silence_is_no_misalignment(score, caplog):
    score([f"{time},p,0,0" for time in (0, 5, 10)], [f"{time},a,0,0" for time in (0, 5, 10, 11)])
    assert not caplog.text


@pytest.mark.parametrize("cutoff", [0, -1, math.nan, math.inf])
def test_a_senseless_cutoff_is_refused(cutoff):
    with pytest.raises(InputError, match="cutoff"):
        compare([], [], cutoff)


@pytest.mark.parametrize(("noise", "cutoff"), [(0.02, 0.1), (0.15, 1), (0.3162, 2), (0.5477, 2), (5, 20)])
def test_the_default_cutoff_follows_the_noise(noise, cutoff):
    site = site_from_document({"sensor": {"noise_std": noise}, "node": [{"id": "a", "position": [0, 0]}]})
    assert default_cutoff(site) == cutoff


@pytest.mark.parametrize("name", ["street", "harbour"])
def test_scores_agree_with_the_independent_scorer(shared_data, tmp_path, name):
    folder, rng = shared_data / name, np.random.default_rng(0)
    truth, cutoff = read_truth(folder / "truth.csv"), default_cutoff(load_site(folder / "site.toml"))
    lines = ["time,track,x,y"]
    for time, code, point in zip(truth.times, truth.codes, truth.points, strict=True):
        for copy in range(rng.choice(3, p=[0.1, 0.8, 0.1]) if np.isfinite(point).all() else 0):
            x, y = point + rng.normal(0, cutoff / 2, 2)
            lines.append(f"{time},{code}-{copy}-{time // 25},{x},{y}")
    (tracks := tmp_path / "tracks.csv").write_text("\n".join(lines))
    expected = json.loads(
        subprocess.check_output([sys.executable, shared_data.parent / "score.py", folder, tracks])
    )
    found = score_files(tracks, folder / "truth.csv", cutoff).as_dict()
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.00051)
