"""``make board``: the real ``deploy`` against a guest that really boots, with an agent and the center on it.

The checks share the guest, and each leaves the site running. ARCH names its architecture. Both programs
begin with the plain filter. Then the agent gets the compiled one, and keeps it for the checks that follow.
"""

import json
import os
import re
import subprocess
import sys
import time
import zipfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from deploy.local.system import reserve_address
from meshtrack.formats.documents import dump_document
from tests.machines import debian
from tests.machines.guest import Guest
from tests.radar import ROOM, radar

pytestmark = pytest.mark.timeout(7200)

AGENT, CENTER = "meshtrack-node-door", "meshtrack-center"
STATE = "/var/lib/meshtrack"
PERIOD = 0.5  # between scans: an emulated processor cannot keep up with ten a second


class Owner:
    """Someone at a computer, with a site file and a board."""

    def __init__(self, board):
        self.board, self.site = board, board.folder / "site" / "site.toml"
        self.site.parent.mkdir()
        self.write_site()

    def write_site(self, name="home", **node):
        ssh = f"pi@127.0.0.1:{self.board.port}"
        sensor = {"driver": "ld2450", "port": "/dev/ttyUSB0", "period": PERIOD}
        door = {"id": "door", "position": [0, 0], "address": "127.0.0.1:5500", "ssh": ssh, "sensor": sensor}
        document = {
            "site": {"name": name, "step": 1.0},
            "filter": {"node": "d-lmb", "center": "ms-lmb"},
            "targets": {"still_time": 3600},
            "center": {"address": "127.0.0.1:5600", "ssh": ssh},
            "node": [door | node],
            "zone": [ROOM],
        }
        self.site.write_text(dump_document(document))

    def start(self, *words):
        environment = {name: value for name, value in os.environ.items() if name != "SSH_AUTH_SOCK"}
        return subprocess.Popen(
            [sys.executable, "-m", "meshtrack", "deploy", *words],
            env=environment | {"HOME": str(self.board.folder)},
            cwd=self.site.parent,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def deploy(self, verb, *options, status=0):
        process = self.start(verb, "site.toml", "--accept-new", *options)
        print(said := process.communicate()[0], end="")
        assert process.returncode == status, said
        return said

    def bundle(self, folder, *options):
        target = "aarch64" if self.board.architecture == "arm64" else "local"
        words = ("bundle", f"--target={target}", "--python=3.11", f"--out={folder}", *options)
        with self.start(*words) as bundling:
            assert "complete" in (said := bundling.stdout.read()), said
        return f"--bundle={folder}"

    def filters(self):
        """The agent's and the center's, as ``status`` shows them. Each one's own version must agree."""
        shown = re.findall(r"active \(running\).*; (\w+) filter", self.deploy("status"))
        for service, form in zip((AGENT, CENTER), shown, strict=True):
            python = f"/opt/meshtrack/{service}/current/venv/bin/python"
            assert f"{form} filter" in self.board.shell(f"{python} -B -m meshtrack --version")
        return shown

    def push_until_the_power_fails(self, moment, *options):
        """``moment`` is a script that succeeds when it has come. The board is on again afterwards."""
        with self.start("push", "site.toml", "--accept-new", *options) as push:
            try:
                self.board.until(lambda: push.poll() is not None or not self.board.attempt(moment).returncode)
                assert push.poll() is None, push.stdout.read()
                self.board.cut_power()
                said = push.communicate()[0]
            finally:
                push.kill()
        assert (push.returncode, "FAILED" in said, "Traceback" in said) == (1, True, False), said
        self.board.power_on()

    def unit(self, service, name):
        return self.board.shell(f"systemctl show --value --property={name} {service}").strip()

    def running(self, service=AGENT):
        """The release whose process is up, once one is."""
        self.board.until(lambda: self.unit(service, "SubState") in ("running", "auto-restart", "failed"))
        assert self.unit(service, "SubState") == "running", self.board.shell(f"journalctl -n 30 -u {service}")
        return Path(self.board.shell(f"readlink /proc/{self.unit(service, 'MainPID')}/cwd").strip()).name

    def get(self, route):
        return json.loads(self.board.get(8600, f"/api/{route}") or "null")

    def sees_the_walker(self):
        return self.board.until(lambda: self.count() == 1 and self.is_moving())

    def count(self):
        counts = (self.get("counts") or {}).get("counts")
        return counts and counts["zones"]["room"]["count"]

    def is_moving(self):
        """Someone who is only remembered proves nothing of the serial port."""
        return any(not track.get("at_rest") for track in (self.get("tracks") or {}).get("mesh", []))


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    with ExitStack() as stack:
        port = int(reserve_address(stack).partition(":")[2])
        folder = tmp_path_factory.mktemp("board")
        board = Guest(os.environ["ARCH"], folder, port, stack.enter_context(radar(PERIOD)))
        stack.callback((folder / "card").unlink)
        stack.callback(board.cut_power)
        board.power_on()
        owner = Owner(board)
        # By then the names of the new wheels are on the card, and their contents need not be.
        owner.push_until_the_power_fails("ls /opt/meshtrack/environments/*; sleep 8")
        owner.deploy("push")
        yield owner


@pytest.fixture
def owner(installed):
    yield installed
    installed.write_site()


def test_the_agent_reads_its_serial_port_and_the_center_counts(owner):
    assert owner.sees_the_walker()
    assert [owner.unit(service, "NRestarts") for service in (AGENT, CENTER)] == ["0", "0"]


def test_the_push_that_was_cut_has_left_no_secrets_behind(owner):
    assert owner.board.shell("find /var/tmp -name 'meshtrack.*'") == ""


def test_the_center_need_not_compile_its_web_server_at_every_start(owner):
    libraries = f"/opt/meshtrack/{CENTER}/current/venv/lib/*/site-packages"
    assert owner.board.shell(f"ls {libraries}/fastapi/__pycache__ {libraries}/h11/__pycache__")


def test_a_board_that_cannot_compile_gets_the_plain_filter(owner):
    assert owner.filters() == ["plain", "plain"]


def test_a_board_that_can_compiles_the_filter_with_no_internet(owner):
    owner.board.install_headers()
    bundle = owner.bundle(owner.site.with_name("bundle"), "--center", "--compile")
    assert "unchanged" in owner.deploy("push", "--node=door", bundle, "--plain")
    owner.board.shell(f"systemctl stop {AGENT} {CENTER}")  # until the next boot: gcc needs the processor
    try:
        said = owner.deploy("push", "--node=door", bundle)
    finally:
        owner.board.cut_power()  # the binaries must be on the card by now
        owner.board.power_on()
    assert "compile the filter" in said
    assert "compiling failed" not in said
    assert owner.sees_the_walker()
    assert owner.filters() == ["compiled", "plain"]
    loaded = owner.board.shell(f"cat /proc/{owner.unit(AGENT, 'MainPID')}/maps")
    assert re.search(rf"filters/lmb/core\.\S*{debian.MACHINES[owner.board.architecture]}\S*\.so", loaded)


@pytest.mark.parametrize(("service", "writable"), [(AGENT, []), (CENTER, [STATE])])
def test_a_service_runs_in_its_sandbox(owner, service, writable):
    process = owner.unit(service, "MainPID")
    status = dict(re.findall(r"(\w+):\t(.*)", owner.board.shell(f"cat /proc/{process}/status")))
    assert (status["NoNewPrivs"], status["Seccomp"], int(status["CapBnd"], 16)) == ("1", "2", 0)
    assert owner.board.shell(f"stat -c %U /proc/{process}") == "meshtrack\n"
    folders = f"/etc /opt/meshtrack /home/pi /var/lib {STATE}"
    script = f"for folder in {folders}; do [ ! -w /proc/{process}/root$folder ] || echo $folder; done"
    assert owner.board.shell(script).split() == writable


def test_the_watchdog_restarts_an_agent_that_hangs(owner):
    hung = owner.unit(AGENT, "MainPID")
    owner.board.shell(f"kill -STOP {hung}")
    owner.board.until(lambda: owner.unit(AGENT, "MainPID") not in (hung, "0"))
    assert "Watchdog timeout" in owner.board.shell(f"journalctl --unit {AGENT}")
    assert owner.running()
    assert owner.sees_the_walker()


def test_both_stop_cleanly_and_start_again_at_a_reboot(owner):
    since = owner.board.shell("date +%s").strip()
    owner.board.reboot()
    assert owner.sees_the_walker()
    for service in (AGENT, CENTER):
        log = owner.board.shell(f"journalctl --boot -1 --since @{since} --unit {service}")
        assert "stopping; steps skipped" in log
        assert "Deactivated successfully" in log
        assert owner.unit(service, "NRestarts") == "0"


def test_a_power_cut_while_tracking_leaves_the_history_and_the_state_readable(owner):
    def past(end):
        history = owner.get(f"history?start={end - 7200}&end={end}&interval=60")
        return history and any(history["total"]["watched"]) and (end, history["zones"], history["total"])

    def state():
        return json.loads(owner.board.shell(f"cat {STATE}/presence.json"))

    before = owner.board.until(lambda: past(int(time.time() - 30) // 60 * 60))
    owner.board.until(lambda: state()["pictures"]["mesh"]["people"])
    # The next boot leaves the center off, or it would write the state anew before that is looked at.
    owner.board.shell(f"systemctl disable {CENTER}")
    try:
        synced = state()["time"]
        owner.board.shell("sync")
        owner.board.until(lambda: state()["time"] > synced)  # a write that may be lost or torn
        owner.board.cut_power()
        owner.board.power_on()
        assert owner.unit(CENTER, "ActiveState") == "inactive"
        left = state()
    finally:
        owner.board.shell(f"systemctl enable --now {CENTER}")
    assert left["time"] >= synced
    assert left["pictures"]["mesh"]["people"]
    assert owner.sees_the_walker()
    assert past(before[0]) == before
    assert "begin in doubt" not in owner.board.shell(f"journalctl --boot --unit {CENTER}")
    check = (
        f"import sqlite3; print(*sqlite3.connect('{STATE}/history.sqlite').execute('PRAGMA integrity_check'))"
    )
    assert owner.board.shell(f'sudo -u meshtrack python3 -c "{check}"') == "('ok',)\n"


def test_a_power_cut_while_a_bad_release_is_tried_leaves_the_good_one(owner):
    good = owner.running()
    owner.write_site(publish="127.0.0.1:22")
    folder = f"$(readlink /proc/$(systemctl show --value --property=MainPID {AGENT})/cwd)"
    tried = f"case {folder} in *{good}) false;; */releases/*) sync;; *) false;; esac"
    owner.push_until_the_power_fails(tried, "--node=door")
    assert owner.running() == good
    assert owner.sees_the_walker()


def test_a_power_cut_while_new_code_is_installed_leaves_the_old(owner, tmp_path):
    with zipfile.ZipFile(wheel := tmp_path / "beam-1-py3-none-any.whl", "w") as files:
        files.writestr("beam-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: beam\nVersion: 1\n")
        files.writestr("beam-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        files.writestr("beam-1.dist-info/RECORD", "")
    bundle = owner.bundle(tmp_path / "bundle", f"--add={wheel}")
    good, known = owner.running(), owner.board.shell("ls /opt/meshtrack/environments | wc -l").strip()
    begun = f"[ $(ls /opt/meshtrack/environments | wc -l) -gt {known} ]; sleep 8"
    owner.push_until_the_power_fails(begun, "--node=door", bundle)
    assert owner.running() == good
    assert owner.sees_the_walker()


def test_a_bad_release_is_taken_back_by_itself(owner):
    good = owner.running()
    owner.write_site(publish="127.0.0.1:22")
    said = owner.deploy("push", "--node=door", status=1)
    assert f"rolled back to {good}\n" in said
    assert "cannot listen on" in said
    assert owner.running() == good


def test_a_finished_push_outlasts_a_power_cut_and_can_be_rolled_back(owner):
    old = owner.running()
    owner.write_site(name="renamed")
    new = re.search(r"running release (\w+)", owner.deploy("push", "--node=door"))[1]
    owner.board.cut_power()
    owner.board.power_on()
    assert owner.running() == new != old
    assert f"running release {old}" in owner.deploy("rollback", "--node=door")
    assert owner.running() == old
    assert owner.sees_the_walker()


def test_the_unit_that_run_prints_starts_a_site_at_boot(owner):
    python = f"/opt/meshtrack/{CENTER}/current/venv/bin/python"
    owner.board.shell(f"""systemctl disable --now {AGENT} {CENTER}
        cd /home/pi; install --owner=pi /opt/meshtrack/{AGENT}/current/site.toml .
        runuser -u pi -- {python} -m meshtrack run site.toml --print-service > unit
        mv unit /etc/systemd/system/meshtrack.service
        systemctl enable meshtrack""")
    try:
        owner.board.reboot()
        assert owner.sees_the_walker()
        assert [owner.unit("meshtrack", name) for name in ("User", "NRestarts")] == ["pi", "0"]
        owner.board.shell("systemctl stop meshtrack")
        assert owner.unit("meshtrack", "Result") == "success"
    finally:
        owner.board.shell(f"systemctl disable --now meshtrack; systemctl enable --now {AGENT} {CENTER}")
