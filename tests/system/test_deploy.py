"""Roll-outs to three test hosts with a real sshd. The tests share them, and leave the site running."""

import json
import math
import os
import pty
import re
import shutil
import subprocess
import sys
import termios
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from deploy.boards import service_name
from meshtrack.formats.documents import dump_document
from tests.system.namespaces import network, wait_until

pytestmark = pytest.mark.timeout(600)

AWKWARD = """it's "$HOME" 5%n"""
NAMES = ("door", "hall", AWKWARD)
ROOTS = ("/opt/meshtrack", "/srv/tracker", "/opt/deep/er")
PLACES = ((0.0, 0.0), (4.0, 0.0), (8.0, 0.0))
TARGETS = ((2.0, 1.0), (6.0, -1.0))  # each is seen by two nodes

# Whatever a roll-out, sudo or chrony writes lands in memory that only this host sees.
BOOT = """
mount -t tmpfs boot /run
for folder in /etc /var/lib; do
    layer=/run/layers$folder; mkdir -p $layer/upper $layer/work
    mount -t overlay boot -o lowerdir=$folder,upperdir=$layer/upper,workdir=$layer/work $folder
done
cp "$1" /run/stand-in.py; cp "$2/id.pub" /run/authorized_keys; cp "$2/host" /run/host_key
for folder in /opt /srv /home /var/tmp /var/log /usr/local/sbin /usr/lib/python3*/ensurepip; do
    [ ! -d $folder ] || mount -t tmpfs boot $folder
done
for name in systemctl journalctl; do install /run/stand-in.py /usr/local/sbin/$name; done
chmod 755 /run /opt /srv /home /usr/local/sbin; chmod 644 /run/authorized_keys
sed -i 's/^hosts:.*/hosts: files/' /etc/nsswitch.conf
id pi || useradd --create-home --password '*' pi
echo 'pi ALL=(ALL) NOPASSWD: ALL' > /etc/sudoers.d/pi
mkdir /run/sshd
/usr/sbin/sshd -f /dev/null -h /run/host_key -o AuthorizedKeysFile=/run/authorized_keys \
    -o 'Subsystem=sftp internal-sftp' -E /run/sshd.log
"""


class Installation:
    def __init__(self, folder, net):
        self.folder, self.net, self.site = folder, net, folder / "my site" / "site.toml"
        (folder / ".ssh").mkdir()
        for name in ("id", "host"):
            subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / name], check=True)
        shutil.copy(folder / "id", folder / ".ssh" / "id_ed25519")
        self.hosts = [net.add_host() for _ in NAMES]
        for host in self.hosts:
            host.shell(BOOT, Path(__file__).with_name("stand_in_systemd.py"), folder)
            wait_until(lambda host=host: ":22 " in host.shell("ss -ltn"))
        self.site.parent.mkdir()
        (folder / "walk").mkdir()
        rows = ["time,node,x,y"]
        for name, place in zip(NAMES, PLACES, strict=True):
            quoted = name.replace('"', '""')
            seen = [target for target in TARGETS if math.dist(target, place) < 3]
            rows += [f'{k / 2},"{quoted}",{x},{y}' for k in range(1, 9) for x, y in seen]
        (folder / "walk" / "measurements.csv").write_text("\n".join(rows))
        self.write_site()

    def write_site(self, change=lambda document: None):
        nodes = [
            {"id": name, "position": list(place), "address": f"{host.address}:5500", "install_root": root}
            for name, place, host, root in zip(NAMES, PLACES, self.hosts, ROOTS, strict=True)
        ]
        document = {
            "site": {"step": 0.5},
            "filter": {"particles": 100},
            "sensor": {"range": 3.0, "noise_std": 0.1, "driver": "replay", "data_set": "../walk"},
            "deploy": {"user": "pi"},
            "node": nodes,
        }
        change(document)
        self.site.write_text(dump_document(document))

    def deploy(self, verb, *options, status=0, stdin=subprocess.DEVNULL):
        environment = {k: v for k, v in os.environ.items() if k != "SSH_AUTH_SOCK"} | {
            "HOME": str(self.folder)
        }
        options += ("--plain",) * (verb == "push")  # `make board` tries compiling, which takes a minute
        command = (sys.executable, "-m", "meshtrack", "deploy", verb, self.site, *options)
        command = self.net.switch.command(*command, only_network=True)
        # In a session of its own, it asks ``stdin`` for a password, and not the tester's terminal.
        done = subprocess.run(
            command,
            stdin=stdin,
            capture_output=True,
            text=True,
            timeout=300,
            env=environment,
            start_new_session=True,
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    def release(self, index, link="current"):
        return Path(self.hosts[index].shell(f"readlink {ROOTS[index]}/meshtrack-*/{link}").strip()).name

    def unit(self, index):
        return json.loads(self.hosts[index].shell("cat /run/stand-in/meshtrack-node-*.json"))

    def log(self, index):
        return self.hosts[index].shell("cat /run/stand-in/meshtrack-node-*.log")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    with network("sshd", "sudo", "chronyd", "/usr/bin/python3") as net:
        site = Installation(tmp_path_factory.mktemp("deploy"), net)
        python = site.hosts[0].shell(
            "/usr/bin/python3 -c 'import sys; print(*sys.version_info[:2], sep=\".\")'"
        )
        options = ["--target=local", f"--python={python.strip()}", f"--out={site.site.parent / 'bundle'}"]
        subprocess.run([sys.executable, "-m", "meshtrack", "deploy", "bundle", *options], check=True)
        for host, name in zip(site.hosts, NAMES, strict=True):
            host.shell('echo "MESHTRACK_OPTIONS=--jsonl -" > "/etc/default/$1"', service_name(name))

        site.strangers = site.deploy("push", status=1)
        site.rehearsal = site.deploy("push", "--dry-run", "--accept-new")
        site.traces = [
            host.shell("find /opt /srv /var/tmp -mindepth 1; id meshtrack || :") for host in site.hosts
        ]
        site.first = site.deploy("push")
        site.bundle = site.folder / "frozen"  # the checkout may change while the tests run
        shutil.copytree(site.site.parent / "bundle", site.bundle)
        yield site


@pytest.fixture
def site(installed):
    yield installed
    installed.write_site()


def test_boards_with_unknown_host_keys_are_refused(site):
    assert site.strangers.stdout.count("its host key is not in known_hosts") == 3


def test_a_dry_run_says_what_it_would_do_and_changes_nothing(site):
    assert site.rehearsal.stdout.count("would") == 3
    assert site.traces == ["", "", ""]


def test_the_installed_agents_track_together(site):
    def tracks():
        lines = [[line for line in site.log(index).splitlines() if line.endswith("}")] for index in range(3)]
        steps = [{(picture := json.loads(line))["time"]: picture["tracks"] for line in own} for own in lines]
        for time in set(steps[0]) & set(steps[1]) & set(steps[2]):
            places = sorted(track["position"] for step in steps for track in step[time])
            # Alone, the three would report four tracks.
            if len(places) == 2 and all(math.dist(*pair) < 0.5 for pair in zip(places, TARGETS, strict=True)):
                return True
        return False

    assert site.first.stdout.count("running release") == 3
    wait_until(tracks, lambda: site.log(1))


def test_agents_say_that_they_are_ready_and_feed_the_watchdog(site):
    for index in range(3):
        wait_until(lambda index=index: site.unit(index)["pings"] >= 2)
        assert site.unit(index)["ActiveState"] == "active"


def test_an_agent_runs_unprivileged_with_only_its_own_secret(site):
    host = site.hosts[0]
    assert set(host.shell("id -Gn meshtrack").split()) == {"meshtrack", "dialout"}
    assert host.shell(f"stat -c %U /proc/{site.unit(0)['MainPID']}") == "meshtrack\n"
    secrets = host.shell("find /opt /var/tmp -name '*.key_secret' -printf '%f %m %u\n'")
    assert set(secrets.splitlines()) == {"node-door.key_secret 600 meshtrack"}
    assert host.shell("ls -A /var/tmp") == ""


def test_chrony_follows_the_first_node(site):
    for host in site.hosts[1:]:
        wait_until(lambda host=host: f"^,*,{site.hosts[0].address}," in host.shell("chronyc -c sources"))


def test_pushing_again_changes_nothing_and_names_an_unreachable_board(site):
    before = [site.unit(index)["MainPID"] for index in range(3)]
    site.net.switch.run("ip", "route", "add", "unreachable", site.hosts[1].address)
    try:
        done = site.deploy("push", "--bundle", site.bundle, status=1)
    finally:
        site.net.switch.run("ip", "route", "del", "unreachable", site.hosts[1].address)
    assert done.stdout.count("unchanged") == 2
    assert "hall: FAILED: cannot reach" in done.stdout
    assert "1 of 3 failed: hall" in done.stderr
    assert [site.unit(index)["MainPID"] for index in range(3)] == before


def test_a_failing_release_is_rolled_back(site):
    good = site.release(0)
    site.write_site(lambda document: document["node"][0].update(publish=f"{site.hosts[0].address}:22"))
    done = site.deploy("push", "--bundle", site.bundle, "--node", "door", status=1)
    assert f"did not come up; rolled back to {good}\n" in done.stdout
    assert "cannot listen on" in done.stdout
    assert (site.release(0), site.unit(0)["ActiveState"]) == (good, "active")


def test_a_new_site_file_reuses_the_venv_and_can_be_rolled_back(site):
    old, kept = site.release(0), site.hosts[0].shell("ls /opt/meshtrack/*/releases").count("\n")
    site.write_site(lambda document: document["site"].update(name="renamed"))
    rehearsal = site.deploy("push", "--bundle", site.bundle, "--node", "door", "--dry-run")
    assert rehearsal.stdout.endswith("would unpack, start\n")
    assert site.hosts[0].shell("ls /opt/meshtrack/*/releases").count("\n") == kept
    done = site.deploy("push", "--bundle", site.bundle, "--node", "door")
    assert "sending 0.0 MB; to do: unpack, start\n" in done.stderr
    new = site.release(0)
    assert set(site.hosts[0].shell("ls /opt/meshtrack/*/releases").split()) == {old, new}
    done = site.deploy("rollback", "--node", "door", "--node", "hall", status=1)
    assert done.stdout == f"door: running release {old}\nhall: FAILED: it has no previous release\n"
    assert (site.release(0), site.release(0, "previous")) == (old, new)


def test_status_and_logs_speak_of_each_board(site):
    lines = site.deploy("status").stdout.splitlines()
    for index, (name, line) in enumerate(zip(NAMES, lines, strict=True)):
        assert line.startswith(f"{name}: active (running); release {site.release(index)};")
        offset, margin = map(float, re.search(r"clock (\S+) s \(within (\S+)\)", line).groups())
        assert abs(offset) <= margin + 0.02  # the hosts share one clock
    assert f"node {AWKWARD!r} is up" in site.deploy("logs", "--node", AWKWARD, "--lines=9999").stdout


def test_push_says_which_sensor_is_down_and_why(site):
    site.write_site(
        lambda document: document["node"][0].update(sensor={"driver": "ld2450", "port": "/dev/absent"})
    )
    done = site.deploy("push", "--bundle", site.bundle, "--node", "door")
    assert re.search(r"^door: SENSOR DOWN: .*/dev/absent", done.stdout, re.MULTILINE)
    assert done.stderr.endswith("meshtrack: 1 of 1 sensors down: door\n")


def test_a_sudo_with_other_words_gets_its_password_and_no_process_shows_it(site):
    host = site.hosts[1]
    host.run("chpasswd", input="pi:open 'sesame\n")
    host.shell(
        """cd /usr/local/sbin; mv journalctl kept; echo 'pi ALL=(ALL) ALL' > /etc/sudoers.d/pi
        printf '#!/bin/sh\\ncat /proc/[0-9]*/cmdline /proc/[0-9]*/environ | tr "\\\\0" " "; true' > journalctl
        printf '#!/bin/sh\\n/usr/bin/sudo "$@" 2>/dev/null || { echo Passwort >&2; exit 1; }' > sudo
        chmod +x journalctl sudo
        sed -i '1i PATH=/usr/local/sbin:$PATH' /home/pi/.bashrc; usermod -s /bin/bash pi"""
    )

    def logs(typed, status):
        keyboard, terminal = pty.openpty()
        with (
            os.fdopen(keyboard, "wb", 0) as keys,
            os.fdopen(terminal, "rb", 0) as line,
            ThreadPoolExecutor() as pool,
        ):
            running = pool.submit(site.deploy, "logs", "--node", "hall", status=status, stdin=line)
            wait_until(lambda: running.done() or not termios.tcgetattr(line)[3] & termios.ECHO)
            keys.write(typed)
            return running.result().stdout

    try:
        assert "needs a terminal: Passwort" in site.deploy("logs", "--node", "hall", status=1).stdout
        assert "with that password" in logs(b"wrong\n", 1)
        processes = logs(b"open 'sesame\n", 0)
    finally:
        host.shell(
            "cd /usr/local/sbin; mv kept journalctl; rm sudo; echo 'pi ALL=NOPASSWD: ALL' > /etc/sudoers.d/pi"
        )
    assert "sudo -k -S" in processes
    assert "sesame" not in processes
