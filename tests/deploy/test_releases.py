import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec

import pytest
from hypothesis import given
from hypothesis import strategies as st

from deploy.board import store
from deploy.board.clock import waiting_units
from deploy.board.system import BoardError
from deploy.boards import Board, choose_boards, service_name, time_source
from deploy.push import modules_of, target_of
from deploy.release import gather_files, needs_center_extra, pack, release_files
from deploy.units import unit_text
from deploy.wheels import Target
from fusion_center.state import HISTORY_FILE
from meshtrack.errors import InputError
from meshtrack.network.keygen import revoke_key
from meshtrack.network.keys import KeyFolder
from meshtrack.site import site_from_document

HUB = {"address": "hub.local:5600"}


@pytest.fixture
def make_site(tmp_path):
    def make_site(door=(), **tables):
        nodes = [
            {"id": name, "position": [0, 0], "address": f"{name}.local:5500"} for name in ("door", "hall")
        ]
        nodes[0].update(door)
        return site_from_document({"node": nodes, **tables}, tmp_path / "site.toml")

    return make_site


def test_boards_are_found_by_ssh_or_else_by_address(make_site):
    site = make_site(
        {"ssh": "me@[::1]:2222", "install_root": "/srv/x"},
        deploy={"user": "pi"},
        center=HUB | {"ssh": "hub.local"},
    )
    assert choose_boards(site) == [
        Board("door", "me", "::1", 2222, "/srv/x"),
        Board("hall", "pi", "hall.local", None, "/opt/meshtrack"),
        Board(None, "pi", "hub.local", None, "/opt/meshtrack"),
    ]
    assert [board.node for board in choose_boards(site, ["hall", "hall"])] == ["hall"]
    assert [board.node for board in choose_boards(site, center=True)] == [None]
    with pytest.raises(InputError, match="--center needs"):
        choose_boards(make_site(center=HUB), center=True)
    with pytest.raises(InputError, match="to be reached"):
        choose_boards(make_site({"address": None}))


@pytest.mark.parametrize(
    ("tables", "sources"),
    [
        ({}, [None, "door.local"]),
        ({"center": HUB}, ["hub.local", "hub.local"]),
        ({"center": HUB, "deploy": {"clock": "hall"}}, ["hall.local", None]),
        ({"center": {"address": "door.local:5600"}}, [None, "door.local"]),
    ],
)
def test_one_machine_gives_the_time(make_site, tables, sources):
    site = make_site(**tables)
    assert [time_source(site, board) for board in choose_boards(site)] == sources


def test_programs_with_one_login_share_a_clock_even_if_it_is_on_loopback(make_site):
    here = {"address": "127.0.0.1:5500", "ssh": "pi@localhost:2222"}
    site = make_site(here, center=here | {"address": "127.0.0.1:5600"})
    assert time_source(site, choose_boards(site, ["door"])[0]) is None


@given(st.lists(st.text(min_size=1, max_size=64), min_size=2, max_size=2, unique=True))
def test_every_id_has_a_unit_name_of_its_own(names):
    first, second = map(service_name, names)
    assert first != second
    assert re.fullmatch(r"meshtrack-node-[A-Za-z0-9_-]{1,80}", first)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
@pytest.mark.parametrize("node", [None, "door", "-a \"b\" 'c' \\n %n ; ü\\", "$HOME ${X}"])
def test_systemd_accepts_the_unit_and_reads_the_id_as_text(tmp_path, node):
    board = Board(node, None, "door.local", None, "/opt/meshtrack")
    file = tmp_path / f"{board.service}.service"
    file.write_text(unit_text(board, 0.25), "utf-8")
    done = subprocess.run(["systemd-analyze", "verify", file], capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")
    debug = os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}
    dump = subprocess.run(
        ["systemd-analyze", "verify", file], capture_output=True, text=True, env=debug
    ).stdout
    assert "DevicePolicy: auto" in dump
    assert "PrivateDevices: no" in dump
    assert "DeviceAllow" not in dump
    if node:
        # The dump is quoted as for a shell, and $$ becomes $ only at the start.
        line = re.search(r"Command Line: (.*)", dump)[1]
        word = re.sub(r"\\(.)", r"\1", re.search(r'site\.toml "?(.*?)"? "?\\?\$MESHTRACK_OPTIONS', line)[1])
        assert word == "--node=" + node.replace("$", "$$")


def test_files_that_the_site_names_travel_to_the_boards_that_use_them(make_site, tmp_path):
    (tmp_path / "my radar.cfg").write_text("sensorStart\n")
    (tmp_path / "password").write_text("word\n")
    sensor = {"driver": "ti-mmwave", "config": "my radar.cfg"}
    mqtt = {"address": "hub.local:1883", "username": "me", "password_file": str(tmp_path / "password")}
    site = make_site({"sensor": sensor}, mqtt=mqtt)
    door, hall = choose_boards(site)
    files = release_files(site, door)
    copy = tomllib.loads(files["site.toml"].content.decode())
    assert files[copy["node"][0]["sensor"]["config"]].content == b"sensorStart\n"
    assert files[copy["mqtt"]["password_file"]].private
    assert "files/config" not in release_files(site, hall)
    assert needs_center_extra(site, hall)

    with_center = make_site(mqtt=mqtt, center=HUB)
    assert set(release_files(with_center, hall)) == {"site.toml", "unit.service"}
    assert not needs_center_extra(with_center, hall)
    (tmp_path / "my radar.cfg").unlink()
    with pytest.raises(InputError, match=r"door needs .*my radar\.cfg"):
        release_files(site, door)


def test_a_revoked_node_is_refused_and_the_others_get_a_new_release(make_site, tmp_path):
    site = make_site()
    door, hall = boards = choose_boards(site)
    assert gather_files(site, boards, None, dry_run=True) == (None, {})
    assert not (tmp_path / "keys").exists()
    first, second = (gather_files(site, boards, None, dry_run=False)[0][hall] for _ in range(2))
    assert pack(first, "venv") == pack(second, "venv")
    assert pack(first, "venv")[0] != pack(first, "other")[0]
    revoke_key(KeyFolder(tmp_path / "keys"), "node-door")
    files, refused = gather_files(site, boards, None, dry_run=False)
    assert list(refused) == [door]
    assert "keys/node-door.key" in set(first) - set(files[hall])


def test_a_32_bit_system_on_a_64_bit_kernel_is_told_what_it_needs():
    with pytest.raises(BoardError, match="write 64-bit Raspberry Pi OS"):
        target_of({"machine": "aarch64", "bits": 32, "python": "3.11"}, center=False)


def test_the_modules_that_a_board_compiles_exist():
    for name in modules_of(Target("aarch64", "3.11", center=True, esphome=True)):
        assert find_spec(name), name


def test_pruning_keeps_what_the_last_two_releases_need_and_strangers_files(tmp_path):
    names = [digit * 16 for digit in "123"]
    home = tmp_path / "meshtrack-node-door"
    for name in names:
        for folder in (home / "releases", tmp_path / "environments", tmp_path / "wheels"):
            (folder / name).mkdir(parents=True)
        (home / "releases" / name / "venv").symlink_to(f"../../../environments/{name}")
        (tmp_path / "environments" / name / "wheels.txt").write_text(name)
    (tmp_path / "wheels" / "mine").mkdir()
    store.link(home / "current", names[0])
    store.link(home / "previous", names[2])
    store.prune(tmp_path)
    assert not list(tmp_path.rglob(names[1]))
    assert [len(list(tmp_path.rglob(name))) for name in (names[0], names[2], "mine")] == [3, 3, 1]


def test_only_keys_works_without_the_extra(tmp_path):
    (tmp_path / "site.toml").write_text('[[node]]\nid = "a"\nposition = [0, 0]\naddress = "127.0.0.1:5500"\n')
    script = "import sys; sys.modules.update(pyinfra=None, gevent=None, packaging=None, paramiko=None); "
    script += "from meshtrack.cli import main; main()"

    def deploy(verb):
        command = [sys.executable, "-c", script, "deploy", verb, tmp_path / "site.toml"]
        return subprocess.run(command, capture_output=True, text=True)

    assert deploy("keys").returncode == 0
    assert "from the 'deploy' extra" in deploy("push").stderr


def test_the_center_gets_its_plan_and_certificates_and_keeps_a_history(make_site, tmp_path):
    for name in ("plan.png", "tak.pem", "broker.pem"):
        (tmp_path / name).write_text(name)
    site = make_site(
        site={"origin": {"latitude": 50, "longitude": 8}},
        center={**HUB, "ssh": "hub.local"},
        plan={"image": "plan.png", "bounds": [0, 0, 1, 1]},
        mqtt={"address": "hub.local:8883", "tls": True, "ca_file": "broker.pem"},
        cot={"address": "tls://hub.local:8089", "ca_file": "tak.pem", "cert_file": "tak.pem"},
    )
    files = release_files(site, choose_boards(site)[-1])
    copy = tomllib.loads(files["site.toml"].content.decode())
    paths = copy["plan"]["image"], copy["cot"]["ca_file"], copy["mqtt"]["ca_file"]
    assert [files[path].content for path in paths] == [b"plan.png", b"tak.pem", b"broker.pem"]
    assert files[copy["cot"]["cert_file"]].private
    assert b"--state /var/lib/meshtrack " in files["unit.service"].content
    assert HISTORY_FILE == "history.sqlite"  # where the centers of 0.2.0 have theirs


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
@pytest.mark.parametrize(
    ("keeper", "source", "waiter"),
    [
        ("chrony", "hub", "chrony-wait"),
        ("systemd-timesyncd", "hub", "systemd-time-wait-sync"),
        ("chrony", None, None),
    ],
)
def test_a_boot_waits_for_the_clock_of_a_board_that_follows_one(tmp_path, keeper, source, waiter):
    for name, text in waiting_units(keeper, source).items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    settings = os.environ | {"SYSTEMD_LOG_LEVEL": "debug", "SYSTEMD_UNIT_PATH": f"{tmp_path}:"}
    command = ["systemd-analyze", "verify", "--man=no", "multi-user.target"]
    done = subprocess.run(command, capture_output=True, text=True, env=settings)
    wanted = re.findall(r"Wants: (chrony-wait|systemd-time-wait-sync)\.service", done.stdout)
    assert wanted == [waiter] * bool(waiter)
