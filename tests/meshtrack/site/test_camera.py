"""Cameras, against a pinhole that is worked out here."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshtrack import InputError, load_data_set, score
from meshtrack.formats.documents import dump_document
from meshtrack.site import site_from_document
from meshtrack.site.camera import fit_camera, mark_errors
from node_agent.drivers.feed import JsonLines, JsonMessages

GRID = [(-1, 3), (1, 3), (1, 5), (-1, 5), (-1.5, 7), (2, 7)]


def pixel(x, y, height=2.5, tilt=0.3):
    """Where a camera ``height`` above the origin, looking north and down, sees a place on the floor."""
    depth, down = y * math.cos(tilt) + height * math.sin(tilt), height * math.cos(tilt) - y * math.sin(tilt)
    return [960 + 1000 * x / depth, 540 + 1000 * down / depth]


def marks_at(places, **view):
    return [[*pixel(x, y, **view), x, y] for x, y in places]


def box(x, y):
    u, v = pixel(x, y)
    return [u - 40, v - 200, u + 40, v]


SKY = [900, 0, 1000, 200]  # the horizon is at v = 231


def document(**sensor):
    sensor = {"frame": "image", "marks": marks_at(GRID), **sensor}
    sensor = {key: value for key, value in sensor.items() if value is not None}
    return {"node": [{"id": "cam", "position": [0, 0], "heading": 70, "sensor": sensor}]}


@given(st.floats(1.5, 20), st.floats(0.1, 1.5), st.integers(4, 6), st.sampled_from([0, 5e6]))
def test_marks_give_the_floor_far_beyond_themselves(height, tilt, count, offset):
    marks = np.array(marks_at(GRID[:count], height=height, tilt=tilt)) + np.array([0, 0, offset, offset])
    found = fit_camera(marks).to_floor(pixel(4, 15, height, tilt))
    assert found[0] - offset == pytest.approx([4, 15], abs=1e-3)
    assert mark_errors(marks).max() < 1e-4


@given(st.integers(0, 1000))
def test_marks_that_are_clicked_a_few_pixels_off_pass(seed):
    marks = marks_at(GRID) + np.random.default_rng(seed).normal(0, [3, 3, 0.02, 0.02], (6, 4))
    assert fit_camera(marks).to_floor(pixel(0, 4))[0] == pytest.approx([0, 4], abs=0.15)


@pytest.mark.parametrize("wrong", range(8))
def test_a_wrong_mark_is_named(wrong):
    marks = marks_at([*GRID, (0, 4), (0.3, 6)])
    marks[wrong][2] += 1.5
    with pytest.raises(InputError, match=f"mark {wrong + 1} is at odds .* at {marks[wrong][2] - 1.5:.2f}"):
        fit_camera(marks)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"marks": marks_at(GRID[:3])}, "at least 4 marks"),
        ({"marks": marks_at([(0, 3), (1, 3), (0, 4), (0, 5), (0, 6)])}, "marks 1, 3, 4, 5 are in a line"),
        ({"marks": marks_at([*GRID[:3], GRID[1]])}, "marks 2 and 4 are in the same place"),
        ({"marks": [[*pixel(*GRID[a]), *GRID[b]] for a, b in enumerate([1, 0, 2, 3])]}, "at odds"),
        ({"marks": [[0, 0, 0, 0]] * 4}, "same place"),
        ({"marks": [[1, 2, 3]] * 4}, "marks entry 1"),
        ({"marks": None}, "needs marks"),
        ({"image_size": [1280, 720]}, "mark 1 is at pixel .* outside image_size"),
        ({"image_size": [1920]}, "image_size"),
        ({"frame": None}, 'need frame = "image"'),
    ],
)
def test_bad_marks_are_named_with_their_node(keys, message):
    with pytest.raises(InputError, match=f"node 'cam'.*{message}"):
        site_from_document(document(**keys))


@given(st.lists(st.lists(st.integers(-3, 3), min_size=4, max_size=4), max_size=8))
def test_any_marks_are_refused_or_all_below_the_horizon(marks):
    try:
        camera = fit_camera(marks)
    except InputError:
        return
    assert np.isfinite(camera.to_floor(np.array(marks)[:, :2])).all()


def feed(detections, **keys):
    site = site_from_document(document(**keys))
    device = JsonLines(site, site.node("cam"))
    return device.parse(json.dumps({"detections": detections}).encode() + b"\n", 0), device


def test_the_feed_puts_boxes_on_the_floor_and_counts_those_in_the_sky(caplog):
    named = dict(zip(("left", "top", "right", "bottom"), box(3, 6), strict=True), score=0.5, label="person")
    sent = [box(1, 4), [*box(2, 5), 0.9], [*box(0, 9), 0.4], named, pixel(0, 3), SKY]
    (frame,), device = feed(sent, min_score=0.5)
    assert np.array(frame.detections) == pytest.approx(np.array([[1, 4], [2, 5], [3, 6], [0, 3]]), abs=1e-6)
    assert device.dropped == {"box_above_horizon": 1}
    assert "950, 200 stands above the horizon" in caplog.text


def test_the_feed_names_boxes_that_it_cannot_place():
    assert "a width and a height" in feed([[900, 500, 80, 200]])[1].fault
    assert 'need frame = "image"' in feed([box(1, 4)], frame=None, marks=None)[1].fault


def load(folder, header, rows, **keys):
    (folder / "site.toml").write_text(dump_document(document(**keys)))
    lines = [header, *(",".join(map(str, [time, "cam", *cells])) for time, cells in rows)]
    (folder / "measurements.csv").write_text("\n".join(lines) + "\n")
    return [
        [scan.detections.round(3).tolist() for scan in scans] for _, scans in load_data_set(folder).steps()
    ]


@pytest.mark.parametrize("columns", ["left,top,right,bottom,score", "x1,y1,x2 [px],y2,Confidence"])
def test_a_file_of_boxes_gives_floor_points_and_keeps_its_silent_scans(tmp_path, caplog, columns):
    rows = [(1, box(1, 4)), (1, [*box(2, 5), 0.1]), (2, SKY), (4, [*box(3, 6), 0.7])]
    assert load(tmp_path, f"time,node,{columns}", rows, min_score=0.5) == [[[[1, 4]]], [[]], [[]], [[[3, 6]]]]
    assert "line 4: the box stands above the horizon" in caplog.text


def test_a_file_may_give_sizes_and_list_its_empty_scans(tmp_path):
    rows = [(1, []), (3, [*box(1, 4)[:2], 80, 200])]
    assert load(tmp_path, "time,node,bb_left,bb_top,bb_width,bb_height", rows) == [[[]], [], [[[1, 4]]]]


@pytest.mark.parametrize(
    ("columns", "cells", "keys", "message"),
    [
        ("left,top,right,bottom", [900, 500, 80, 200], {}, "line 2: a box's right"),
        ("left,top,right,bottom", [900, 500, "", 700], {}, "line 2: right is empty"),
        ("left,top,right,bottom", box(1, 4), {"frame": None, "marks": None}, "line 2: .* 'cam' needs frame"),
        ("left,top,w,h,x,y", [900, 500, 80, 200, -1, -1], {}, "x and y are -1 in every row"),
        ("left,top,right", [1, 2, 3], {}, "no column 'bottom'"),
    ],
)
def test_a_bad_file_of_boxes_is_named(tmp_path, columns, cells, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, f"time,node,{columns}", [(1, cells)], **keys)


SIZE = [1920, 1080]


def person(x, y, stature=1.7, height=2.5, tilt=0.3):
    """Their box, as far as the image goes."""
    (u, feet), (head_u, head) = pixel(x, y, height, tilt), pixel(x, y, height - stature, tilt)
    middle = u if feet < SIZE[1] else head_u
    return [middle - 60, max(head, 0), middle + 60, min(feet, SIZE[1])]


def places(detections, **keys):
    (frame,), _ = feed(detections, **keys)
    return np.round(frame.detections, 2).tolist()


@given(st.floats(2.2, 8), st.floats(0.2, 1.1), st.floats(-180, 180), st.sampled_from([0, 5e6]))
def test_the_lens_is_found_from_the_marks(height, tilt, turn, offset):
    marks, turned = np.array(marks_at(GRID, height=height, tilt=tilt)), np.exp(1j * math.radians(turn))
    floor = (marks[:, 2] + 1j * marks[:, 3]) * turned + offset * (1 + 1j)
    eye = fit_camera(np.column_stack([marks[:, :2], floor.real, floor.imag])).eye(SIZE)
    assert eye - [offset, offset, 0] == pytest.approx([0, 0, height], abs=0.01)


def test_people_whose_feet_are_below_the_image_are_placed_by_their_heads(tmp_path):
    truth = [[0, 4], [0.3, 2.0], [-0.5, 1.5], [0, 1.2]]
    boxes = [person(*place) for place in truth]
    assert len({y for _, y in places(boxes[1:])}) == 1  # all at the image's edge
    assert places(boxes, image_size=SIZE) == truth
    (scan,), *_ = load(tmp_path, "time,node,x1,y1,x2,y2", [(1, each) for each in boxes], image_size=SIZE)
    assert scan == sorted(truth)


def test_careless_marks_and_other_statures_still_place_a_cut_box_better_than_the_edge_does():
    rng, errors = np.random.default_rng(0), {None: [], "sized": []}
    for _ in range(100):
        marks = (marks_at(GRID) + rng.normal(0, [3, 3, 0.02, 0.02], (6, 4))).tolist()
        y = rng.uniform(1, 2.2)
        for key, found in errors.items():
            placed = places([person(0, y, rng.normal(1.7, 0.08))], marks=marks, image_size=key and SIZE)
            found += [math.dist(place, (0, y)) for place in placed]
    assert len(errors["sized"]) >= 90
    assert np.median(errors["sized"]) < 0.25 < 0.5 < np.median(errors[None])


@pytest.mark.parametrize(
    ("cut", "keys"),
    [
        ([900, 0, 1100, 1080], {}),  # no head either
        ([*person(0, 1.5), 0.9, 2], {"classes": [2]}),  # a car
        (person(0, 1, height=1.8), {"marks": marks_at(GRID, height=1.8)}),
        (
            [900, 900, 1100, 1079],
            {"marks": [[960 + 99 * x, 900 - 99 * y, x, y] for x, y in GRID]},
        ),  # from above
    ],
)
def test_a_cut_box_that_no_head_can_place_is_left_out_and_counted(cut, keys):
    (frame,), device = feed([cut], image_size=SIZE, **keys)
    assert (len(frame.detections), device.dropped) == (0, {"box_cut_off": 1})


def test_a_box_that_its_detector_drew_on_below_the_image_stands_where_it_ends():
    assert places([box(0, 1.5)], image_size=SIZE) == [[0, 1.5]]


def ultralytics(name, number, place):
    corners = dict(zip(("x1", "y1", "x2", "y2"), box(*place), strict=True))
    return {"name": name, "class": number, "confidence": 0.9, "box": corners}


def test_the_feed_takes_the_spellings_of_files_and_of_ultralytics():
    left, top, *_ = corners = box(1, 4)
    forms = [
        [*corners, 0.9, 0.0],
        [*corners, 7, 0.9, 0],
        dict(zip(("x1", "y1", "x2", "y2"), corners, strict=True)),
        dict(zip(("xmin", "ymin", "xmax", "ymax"), corners, strict=True)),
        {"left": left, "top": top, "width": 80, "h": 200, "name": "Ann"},
        ultralytics("person", 0, (1, 4)),
    ]
    assert places(forms) == [[1, 4]] * len(forms)
    text, site = json.dumps(forms[-1:], indent=2), site_from_document(document())
    for message in (text, json.dumps({"time": 5, "detections": text})):
        (frame,) = JsonMessages(site, site.node("cam")).parse(message.encode(), 0)
        assert frame.detections.round(2).tolist() == [[1, 4]]


def test_a_chair_is_no_person(tmp_path, caplog):
    sent = [
        ultralytics("chair", 56, (0, 3)),
        [*box(0, 4), 0.9, 56],
        ultralytics("Person", 1, (0, 5)),
        box(0, 6),
    ]
    assert places(sent) == [[0, 5], [0, 6]]
    assert ["leaves out the class 'chair'" in message for message in caplog.messages] == [True]
    assert places(sent, classes=[56]) == [[0, 3], [0, 4], [0, 6]]
    assert len(places(sent, classes=[])) == 4
    rows = [(1, [*box(0, 3), 56.0, "chair"]), (1, [*box(0, 4), 0, "person"]), (2, [*box(0, 5), 56, "chair"])]
    assert load(tmp_path, "time,node,xmin,ymin,xmax,ymax,class,name", rows) == [[[[0, 4]]], [[]]]
    assert load(tmp_path, "time,node,x1,y1,x2,y2,class,name", rows, classes=["chair"])[1] == [[[0, 5]]]


@pytest.mark.parametrize("size", [("width", "height"), ("w", "h")])
def test_x_y_width_and_height_are_refused_of_a_camera_alone(tmp_path, size):
    given = dict(zip(("x", "y", *size), (3, 4, 40, 146), strict=True))
    for sent in (given, {"box": given}, {"bbox": [3, 4, 40, 146]}):
        frames, device = feed([sent])
        assert not frames
        assert "left, top, right and bottom" in device.fault
    header, rows = ",".join(["time", "node", *given]), [(1, given.values())]
    with pytest.raises(InputError, match=r"line 1: node 'cam' is a camera.*left, top, right and bottom"):
        load(tmp_path, header, rows)
    assert load(tmp_path, header, rows, frame=None, marks=None) == [[[[3, 4]]]]
    assert places([given], frame=None, marks=None) == [[3, 4]]


MOT_HEADER = "frame,id,bb_left,bb_top,bb_width,bb_height,conf"


def mot_rows(name, tail):
    return [",".join(map(str, [k, name, *box(0, 3 + k)[:2], 80, 200, *tail])) for k in (1, 2)]


@pytest.mark.parametrize("delimiter", [",", ", ", "\t", ";", " "])
@pytest.mark.parametrize(
    "lines",
    [
        mot_rows(-1, [0.9]),
        mot_rows(-1, [45.2, -1, -1, -1]),
        [*mot_rows(1, [1, 1, 0.8]), *mot_rows(2, [0, 7, 1])],
        [MOT_HEADER, *mot_rows(3, [0.9])],
        ["Detections", MOT_HEADER + ",age", *mot_rows(3, [0.9, 7])],
        [MOT_HEADER + ",x,y,z", "", *mot_rows(-1, [-1, -1, -1, -1])],
    ],
)
def test_motchallenges_boxes_are_a_cameras_detections(tmp_path, lines, delimiter):
    text = "\n".join(lines).replace(",", delimiter)
    (tmp_path / "det.txt").write_text(text.replace(".", ",") if delimiter == ";" else text)
    scans = load_data_set(tmp_path, site=document(), measurements=tmp_path / "det.txt").scans
    assert [(s.time, s.detections.round(3).tolist()) for s in scans] == [(1, [[0, 4]]), (2, [[0, 5]])]


def test_motchallenges_true_boxes_are_scored_on_the_floor(tmp_path):
    (truth := tmp_path / "gt.txt").write_text("\n".join(mot_rows(1, [1, 1, 0.8]) + mot_rows(2, [0, 7, 1])))
    scores = score([(1, "a", 0, 4), (2, "a", 0, 5)], truth, cutoff=0.01, site=document())
    assert (scores.recall, scores.precision) == (1, 1)
    with pytest.raises(InputError, match=r"no world coordinates.*marks"):
        score([(1, "a", 0, 4)], truth)


def test_a_file_of_the_feeds_lines_gives_the_scans_that_the_agent_made_of_them(tmp_path):
    sent = [box(1, 4), SKY, ultralytics("chair", 56, (0, 3)), pixel(2, 5), {"range": 9, "bearing": 20}]
    lines = [{"time": 1, "detections": sent}, {"time": 3, "detections": []}]
    (tmp_path / "measurements.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    steps = [scans for _, scans in load_data_set(tmp_path, site=document()).steps()]
    assert steps[0][0].detections.round(2).tolist() == places(sent) == [[1, 4], [2, 5], [9, 0]]
    assert (steps[1], len(steps[2][0].detections)) == ([], 0)


KEYS = "x y range bearing left top right bottom width h x1 y1 x2 y2 box bbox score class name label sized"
VALUES = st.recursive(
    st.sampled_from([0, 1, 0.5, 700, 1080, -3, 1e308, 10**400, True, None, "", "person"]),
    lambda inner: st.lists(inner, max_size=7) | st.dictionaries(st.sampled_from(KEYS.split()), inner),
    max_leaves=12,
)


@given(st.lists(VALUES, max_size=3))
def test_any_detections_give_a_scan_or_a_reason(detections):
    frames, device = feed(detections, image_size=SIZE, min_score=0.2)
    assert bool(frames) != bool(device.fault)
    assert frames or device.fault.startswith(
        ("bad scan on the feed: detections", "bad scan on the feed: x, y")
    )
