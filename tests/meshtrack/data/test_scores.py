"""A detector's confidence, from each input to the scans, and on into what is saved."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshtrack import InputError, Scan, load_data_set, load_site
from meshtrack.data.track_files import write_data_set
from node_agent.drivers.feed import JsonLines
from node_agent.drivers.frames import Decoder
from tests.meshtrack.site.test_camera import SKY, box, document, mot_rows, ultralytics
from tests.scenes import site_of

SITE = site_of((0, 0))


def scores_of(scans):
    return [None if scan.scores is None else scan.scores.tolist() for scan in scans]


def read(folder, lines, site=SITE):
    (folder / "measurements.txt").write_text("\n".join(lines))
    return load_data_set(folder, site=site).scans


@pytest.mark.parametrize(("column", "scale"), [("score", 1), ("Confidence", 1), ("score [%]", 100)])
def test_scores_stay_with_their_detections_and_a_scan_has_all_or_none(tmp_path, column, scale):
    rows = [f"1,5,0,{0.25 * scale}", f"1,2,0,{scale}", "2,,,", "3,1,1,0", "3,2,2,NA", "4,1,1,0"]
    scans = read(tmp_path, [f"time,x,y,{column}", *rows])
    assert scans[0].detections[:, 0].tolist() == [2, 5]
    assert scores_of(scans) == [[1, 0.25], None, None, [0]]


@pytest.mark.parametrize("cell", ["87", "-1", "inf", "high"])
def test_a_score_that_is_no_confidence_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match=f"line 3: score is '?{cell}"):
        read(tmp_path, ["time,x,y,score", "1,0,0,0.5", f"2,0,0,{cell}"])


@pytest.mark.parametrize("cell", ["87", "high"])
def test_a_column_of_another_name_that_holds_no_confidences_is_passed_over(tmp_path, caplog, cell):
    assert scores_of(read(tmp_path, ["time,x,y,confidence", "1,0,0,0.5", f"2,0,0,{cell}"])) == [None, None]
    assert "not from 0 to 1" in caplog.text


def test_scores_on_another_scale_still_serve_for_min_score(tmp_path):
    scans = read(
        tmp_path, ["time,x,y,score", "1,0,0,87", "1,1,1,12"], site_of((0, 0), sensor={"min_score": 50})
    )
    assert (scans[0].detections.tolist(), scans[0].scores) == ([[0, 0]], None)


@pytest.mark.parametrize(
    ("conf", "score"), [(0.75, [0.75]), (-1, None), (1, None), (45.2, None), (-0.3, None)]
)
@pytest.mark.parametrize("world", [[], [-1, -1, -1], [2, 3, 0]])
def test_motchallenges_confidence_is_a_score_only_if_it_can_be_one(tmp_path, conf, score, world):
    scans = read(tmp_path, mot_rows(-1, [conf, *world]), document(min_score=-0.5))
    assert [len(scan.detections) for scan in scans] == [1, 1]
    assert scores_of(scans) == [score, score]


def test_tables_in_memory_have_scores(tmp_path):
    columns = {"time": [1, 2], "x": [0, 0], "y": [1, 1], "score": [0.5, None]}
    for table in (columns, [Scan(1, "a", [[0, 1]], [0.5]), Scan(2, "a", [[0, 1]])]):
        assert scores_of(load_data_set(tmp_path, site=SITE, measurements=table).scans) == [[0.5], None]


def fed(site, *messages):
    (node,) = site.nodes.values()
    lines = "".join(json.dumps({"detections": each}) + "\n" for each in messages)
    return Decoder(node, lambda: JsonLines(site, node)).decode(lines.encode(), 0)


def test_the_feed_gives_the_scores_of_the_detections_that_it_keeps():
    sent = [
        [*SKY, 0.1],
        [*box(0, 4), 0.5],
        ultralytics("chair", 56, (0, 3)),
        ultralytics("person", 0, (1, 5)),
    ]
    assert scores_of(fed(load_site(document()), sent, [box(0, 4)], [])) == [[0.5, 0.9], None, None]
    points = [{"x": 1, "y": 2, "score": 1}, {"range": 1, "bearing": 0, "confidence": 0.25}]
    assert scores_of(fed(SITE, points, [{"x": 1, "y": 2, "score": "high"}])) == [[1, 0.25], None]


def test_a_feed_whose_scores_are_unbounded_loses_only_its_scores(caplog):
    scans = fed(load_site(document()), *([[*box(0, 4), score]] for score in (2.5, 0.7, 3)))
    assert [(len(scan.detections), scan.scores) for scan in scans] == [(1, None)] * 3
    assert caplog.text.count("not from 0 to 1") == 1


@given(st.lists(st.none() | st.lists(st.floats(0, 1), min_size=1, max_size=3), min_size=1, max_size=4))
def test_a_saved_data_set_has_a_column_of_scores_only_if_it_has_any(tmp_path_factory, given):
    folder = tmp_path_factory.mktemp("data")
    scans = [Scan(t, "a", [[k, 0] for k in range(len(s or [0]))], s) for t, s in enumerate(given)]
    write_data_set(folder, SITE, scans, exact=True)
    assert scores_of(load_data_set(folder).scans) == given
    assert ("score" in (folder / "measurements.csv").read_text()) == any(given)
    assert {file.name for file in folder.iterdir()} == {"site.toml", "measurements.csv"}
