import http.client
import json
import tomllib
from contextlib import closing
from copy import deepcopy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deploy.planning.editor.drawing import Edits, drawing_of, edits_for, without_empty_tables
from deploy.planning.editor.rewriting import rewritten
from deploy.planning.editor.routes import editor_app, hosting_editor
from deploy.planning.editor.workspace import ConflictError, Workspace
from deploy.planning.template import site_text
from emulator.scenario import BUILT_IN
from fusion_center.web.address import listen
from meshtrack import InputError, load_site
from meshtrack.site.plan import check_picture

PLAN = BUILT_IN["flat"].with_suffix(".png").read_bytes()
TABLES = '''\
# the top
[site]
name = """
[[node]]
"""  # not a header

# walls first
[[wall]]
points = [
  [0, 0],
  [4, 0],
]

# by the door
[[node]]
id = "a"
position = [0, 0]
[node.sensor]
noise_std = 0.2

# between
[[wall]]
points = [[0, 1], [4, 1]]
# right above
[[node]]
id = "b"
position = [1, 0]
sensor.range = 4

# the end'''
INLINE = """\
# the top
site.name = "x"
node = [{id = "a", position = [0, 0]}, {id = "b", position = [1, 0], sensor = {range = 4}}]
wall = []
plan = {image = "p.png", bounds = [0, 0, 1, 1]}

# the end
[filter]
particles = 100
"""


def saved(workspace, change):
    opened = workspace.open()
    change(opened["drawing"])
    return workspace.save({**opened, "base": opened["version"]})


@pytest.fixture
def file(tmp_path):
    (tmp_path / "site.toml").write_text(TABLES)
    return tmp_path / "site.toml"


@pytest.mark.parametrize(
    "text", [TABLES, INLINE, site_text("x", "room", "ti-mmwave", None, None)], ids=range(3)
)
@settings(max_examples=30, deadline=None, derandomize=True)
@given(data=st.data())
def test_any_edits_give_the_drawing_and_a_comment_goes_only_with_its_table(text, data, tmp_path_factory):
    source, document = tmp_path_factory.getbasetemp() / "site.toml", tomllib.loads(text)
    drawing, chance = drawing_of(document, source), lambda: data.draw(st.booleans())
    for kind in "wall", "node":
        drawing[kind] = [item for item in drawing[kind] if chance()]
    chosen = deepcopy(drawing)
    for node in drawing["node"]:
        node.update(
            {"heading": 7.5} if chance() else {}, id=data.draw(st.sampled_from([node["id"], '"\\ # é']))
        )
        node["sensor"] = data.draw(st.sampled_from([node["sensor"], {}, {"range": 9, "driver": "feed"}]))
    drawing["node"] += [{"id": "new", "position": [1, 2], "sensor": {"range": 3}}] * chance()
    drawing["wall"] += [{"points": [[5, 5], [6, 6]]}] * chance()
    drawing["site"].update({"area": [[0, 0], [1, 0], [0, 1]]} if chance() else {})
    drawing["plan"] = {"image": "q.png", "bounds": [0, 0, 2, 2]} if chance() else {}
    edits = edits_for(drawing, document, source)
    result = rewritten(text, edits)
    assert without_empty_tables(tomllib.loads(result)) == edits.applied_to(document)

    def bare(drawing):
        for item in drawing["node"] + drawing["wall"]:
            item.update(origin={}, listed={})
        return without_empty_tables(drawing)

    assert bare(drawing_of(tomllib.loads(result), source)) == bare(drawing)
    kept = {(kind, item["origin"]) for kind in ("node", "wall") for item in chosen[kind]}
    owners = {"# walls first": ("wall", 0), "# between": ("wall", 1)}
    owners |= {"# by the door": ("node", 0), "# right above": ("node", 1)}
    for line in text.splitlines():
        if line.startswith("#") and not line.startswith(("# command_port", "# config")):
            assert (line in result) == (line not in owners or owners[line] in kept)


def test_a_new_table_goes_beside_its_kind_and_other_keys_stay(file):
    def change(drawing):
        drawing["wall"].append({"points": [[5, 5], [6, 6]]})
        drawing["node"][0]["sensor"]["range"] = 3

    saved(Workspace(file), change)
    expected = TABLES.replace("# right above", "\n[[wall]]\npoints = [[5, 5], [6, 6]]\n# right above")
    assert file.read_text() == expected.replace("0.2\n", "0.2\nrange = 3\n") + "\n"


def test_windows_line_ends_stay(file):
    file.write_bytes(before := (TABLES + "\n").replace("\n", "\r\n").encode())
    saved(Workspace(file), lambda drawing: drawing["node"][1].update(id="c"))
    assert file.read_bytes() == before.replace(b'"b"', b'"c"')


def test_a_listed_node_moves_by_a_table_that_overrides_its_row(file):
    file.write_text('[site]\nnodes = "nodes.csv"\n')
    file.with_name("nodes.csv").write_text("id,x,y,range\na,0,0,3\nb,5,0,3\n")
    saved(Workspace(file), lambda drawing: drawing["node"][1].update(position=[6, 1]))
    saved(Workspace(file), lambda drawing: drawing["node"][1].update(heading=90))
    assert tomllib.loads(file.read_text())["node"] == [{"id": "b", "position": [6, 1], "heading": 90}]
    assert load_site(file).node("b").sensor.range == 3
    with pytest.raises(InputError, match="remove it there"):
        saved(Workspace(file), lambda drawing: drawing["node"].pop())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda drawing: drawing["node"].clear(), "at least one sensor"),
        (lambda drawing: drawing["node"][0].update(id="b"), "two nodes"),
        (lambda drawing: drawing["node"][0].update(origin=7), "not a drawing"),
        (lambda drawing: drawing["node"][0].update(position={"x": 1}), "position"),
        (lambda drawing: drawing["wall"][0].update(points=[[0, None], [1, 1]]), "points"),
        (lambda drawing: drawing.update(zone=3), "not a drawing"),
        (lambda drawing: drawing.update(plan={"image": "../x.png", "bounds": [0, 0, 1, 1]}), "load it again"),
    ],
)
def test_a_drawing_that_is_no_site_leaves_the_file_alone(file, change, message):
    with pytest.raises(InputError, match=message):
        saved(Workspace(file), change)
    assert (file.read_text(), list(file.parent.iterdir())) == (TABLES, [file])


def test_a_layout_that_cannot_be_followed_is_refused(file):
    file.write_text(text := '[[node]]\nid = "a"\nposition = [0, 0]\n[site]\n[node.sensor]\nrange = 2\n')
    with pytest.raises(InputError, match="cannot change safely"):
        saved(Workspace(file), lambda drawing: drawing["node"][0]["sensor"].update(range=3))
    assert file.read_text() == text


def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path):
    def change(drawing):
        drawing["node"].append({"id": "a", "position": [0, 0]})
        (tmp_path / "site.toml").write_text("mine")

    with pytest.raises(ConflictError):
        saved(Workspace(tmp_path / "site.toml"), change)
    assert (tmp_path / "site.toml").read_text() == "mine"


def test_a_new_plan_takes_no_other_pictures_place(file):
    file.with_name("plan.png").write_bytes(b"mine")
    workspace = Workspace(file)
    saved(workspace, lambda drawing: drawing["plan"].update(workspace.upload(PLAN, "x"), bounds=[0, 0, 4, 3]))
    assert file.with_name(load_site(file).plan.image).read_bytes() == check_picture(PLAN, "").content
    assert file.with_name("plan.png").read_bytes() == b"mine"


@pytest.mark.parametrize(("content", "message"), [(b"[sight]", "sight"), (b"# \xca\xf3", "not UTF-8")])
def test_a_broken_file_is_refused_at_the_start(file, content, message):
    file.write_bytes(content)
    with pytest.raises(InputError, match=message):
        Workspace(file)


@pytest.fixture
def ask(file):
    def ask(method, path, body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", listener.port)
        with closing(connection):
            connection.request(method, path, body, headers)
            with connection.getresponse() as response:
                return response.status, response.read()

    with listen("0", None) as listener, hosting_editor(editor_app(Workspace(file), "file"), listener, None):
        yield ask


def test_only_its_own_page_is_served(ask, file):
    opened = json.loads(ask("GET", "/api/edit/site")[1])
    opened["drawing"]["node"].pop()
    body = json.dumps({**opened, "base": opened["version"]})
    for headers in {"Host": "other.example"}, {"Origin": "http://other.example"}, {"Origin": "null"}:
        assert (
            ask("GET", "/api/edit/site", **headers)[0]
            == ask("POST", "/api/edit/save", body, **headers)[0]
            == 403
        )
    for path in "/../server.py", "/api/edit/picture?name=site.toml", "/api/edit/live":
        assert ask("GET", path)[0] == 404
    for wrong in "[", "[]", body.replace("[0, 0]", "[NaN, 0]"), body.replace('"a"', r'"\ud800"'):
        assert ask("POST", "/api/edit/save", wrong)[0] == 422
    assert file.read_text() == TABLES
    assert ask("POST", "/api/edit/save", body, Host="localhost:9", Origin="http://localhost:9")[0] == 200
    assert ask("POST", "/api/edit/save", body)[0] == 409


COMMENTED = """\
[[wall]]
points = [  # the hall
  [0.0, 0],  # corner
  # the window is here
  [4, 0],  # by the stairs
  [4, 3],  # north
]  # measured

[[node]]
id = "a"
position = [0, 0]
"""


@pytest.mark.parametrize(
    ("change", "before", "after"),
    [
        (lambda points: points.__setitem__(1, [5, 0.5]), "[4, 0]", "[5, 0.5]"),
        (lambda points: points.pop(1), "  # the window is here\n  [4, 0],  # by the stairs\n", ""),
        (lambda points: points.append([0, 3]), "# north\n", "# north\n  [0, 3],\n"),
        (lambda points: points.insert(2, [5, 1]), "stairs\n", "stairs\n  [5, 1],\n"),
    ],
)
def test_the_comments_in_an_array_stay_with_their_points(file, change, before, after):
    file.write_text(COMMENTED)
    saved(Workspace(file), lambda drawing: change(drawing["wall"][0]["points"]))
    assert file.read_text() == COMMENTED.replace(before, after)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(points=st.lists(st.sampled_from([[0, 0], [4, 0], [4, 3], [7, 7.5], [8, 8]]), min_size=2, max_size=6))
def test_any_points_can_take_the_place_of_commented_ones(points):
    result = rewritten(COMMENTED, Edits(items={("wall", 0): {"points": points}}))
    assert tomllib.loads(result)["wall"] == [{"points": points}]
    assert "# the hall" in result
    assert "# measured" in result


def test_a_node_in_an_inline_list_goes_with_its_comments(file):
    gone = '  # by the door\n  {id = "a", position = [0, 0]},  # old\n'
    file.write_text(text := f'node = [\n{gone}  # upstairs\n  {{id = "b", position = [1, 0]}},\n]\n')
    saved(Workspace(file), lambda drawing: drawing["node"].pop(0))
    assert file.read_text() == text.replace(gone, "")


def test_the_file_before_a_change_is_kept_and_is_as_private(file):
    file.chmod(0o600)
    saved(Workspace(file), lambda drawing: drawing["node"][1].update(id="c"))
    saved(Workspace(file), lambda drawing: None)
    backup = file.with_name("site.toml.bak")
    assert (backup.read_text(), backup.stat().st_mode & 0o777) == (TABLES, 0o600)


@pytest.mark.parametrize(
    ("sensor", "message"),
    [
        ({"driver": "esphome", "key_file": "mine.txt"}, "cannot name a file"),
        ({"driver": "replay"}, "cannot choose the driver"),
        ({"driver": "someones-plug-in"}, "cannot choose the driver"),
        ({"driver": ["ld06"]}, "cannot choose the driver"),
        *(
            ({"driver": "ld2450", "port": port}, "no serial port")
            for port in (
                "mine.txt",
                "/dev/../tmp/mine.txt",
                "/dev/stdin",
                "/dev/null",
                "/dev/serial/by-id/..",
            )
        ),
    ],
)
@pytest.mark.parametrize("is_new", [False, True])
def test_the_page_can_name_no_file_and_no_code(file, sensor, message, is_new):
    def change(drawing):
        drawing["node"] += [{"id": "new", "position": [1, 1]}] * is_new
        drawing["node"][-1]["sensor"] = sensor

    with pytest.raises(InputError, match=message):
        saved(Workspace(file), change)
    assert file.read_text() == TABLES


def test_keys_that_the_page_does_not_edit_are_not_taken_from_it(file):
    def change(drawing):
        drawing |= {"filter": {"node": "someones-filter"}, "cot": {"address": "udp://127.0.0.1:1"}}
        drawing["site"]["nodes"] = "mine.csv"
        drawing["node"][0]["sensor"] |= {"config": "mine.txt", "data_set": "..", "key_variable": "HOME"}
        drawing["mqtt"]["ca_file"] = "mine.txt"

    saved(Workspace(file), change)
    assert tomllib.loads(file.read_text()) == tomllib.loads(TABLES)


def test_a_port_that_was_an_address_does_not_become_a_file_with_another_driver(file):
    saved(Workspace(file), lambda it: it["node"][0]["sensor"].update(driver="esphome", port="mine.txt"))
    with pytest.raises(InputError, match="no serial port"):
        saved(Workspace(file), lambda it: it["node"][0]["sensor"].update(driver="nmea"))
    saved(Workspace(file), lambda it: it["node"][0]["sensor"].update(driver="nmea", port="/dev/ttyUSB0"))


def test_a_password_goes_to_a_private_file_and_to_no_other_broker(file):
    workspace, here, there = Workspace(file), "127.0.0.1:1883", "127.0.0.1:1884"
    name, unused = (workspace.secrets.store("password_file", "hunter two", here) for _ in range(2))
    login = {"username": "me", "password_file": name}
    with pytest.raises(InputError, match="password again"):
        saved(workspace, lambda drawing: drawing["mqtt"].update(login, address=there))
    saved(workspace, lambda drawing: drawing["mqtt"].update(login, address=here))
    with pytest.raises(InputError, match="password again"):
        saved(workspace, lambda drawing: drawing["mqtt"].update(address=there))
    workspace.close()
    secret = file.parent / load_site(file).mqtt.password_file
    assert (secret.read_text(), secret.stat().st_mode & 0o777) == ("hunter two\n", 0o600)
    assert not (file.parent / unused).exists()
    assert "hunter" not in file.read_text() + json.dumps(workspace.open())
    saved(workspace, lambda drawing: drawing["mqtt"].clear())
    assert load_site(file).mqtt is None


@pytest.mark.parametrize(("kind", "secret"), [("key_file", "short"), ("password_file", "a\nb"), ("x", "y")])
def test_a_secret_that_cannot_be_right_is_refused(file, kind, secret):
    with pytest.raises(InputError, match="expected"):
        Workspace(file).secrets.store(kind, secret)
    assert list(file.parent.iterdir()) == [file]
