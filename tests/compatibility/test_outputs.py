"""HTTP routes, metrics, MQTT and ZeroMQ topics, and the keys of all that is published."""

import json
import time

import pytest

from tests.compatibility.outputs import PROGRAMS
from tests.compatibility.release import RELEASES, lost


def _in_people(pinned):
    """Home Assistant's unit, which only people read, was "targets"."""
    unit = '"unit_of_measurement": "{}"'.format
    return json.loads(json.dumps(pinned).replace(unit("targets"), unit("people")))


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_gives_all_that_the_releases_gave(name, resources, tmp_path):
    program, look = PROGRAMS[name](resources, tmp_path)
    then = _in_people({release.name: release.pinned("outputs").get(name, {}) for release in RELEASES})
    deadline = time.monotonic() + 60
    while (missing := lost(then, dict.fromkeys(then, look()))) and time.monotonic() < deadline:
        time.sleep(0.2)  # some keys come only once there is a track
    assert not missing, program.stderr
