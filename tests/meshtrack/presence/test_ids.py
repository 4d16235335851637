from meshtrack.presence.ids import PublicIds
from meshtrack.records import Track


def live(ids, steps, *births):
    """The ids in the last step of a new run of the filter."""
    ids.begin_afresh()
    tracks = [Track(0, f"north-door-{born}-0", 0, 0, 0, 0, 1, (1, 0, 1)) for born in births]
    return [[track.id.removeprefix("north-door-") for track in ids.of(step, tracks)] for step in steps][-1]


def test_ids_born_in_steps_that_are_lived_again_are_new_each_time():
    ids = PublicIds(5)
    assert live(ids, range(10, 20), 12) == ["12-0"]
    assert live(ids, range(5, 30), 7, 12, 25) == ["7-0", "12-0.1", "25-0"]
    assert live(ids, range(5, 30), 7, 12) == ["7-0.1", "12-0.2"]


def test_a_node_that_rejoins_leaves_its_neighbours_older_ids_alone():
    ids = PublicIds(5)
    live(ids, range(10, 20))
    assert live(ids, range(40, 45), 12) == ["12-0"]


def test_a_plugins_id_is_new_too_when_steps_are_lived_again():
    ids, tracks = PublicIds(5), [Track(0, "7", 0, 0, 0, 0, 1, (1, 0, 1))]
    assert [track.id for track in ids.of(3, tracks)] == ["7"]
    ids.begin_afresh()
    assert [track.id for track in ids.of(3, tracks)] == ["7.1"]
