"""The walk test's fit, on the bytes of emulated LD2450s that hang otherwise than the owner thinks."""

from collections import Counter

import numpy as np
import pytest

from deploy.planning.editor.walking import propose_mounting
from emulator.device_models import make_model
from meshtrack import InputError
from meshtrack.site import site_from_document
from node_agent.devices.ld2450 import Ld2450
from node_agent.devices.ld2450_frames import FrameParser
from tests.home import moment_of

TAP_STD = 0.1  # metres on each axis between a tap and the body


def stand(seed, heading, mirrored, spots, others=()):
    """Spots are degrees from the true heading, and metres. Each gets ten frames, as through ESPHome."""
    sensor = {"driver": "ld2450", "mirrored": mirrored, "period": 0.3}
    site = site_from_document(
        {"node": [{"id": "a", "position": [1, 2], "heading": heading, "sensor": sensor}]}
    )
    node, rng, found = site.node("a"), np.random.default_rng(seed), []
    model = make_model(site, node, seed)
    for command in Ld2450(site, node).commands():
        model.answer(command.data)

    def place(bearing, distance):
        angle = np.radians(heading + bearing)
        return node.position + distance * np.array([np.sin(angle), np.cos(angle)])

    for number, spot in enumerate(spots):
        people = {str(name): place(*each) for name, each in enumerate([spot, *others])}
        frames = (model.emit(moment_of(site, node, 10 * number + 0.3 * n, people)) for n in range(10))
        seen = [
            [t.x / 1000, t.y / 1000] for frame in FrameParser(Counter()).feed(b"".join(frames)) for t in frame
        ]
        found.append({"place": (place(*spot) + rng.normal(0, TAP_STD, 2)).tolist(), "detections": seen})
    return {"position": [1, 2], "spots": found}


@pytest.mark.parametrize("others", [(), [(0, 1.5)], [(-5, 5), (40, 1.5)]])
@pytest.mark.parametrize("spots", [[(-25, 3), (25, 3.5)], [(-30, 3), (5, 4), (30, 2.8)]])
def test_heading_and_mirroring_are_found_whoever_else_is_there(spots, others):
    for seed in range(25):
        heading, mirrored = 47 * seed % 360, bool(seed % 2)
        found = propose_mounting(stand(seed, heading, mirrored, spots, others))
        assert found["mirrored"] == mirrored
        assert abs((found["heading"] - heading + 180) % 360 - 180) <= 5


@pytest.mark.parametrize(
    ("spots", "advice"), [([(20, 3)], "second spot"), ([(20, 2), (20, 4)], "cannot tell left from right")]
)
def test_spots_that_leave_the_mirroring_open_give_no_proposal(spots, advice):
    for seed in range(10):
        assert advice in propose_mounting(stand(seed, 90, True, spots))["advice"]


def test_a_spot_that_was_tapped_wrongly_is_outvoted_and_never_believed():
    walk = stand(0, 10, False, [(-30, 3), (10, 3), (30, 3)])
    walk["spots"][1]["place"] = [4, 2]
    assert propose_mounting(walk) == {"heading": pytest.approx(10, abs=5), "mirrored": False, "agreeing": 2}
    walk["spots"].pop()
    assert "disagree" in propose_mounting(walk)["advice"]


@pytest.mark.parametrize(
    ("spot", "message"),
    [
        ({"place": [0.3, 0], "detections": [[0, 0.3]] * 9}, "too near"),
        ({"place": [3, 0], "detections": []}, "saw nobody"),
        ({"place": [4, 0], "detections": [[0, 2]] * 9}, "4.0 m from the sensor, but it saw someone at 2.0"),
        ({"place": [4], "detections": []}, "start the test again"),
    ],
)
def test_a_spot_of_no_use_is_refused_with_the_reason(spot, message):
    with pytest.raises(InputError, match=message):
        propose_mounting({"position": [0, 0], "spots": [spot]})
