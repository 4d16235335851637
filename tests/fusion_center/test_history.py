import csv
import io
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fusion_center.history.keeper import Keeper, keeping
from fusion_center.history.queries import Period, as_csv, heat_map, series
from fusion_center.history.store import DAY, open_for_reading
from fusion_center.sinks import counting_replay
from meshtrack.analysis.counts import Tally
from meshtrack.errors import InputError
from meshtrack.network.messages import Health
from meshtrack.records import Track
from tests.recordings import SITE as RECORDED
from tests.recordings import snapshots
from tests.scenes import site_of

NAME, START = '=1+1,"x"', 20_000 * DAY
TABLES = {
    "zone": [{"name": NAME, "polygon": [[0, 0], [4, 0], [4, 4], [0, 4]]}],
    "line": [{"name": "door", "points": [[0, 0], [0, 4]]}],
}
SITE = site_of((0, 0), **TABLES)


def live(keeper, places, start=START):
    """Each second has a target's x, None for nobody, or "blind"."""
    tally = Tally(SITE, settled=True)
    for second, x in enumerate(places, 1):
        tracks = [] if x in (None, "blind") else [Track(0, "somebody", x, 2.1, 0, 0, 1, (1, 0, 1))]
        keeper.add(tally.update(start + second, tracks, {} if x == "blind" else {"a": Health()}))


def read(file, end=START + 240, interval=60, start=START):
    with closing(open_for_reading(file)) as connection:
        return series(connection, SITE, Period(start, end), interval), heat_map(
            connection, Period(start, end)
        )


def test_an_empty_room_is_zero_and_an_unwatched_one_is_a_gap_in_the_series_and_the_table(tmp_path):
    with keeping(SITE, file := tmp_path / "a ?#% b", 1) as keeper:
        live(keeper, [-1] * 15 + [1] * 30 + [-1] * 15 + [None] * 58 + ["blind"] * 62)
    found, heat = read(file)
    assert found["zones"][NAME] == {
        "watched": [1, 1, 0, 0],
        "mean": [0.5, 0, None, None],
        "most": [1, 0, None, None],
        "visits": [1, 0, None, None],
        "mean_dwell": [30, None, None, None],
    }
    assert found["lines"]["door"]["in"] == found["lines"]["door"]["out"] == [1, 0, None, None]
    assert (heat["cell"], heat["cells"]) == (0.25, [[-1, 2, 30], [1, 2, 30]])
    assert read(file, interval=900)[0]["zones"][NAME]["mean"] == [0.25]
    rows = [row for row in csv.DictReader(io.StringIO(as_csv(found))) if row["kind"] == "zone"]
    assert [row["mean"] for row in rows] == ["0.5", "0.0", "", ""]
    assert (rows[0]["time"], rows[0]["name"]) == ("2024-10-04T00:00:00Z", "'" + NAME)
    with closing(open_for_reading(file)) as connection:
        assert "somebody" not in "".join(connection.iterdump())


@given(st.lists(st.lists(st.sampled_from([-1, 1, 3, None]), min_size=1, max_size=90), min_size=1, max_size=3))
def test_runs_add_up_whatever_the_interval(tmp_path_factory, runs):
    file, start = tmp_path_factory.mktemp("history") / "history", START
    for places in runs:
        with keeping(SITE, file, 1) as keeper:
            live(keeper, places, start)
        start += len(places)
    for interval in (60, 120, 900):
        found, heat = read(file, START + 900, interval)
        assert sum(found["total"]["watched"]) * interval == pytest.approx(start - START, abs=0.01)
    assert sum(cell[2] for cell in heat["cells"]) == sum(x is not None for places in runs for x in places)


def run_for(keeper, days, start):
    """With its sensors down, in steps of a day."""
    for day in range(days):
        blind = Tally(SITE).update(start + day * DAY, [], {})
        keeper.add(replace(blind, duration=DAY))
        keeper.flush()


def first_minute(file, start=START):
    found, heat = read(file, start + 240, None, start)
    return found["interval"], found["total"]["mean"][0], len(heat["cells"])


@pytest.mark.parametrize("earlier_release", [False, True])
def test_what_is_too_old_goes_as_the_center_runs_on(tmp_path, earlier_release):
    with keeping(SITE, file := tmp_path / "history", 30) as keeper:
        live(keeper, [1] * 60)
    if earlier_release:
        with closing(sqlite3.connect(file)) as connection:
            connection.execute("DROP TABLE hours")
    for days, start, left in [(7, 2, (60, 1, 1)), (2, 9, (900, 1, 1)), (20, 11, (900, 1, 1))]:
        with closing(Keeper(SITE, file, 30)) as keeper:
            run_for(keeper, days, START + start * DAY)
        assert first_minute(file) == left
    with pytest.raises(InputError, match="beyond 8 days"):
        read(file)
    with closing(Keeper(SITE, file, 30)) as keeper:
        run_for(keeper, 2, START + 31 * DAY)
    assert first_minute(file)[1:] == (None, 0)


def test_the_hours_of_an_earlier_release_keep_their_age(tmp_path):
    with keeping(SITE, file := tmp_path / "history", 400) as keeper:
        for hour in range(30):
            live(keeper, [1], START + 3600 * hour)
    with closing(sqlite3.connect(file)) as connection:
        connection.execute("DROP TABLE hours")
    Keeper(SITE, file, 1).close()
    assert read(file, START + 30 * 3600, 3600)[0]["total"]["most"] == [None] * 4 + [1] * 26


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(-19_000, 19_000).filter(bool), st.booleans()), min_size=1, max_size=4))
def test_no_clock_deletes_anything_or_hides_the_present(tmp_path_factory, jumps):
    file = tmp_path_factory.mktemp("history") / "history"
    keeper = Keeper(SITE, file, 1)
    for days, restarts in [(0, False), *jumps]:
        if restarts:
            keeper.close()
            keeper = Keeper(SITE, file, 1)
        live(keeper, [1] * 60, START + days * DAY)
        keeper.flush()
    live(keeper, [1] * 60, START + 3600)
    keeper.flush()
    keeper.close()
    Keeper(SITE, file, 1).close()
    assert first_minute(file) == first_minute(file, START + 3600) == (60, 1, 1)


@given(st.lists(st.tuples(st.sets(st.sampled_from("abc")), st.booleans()), min_size=1, max_size=30))
def test_a_zone_holds_no_more_than_were_there_at_once_whatever_their_ids(tmp_path_factory, pictures):
    """One more target stands outside the zone all the while."""
    tally, file = Tally(SITE, settled=True), tmp_path_factory.mktemp("history") / "history"
    with keeping(SITE, file, 1) as keeper:
        for second, (names, heard) in enumerate([(set(), True), *pictures], 1):
            places = {"outside": -3, **dict.fromkeys(names, 2)} if heard else {}
            tracks = [Track(0, name, x, 2, 0, 0, 1, (1, 0, 1)) for name, x in places.items()]
            keeper.add(tally.update(START + second, tracks, {"a": Health()} if heard else {}))
    found = read(file)[0]
    most = max((len(names) for names, heard in pictures if heard), default=0)
    if all(heard for _, heard in pictures):
        assert found["zones"][NAME]["most"][0] == most
        assert found["zones"][NAME]["mean"][0] == pytest.approx(found["total"]["mean"][0] - 1, abs=0.002)
    assert found["zones"][NAME]["most"][0] <= min(most, found["total"]["most"][0])


def test_a_write_that_finds_no_room_is_made_up_for_once(tmp_path):
    with closing(Keeper(SITE, file := tmp_path / "history", 1)) as keeper:
        keeper._connection.execute("PRAGMA max_page_count = 1")
        live(keeper, [1] * 6000)
        keeper.flush()
        assert "full" in keeper.failure
        keeper._connection.execute("PRAGMA max_page_count = 1000")
        keeper.flush()
        assert keeper.failure is None
    assert read(file)[1]["cells"] == [[1, 2, 3600]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 2", "has format 2"),
        ("PRAGMA application_id = 7", "not a history"),
        (None, "not a history"),
    ],
)
def test_another_file_is_refused_and_left_alone(tmp_path, change, message):
    Keeper(SITE, file := tmp_path / "history", 1).close()
    if change is None:
        file.write_text("time,node,x,y\n" * 20)
    else:
        with closing(sqlite3.connect(file)) as connection:
            connection.execute(change)
    before = file.read_bytes()
    with pytest.raises(InputError, match=message):
        Keeper(SITE, file, 1)
    assert file.read_bytes() == before


def test_a_replay_counts_a_step_once_and_anew_after_a_seek():
    site = site_of(
        (0, 0),
        (3, 0),
        site={"step": RECORDED.step},
        zone=[{"name": "z", "polygon": [[-1, -1], [9, -1], [-1, 9]]}],
    )
    steps, shown = list(snapshots(range(1, 4))), []
    show = counting_replay(site, lambda snapshot: shown.append(snapshot.counts))
    for index in (0, 1, 1, 2, 0):
        show(steps[index])
    assert shown[1] is shown[2]
    assert [len(counts.events) for counts in shown] == [2, 0, 0, 0, 2]
