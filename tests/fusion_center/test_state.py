"""Who is where outlasts a restart, and a file that cannot be trusted gives doubt."""

import pytest

from fusion_center.center import Snapshot
from fusion_center.state import PRESENCE_FILE, State
from meshtrack.analysis.counts import Tally
from meshtrack.network.messages import Health
from tests.meshtrack.presence.homes import COMING, Lived, day, home

SITE = home()
STEPS = day(SITE, 60, [*COMING, (60, 3, 1.5)])


@pytest.fixture
def seated(tmp_path):
    """The id of someone who sat when the state was saved, at 30 s."""
    lived = Lived(SITE, STEPS[:120])
    state = State(tmp_path, {"center": lived.tracker.presence}, 30.0)
    state(Snapshot(120, 30.0, [], [], lived.tracks[30], {}, frozenset("a"), Health()))
    state.close()
    return lived.tracks[30][0].id


def restarted(folder, now):
    lived = Lived(SITE, [])
    lived.tally = Tally(SITE, resumed=State(folder, {"center": lived.tracker.presence}, now).resumed)
    lived.live(STEPS[140:])
    return lived


def test_someone_who_sits_is_still_counted_and_pays_no_new_visit(tmp_path, seated, caplog):
    lived = restarted(tmp_path, 35.0)
    assert [(track.id, track.at_rest) for track in lived.tracks[60]] == [(seated, True)]
    assert (lived.zone(60, "living").count, lived.zone(60, "living").visits) == (1, 0)
    assert not caplog.text


@pytest.mark.parametrize(
    ("spoil", "now", "words"),
    [
        (lambda text: text[:40], 35.0, "damaged"),
        (lambda text: text.replace('"format":1', '"format":2'), 35.0, "later release"),
        (str, 2e4, "hours old"),
        (str, -2e4, "from the future"),
    ],
)
@pytest.mark.usefixtures("seated")
def test_a_damaged_or_stale_file_gives_a_warning_and_doubt(tmp_path, caplog, spoil, now, words):
    file = tmp_path / PRESENCE_FILE
    file.write_text(spoil(file.read_text()))
    assert 0.1 < restarted(tmp_path, now).zone(45, "living").probability < 0.9
    assert words in caplog.text


@pytest.mark.usefixtures("seated")
def test_whom_a_sensor_placed_before_its_heading_was_corrected_is_in_doubt(tmp_path):
    lived = Lived(home(node=[{"id": "a", "position": [5.9, 0.1], "heading": 325}]), [])
    State(tmp_path, {"center": lived.tracker.presence}, 35.0)
    lived.live(STEPS[140:])
    assert not lived.tracks[45]
    assert 0.3 < lived.zone(45, "living").probability < 0.9
