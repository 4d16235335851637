"""People stay until they leave, and what is not known is shown as doubt."""

import numpy as np
import pytest

from deploy.planning.survey import survey, warnings_of
from meshtrack import InputError, Track
from meshtrack.analysis.counts import Tally
from meshtrack.filters import CENTRAL_FILTERS, NODE_FILTERS
from meshtrack.network.messages import Health
from tests.meshtrack.presence.homes import BATH, COMING, LIVING, Lived, day, home


@pytest.mark.parametrize("name", [*NODE_FILTERS, *CENTRAL_FILTERS])
def test_someone_who_sits_keeps_their_id_until_they_leave(name):
    site = home()
    lived = Lived(site, day(site, 100, [*COMING, (80, 3, 1.5), (82, 3, 3), (86, 0, 4)]), name)
    (coming,), (seated,), (going,) = (lived.tracks[time] for time in (15, 79, 84))
    assert coming.id == seated.id == going.id
    assert (coming.at_rest, seated.at_rest, going.at_rest) == (False, True, False)
    assert (seated.x, seated.y) == pytest.approx((3, 1.5), abs=0.7)
    assert not lived.tracks[100]
    assert lived.zone(100, "living").visits == 1


@pytest.mark.parametrize(("zones", "seconds"), [([], 300), ([LIVING], 300), ([LIVING, BATH], 1800)])
def test_a_sleeper_is_kept_with_any_zones(zones, seconds):
    site = home(zones)
    lived = Lived(site, day(site, seconds, [*COMING, (seconds, 3, 1.5)]))
    assert {len(tracks) for time, tracks in lived.tracks.items() if time > 14} == {1}


def test_a_room_with_no_sensor_is_counted_at_its_door():
    site = home()
    visit = [
        *COMING[:2],
        (17, 5.5, 4.3),
        (19, 7.5, 4.4),
        (20, 8, 4.5),
        (200, 8, 4.5),
        (203, 5.5, 4.3),
        (207, 3, 2),
    ]
    lived = Lived(site, day(site, 215, [*visit, (215, 3, 2)]))
    assert [lived.zone(time, name).count for time in (150, 215) for name in ("living", "bath")] == [
        0,
        1,
        1,
        0,
    ]
    assert lived.tracks[150][0].id == lived.tracks[215][0].id


def test_a_zones_own_still_time_ends_the_rest():
    site = home([LIVING | {"still_time": 30}, BATH])
    lived = Lived(site, day(site, 60, [*COMING, (60, 3, 1.5)]))
    assert [len(lived.tracks[time]) for time in (40, 55)] == [1, 0]


@pytest.mark.parametrize(("is_exit", "left"), [(False, 1), (True, 0)])
def test_whoever_vanishes_in_an_exit_has_left(is_exit, left):
    stairs = {"name": "stairs", "polygon": [[2, 0.5], [4, 0.5], [4, 2.3], [2, 2.3]], "exit": is_exit}
    site = home([LIVING, stairs])
    assert len(Lived(site, day(site, 40, COMING)).tracks[40]) == left


def test_a_start_with_no_memory_is_doubtful_until_the_room_has_long_been_quiet():
    site = home()
    lived = Lived(site, day(site, 1500))
    assert 0.2 < lived.zone(5, "living").probability < 0.8
    assert lived.zone(1500, "living").probability < 0.05


def test_an_outage_in_which_someone_could_have_left_gives_doubt():
    site = home()
    steps = day(site, 330, [*COMING, (330, 3, 1.5)])
    outage = [(step, [] if 30 < site.time_of(step) < 320 else scans) for step, scans in steps]
    assert Lived(site, steps).zone(330, "living").probability > 0.9
    assert 0.1 < Lived(site, outage).zone(330, "living").probability < 0.85


def test_an_owner_corrects_a_count():
    site = home()
    steps = day(site, 50, [*COMING, (50, 3, 1.5)])
    lived = Lived(site, steps[:120])
    lived.tracker.presence.correct("living", 0)
    lived.tracker.presence.correct("bath", 2)
    lived.live(steps[120:])
    assert [lived.zone(time, name).count for time in (30, 50) for name in ("living", "bath")] == [1, 0, 0, 2]
    for zone, count, words in [("livin", 1, "did you mean"), ("bath", -1, "from 0 to")]:
        with pytest.raises(InputError, match=words):
            lived.tracker.presence.correct(zone, count)


def test_someone_who_slipped_away_unseen_is_in_time_no_longer_counted():
    site = home()
    lived = Lived(site, day(site, 7200, COMING, [(30, 3, 4), (33, 0, 4)]))
    assert not lived.tracks[7200]


def test_an_entry_counts_at_a_line_just_inside_the_door():
    site = home(line=[{"name": "door", "points": [[0.5, 5], [0.5, 3]]}])
    walks = [
        [(t, 0, 4), (t + 2, 3, 4), (t + 4, 3, 2), (t + 6, 3, 4), (t + 9, 0, 4)] for t in range(10, 170, 20)
    ]
    crossings = Lived(site, day(site, 170, *walks)).counts[170].as_dict()["lines"]["door"]
    assert min(crossings["in"], crossings["out"]) >= 7


@pytest.mark.parametrize("gap", [0.5, 1.6, 6.0])
def test_a_walker_who_is_unreported_in_a_doorway_still_crosses_its_line(gap):
    site = home(still_time=0, line=[{"name": "door", "points": [[3, 0], [3, 5]]}])
    tally = Tally(site, settled=True)
    for step in range(1, 60):
        time = site.time_of(step)
        x = 1.5 if time < 3 else 4.5 if time > 3 + gap else None
        tracks = [] if x is None else [Track(time, "walker", x, 2, 1, 0, 1, (1, 0, 1))]
        counts = tally.update(time, tracks, {"a": Health()})
    assert counts.as_dict()["lines"]["door"] == {"in": 1, "out": 0}


@pytest.mark.parametrize(("still_time", "count"), [(0, None), (43200, 0)])
def test_a_room_seen_as_a_sliver_is_unknown_unless_it_is_counted_at_its_door(still_time, count):
    node = {"id": "a", "position": [0.2, 0.2], "heading": 50}
    site = home(still_time=still_time, node=[node])
    assert site.seen_share("a", np.array([[6.3, 4.6], [8, 2]])).tolist() == [1, 0]
    lived = Lived(site, day(site, 10))
    assert (lived.zone(10, "living").count, lived.zone(10, "bath").count) == (0, count)
    assert any("'bath'" in line for line in warnings_of(survey(site))) == (count is None)
