"""What ``site check`` and the editor say cannot work."""

import numpy as np
import pytest

from deploy.planning.survey import report, survey
from meshtrack.site import site_from_document

# A living room with the front door, and behind an inner door a store that the radar cannot see into.
OUTER = [[1.5, 0], [0, 0], [0, 4], [8, 4], [8, 0], [2.5, 0]]
AREAS = {
    "none": None,
    "walls": [[0, 0], [8, 0], [8, 4], [0, 4]],
    "garden": [[-5, -5], [12, -5], [12, 9], [-5, 9]],
}


def warnings(*lines, area=None, sensor=None, turn=0.0, **more):
    def turned(points):
        return (np.array(points) @ [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]).tolist()

    node = {"id": "sofa", "position": turned([0.2, 3.8]), "heading": 135 + np.degrees(turn)}
    document = {
        "site": {"area": turned(area)} if area else {},
        "node": [node | {"sensor": sensor or {"driver": "esphome", "port": "radar.invalid"}}],
        "wall": [{"points": turned(each)} for each in (OUTER, [[5, 0], [5, 1.5]], [[5, 2.5], [5, 4]])],
        "line": [{"name": f"line {n}", "points": turned(points)} for n, points in enumerate(lines)],
    }
    return "\n".join(report(survey(site_from_document(document | more))))


@pytest.mark.parametrize(
    ("sensor", "is_named"),
    [
        ({"driver": "esphome"}, True),
        ({"driver": "ld2450", "port": ""}, True),
        ({"driver": "mqtt"}, True),
        ({"driver": "feed"}, False),
        ({"driver": "ld2450", "port": "/dev/ttyUSB0"}, False),
    ],
)
def test_a_sensor_with_no_address(sensor, is_named):
    assert ("warning: Sensor 'sofa' has no " in warnings(sensor=sensor)) == is_named


def test_a_line_that_no_sensor_sees():
    said = warnings([[2.5, 0], [1.5, 0]], [[5, 1.5], [5, 2.5]], [[5.6, 3], [5.6, 4]], [[7.5, 0], [7.5, 1]])
    assert [f"No sensor sees the line 'line {n}'" in said for n in range(4)] == [False, False, True, True]


@pytest.mark.parametrize("area", AREAS)
@pytest.mark.parametrize(("inside", "turn"), [(0, 0), (0.5, 0), (0, 2.0)])
def test_a_front_door_whose_in_points_outdoors(area, inside, turn):
    right, inner = [[2.5, inside], [1.5, inside]], [[5, 1.5], [5, 2.5]]
    said = warnings(right, right[::-1], inner, inner[::-1], area=AREAS[area], turn=turn)
    assert [f"'line {n}' points outdoors" in said for n in range(4)] == [False, True, False, False]
