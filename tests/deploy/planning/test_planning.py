import math
import subprocess
import sys
import tomllib
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from typer.testing import CliRunner

from deploy.planning.addresses import clashes
from deploy.planning.command import site as command
from deploy.planning.graph import groups_and_cut_nodes
from deploy.planning.plot import draw_survey
from deploy.planning.survey import network_warnings, report, survey, warnings_of
from deploy.planning.template import SENSORS, site_text
from deploy.planning.traffic import traffic_of
from emulator.scenario import load_scenario
from emulator.world import simulate
from meshtrack import Scan, make_filter
from meshtrack.errors import InputError
from meshtrack.network.messages import Particles, Scans
from meshtrack.network.repeats import Repeater
from meshtrack.network.wire import encode
from meshtrack.site import load_site, site_from_document
from tests.scenes import site_of, steady_bound_at


def run(*words):
    return CliRunner().invoke(command, list(map(str, words)), catch_exceptions=False)


@pytest.mark.parametrize("layout", ["room", "grid"])
@pytest.mark.parametrize("sensor", SENSORS)
def test_a_new_site_has_no_warnings_and_serves_a_scenario(tmp_path, layout, sensor):
    file = tmp_path / "site.toml"
    run("init", file, "--layout", layout, "--sensor", sensor)
    assert run("check", file).stdout.endswith("No warnings.\n")
    chosen = load_site(file).filter
    assert (chosen.node, chosen.center, chosen.exchange) == ("d-lmb", "ms-lmb", "gaussian")
    (tmp_path / "walk.toml").write_text('[scenario]\nsite = "site.toml"\nsteps = 5\n[walkers]\ncount = 2\n')
    scans = simulate(load_scenario(tmp_path / "walk.toml"), 0).data_set.scans
    assert sum(len(scan.detections) for scan in scans) > 0


@given(st.text(st.characters(categories=["L", "P", "S"])) | st.just('" \\ {x} # y'))
def test_a_name_stays_text(name):
    assert tomllib.loads(site_text(name, "room", "feed", None, None))["site"]["name"] == name


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--sensor", "ld245"], "ld2450"),
        (["--width", "nan"], "--width"),
        (["--width", "40"], "--layout grid"),
        (["--layout", "grid", "--width", "1e6"], "the most is"),
        (["--name", "a\nb"], "printable"),
    ],
)
def test_bad_options_leave_no_file(tmp_path, words, message):
    with pytest.raises(InputError, match=message):
        run("init", tmp_path / "site.toml", *words)
    assert not list(tmp_path.iterdir())


def test_init_never_overwrites(tmp_path):
    (file := tmp_path / "site.toml").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        run("init", file)
    assert file.read_text() == "mine"


def test_a_hole_between_four_discs_has_its_true_size():
    side, radius = 10, 6
    (hole,) = survey(site_of((0, 0), (side, 0), (side, side), (0, side))).holes
    lens = 2 * radius**2 * math.acos(side / 2 / radius) - side * math.sqrt(radius**2 - side**2 / 4)
    assert hole.size == pytest.approx(side**2 - math.pi * radius**2 + 2 * lens, rel=0.03)
    assert hole.place == pytest.approx((5, 5), abs=0.3)


def test_open_ground_is_a_hole_only_within_an_area():
    assert report(survey(site_of((0, 0), (8, 0))))[-1] == "No warnings."
    area = [[0, -1], [20, -1], [20, 1], [0, 1]]
    (hole,) = survey(site_of((0, 0), (8, 0), site={"area": area})).holes
    assert hole.size == pytest.approx(12, rel=0.05)


def test_a_site_that_sees_none_of_its_area_is_reported_and_drawn(tmp_path):
    found = survey(site_of((0, 0), site={"area": [[50, 50], [60, 50], [60, 60]]}))
    assert "Seeing nothing of the area: 'a'" in "".join(report(found))
    draw_survey(found, tmp_path / "site.svg")


def test_weak_links_are_named():
    places = (0, 0), (8, 0), (16, 0), (27, 0), (60, 0), (68, 0)
    text = "\n".join(network_warnings(survey(site_of(*places, site={"communication_radius": 9}))))
    for part in "(9 m): 'd'.", "rest of the mesh: 'e', 'f'.", "Nodes 'c' and 'd'", "splits the mesh: 'b'.":
        assert part in text


def test_sectors_that_face_apart_do_not_overlap():
    nodes = [{"id": "a", "position": [0, 0], "heading": 270}, {"id": "b", "position": [2, 0], "heading": 90}]
    document = {"site": {"communication_radius": 1}, "sensor": {"field_of_view": 120}, "node": nodes}
    assert not survey(site_from_document(document)).unlinked


@given(st.sets(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=12))
def test_cut_nodes_are_those_whose_removal_adds_a_group(edges):
    linked = np.zeros((8, 8), bool)
    for a, b in edges:
        linked[a, b] = linked[b, a] = a != b
    groups, cut = groups_and_cut_nodes({n: np.flatnonzero(linked[n]).tolist() for n in range(8)})
    assert len(groups) == connected_components(linked)[0]
    without = [connected_components(np.delete(np.delete(linked, n, 0), n, 1))[0] for n in range(8)]
    assert cut == [n for n in range(8) if without[n] > len(groups)]


def test_a_chain_of_3000_nodes_gets_a_short_list_of_warnings():
    nodes = [{"id": f"n{n}", "position": [8 * n, 0]} for n in range(3000)]
    (warning,) = network_warnings(survey(site_from_document({"node": nodes})))
    assert warning.endswith("and 2990 more.")


def serial(address):
    return {"address": address, "sensor": {"driver": "ld2450", "port": "/dev/ttyUSB0"}}


@pytest.mark.parametrize(
    ("first", "second", "count"),
    [
        ({"address": "localhost:5500"}, {"address": "127.0.0.1:5500"}, 1),
        ({"address": "127.0.0.2:5500"}, {"address": "127.0.0.1:5500"}, 0),
        ({"address": "HUB.local:5600"}, {}, 1),
        ({"address": "hub.local:1", "publish": "127.0.0.1:8600"}, {}, 1),
        ({"address": "a.local:1", "publish": "0.0.0.0:2"}, {"address": "a.local:2"}, 1),
        (
            {"address": "a.local:1", "publish": "127.0.0.1:2"},
            {"address": "b.local:1", "publish": "127.0.0.1:2"},
            0,
        ),
        ({"address": "127.0.0.1:1", "sensor": {"port": "tcp://127.0.0.1:1"}}, {}, 1),
        ({"address": "127.0.0.1:1", "sensor": {"port": "udp://127.0.0.1:1"}}, {}, 0),
        (serial("a.local:1"), serial("a.local:2"), 1),
        (serial("a.local:1"), serial("b.local:1"), 0),
    ],
)
def test_ports_clash_only_on_one_machine(first, second, count):
    nodes = [{"id": "a", "position": [0, 0], **first}, {"id": "b", "position": [1, 0], **second}]
    assert len(clashes(site_from_document({"node": nodes, "center": {"address": "hub.local:5600"}}))) == count


def test_the_map_of_the_bound_is_the_root_of_the_steady_bound():
    site = site_of((0, 0), (8, 0))
    bound = survey(site).bound
    assert [np.nanmax(bound), np.nanmin(bound)] == pytest.approx(
        np.sqrt(steady_bound_at(site, [(0, 0), (4, 0)]))
    )


@pytest.mark.parametrize("exchange", ["particles", "gaussian"])
@pytest.mark.parametrize("name", ["d-lmb", "d-pphdf", "ddf-pphdf"])
def test_the_traffic_estimate_is_near_the_bytes_of_a_run(name, exchange):
    # With learning, a target that never moves would be taken for a fan.
    site = site_of((0, 0), (9, 0), filter={"node": name, "exchange": exchange, "learn": False})
    mesh, rng, sizes, first = make_filter(site), np.random.default_rng(0), [], 1_800_000_000
    repeater = Repeater(site)
    mesh.inner.on_messages = lambda step, sent: sizes.append(
        len(encode(Particles("a", step, sent["a"], repeater.again(step))))
    )
    for step in range(first, first + 60):
        target = rng.normal((-1, 0), 0.1**0.5, (int(rng.random() < 0.95), 2))
        scan = Scan(step, "a", np.vstack([target, site.node("a").footprint.sample(rng.poisson(0.1), rng)]))
        first_broadcast = Scans("a", step, *repeater.pack(step, [scan]))
        mesh.step(step, [scan, Scan(step, "b")])
        sizes[-1] += len(encode(first_broadcast))
    rate = traffic_of(site, site.node("a")).neighbour
    assert rate.idle + rate.per_target == pytest.approx(np.mean(sizes[10:]), rel=0.15)


def test_the_picture_shows_names_as_written(tmp_path):
    zone = {"name": "$till^$", "polygon": [[0, 0], [2, 0], [2, 2]]}
    site = site_of(
        (0, 0), site={"name": r"$\no{$ <b>"}, zone=[zone], ignore=[{"position": [3, 0], "radius": 1}]
    )
    draw_survey(survey(site), tmp_path / "site.svg")
    assert {r"$\no{$ <b>", "$till^$", "ignored"} <= set(
        ElementTree.parse(tmp_path / "site.svg").getroot().itertext()
    )


def test_without_matplotlib_the_report_comes_with_a_hint(tmp_path):
    (tmp_path / "site.toml").write_text('[[node]]\nid="a"\nposition=[0,0]\n[[node]]\nid="b"\nposition=[99,0]')
    program = "import sys; sys.modules['matplotlib'] = None; from meshtrack.cli import main; main()"
    words = [sys.executable, "-c", program, "site", "check", tmp_path, "--out", tmp_path / "site.png"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "warning: Isolated" in done.stdout
    assert "'study' extra" in done.stderr


ROOM = [[0, 0], [4, 0], [4, 4], [0, 4]]


@pytest.mark.parametrize(("blocks", "holes"), [(1.0, [4]), (0.95, [4]), (0.5, [])])
def test_a_walls_shadow_is_a_hole_unless_enough_gets_through(blocks, holes):
    site = site_of((1, 2), site={"area": ROOM}, wall=[{"points": [[3, 0], [3, 4]], "blocks": blocks}])
    assert [hole.size for hole in survey(site).holes] == pytest.approx(holes, rel=0.03)


@pytest.mark.parametrize(("position", "blinded"), [((2, -0.3), True), ((2, 0), False), ((2, 3.6), True)])
def test_a_sensor_that_faces_a_wall_is_named(position, blinded):
    wall = [{"points": [*ROOM, [0, 1]]}]
    found = survey(site_of(position, site={"area": ROOM}, sensor={"field_of_view": 120}, wall=wall))
    assert any("Blinded by a wall: 'a'" in line for line in warnings_of(found)) == blinded


@pytest.mark.parametrize(("gap", "closed"), [(0, True), (0.3, True), (0.6, False)])
def test_a_room_needs_a_door_but_a_pillar_does_not(gap, closed):
    pillar = [[6, 0], [7, 0], [7, 1], [6, 1], [6, 0]]
    lines = warnings_of(survey(site_of((2, 2), wall=[{"points": [*ROOM, [0, gap]]}, {"points": pillar}])))
    assert sum("No door leads into the room" in line for line in lines) == closed


def test_a_missing_plan_is_a_warning():
    found = survey(site_of((0, 0), plan={"image": "gone.png", "bounds": [0, 0, 1, 1]}))
    assert "The plan cannot be shown: gone.png" in report(found)[-1]


@pytest.mark.parametrize(
    ("sensor", "still_time", "size"),
    [("ld2450", 43200, 0), ("ti-mmwave", 43200, 0), ("ld06", 0, 0.6), ("feed", 0, 0)],
)
def test_a_new_site_knows_how_its_sensor_sees_people(sensor, still_time, size):
    targets = site_from_document(tomllib.loads(site_text("x", "room", sensor, None, None))).targets
    assert (targets.still_time, targets.size, targets.acceleration_std) == (still_time, size, 1)
