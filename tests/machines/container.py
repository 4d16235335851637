"""``make container``: build the real Dockerfile, and run sites in the image. ARCH names its architecture.

It needs no Docker and no registry: buildah builds on a Debian that is made here, and bubblewrap runs the
image as compose.yaml asks, with a read-only root and no capabilities. Only the app's start has root's.
"""

import json
import os
import re
import shutil
import ssl
import subprocess
from pathlib import Path

import psutil
import pytest

from tests.machines import debian
from tests.system.conftest import free_address  # noqa: F401
from tests.system.test_container import (  # noqa: F401  (fixtures and checks)
    launch,
    site,
    stack,
    test_from_an_empty_volume_to_counts_with_the_token_that_the_first_start_shows,
    test_the_app_needs_nothing_typed_admits_only_ingress_and_comes_back_from_a_backup,
)

pytestmark = pytest.mark.timeout(7200)

TOP = Path(__file__).parents[2]
SERIAL_GROUP = 18  # none of the image's


class Image:
    def __init__(self, folder, architecture):
        debian.require(buildah="buildah", bwrap="bubblewrap")
        self._roots, self._settings = {}, {}
        self._buildah = [
            "buildah",
            "--storage-driver=vfs",
            f"--root={folder}/images",
            f"--runroot={folder}/run",
        ]
        base = self._tool("from", f"--arch={architecture}", "scratch")
        self._tool("add", base, debian.system("base", architecture, ["apt"]), "/")
        # So that pip trusts whom this machine trusts, such as a proxy.
        self._tool("copy", base, ssl.get_default_verify_paths().cafile, "/etc/builder.pem")
        (folder / "pip.conf").write_text("[global]\ncert = /etc/builder.pem\n")
        self._tool("copy", base, folder / "pip.conf", "/etc/pip.conf")
        self._tool("config", "--env=PATH=/usr/sbin:/usr/bin", base)
        self._tool("commit", "--rm", base, "localhost/base")
        options = [
            "--isolation=chroot",
            "--format=docker",
            "--layers",
            "--pull-never",
            f"--arch={architecture}",
        ]
        for app in (False, True):
            supervisors = [f"--build-arg=BUILD_ARCH={architecture.replace('arm64', 'aarch64')}"] * app
            arguments = [
                "--build-arg=BASE=localhost/base",
                *supervisors,
                f"--tag=localhost/site-{app:d}",
                TOP,
            ]
            subprocess.run([*self._buildah, "build", *options, *arguments], check=True)
            described = self._tool("inspect", "--type=image", f"localhost/site-{app:d}")
            self._settings[app] = json.loads(described)["Docker"]["config"]
            self._roots[app] = self._tool(
                "mount", self._tool("from", "--pull-never", f"localhost/site-{app:d}")
            )
        self.serial_port = folder / "port"
        self.serial_port.touch()
        os.chown(self.serial_port, 0, SERIAL_GROUP)

    def _tool(self, *words):
        return subprocess.run(
            [*self._buildah, *words], check=True, stdout=subprocess.PIPE, text=True
        ).stdout.strip()

    def volume(self, folder, *, app):
        """Docker's new volumes are owned as the image's folder is, and the Supervisor's by root."""
        folder.mkdir()
        if not app:
            model = Path(self._roots[app], "data").stat()
            os.chown(folder, model.st_uid, model.st_gid)
        return folder

    def command(self, job, volume, environment, *, app):
        settings = self._settings[app]
        jobs = {"start": settings["Entrypoint"], "health": settings["Healthcheck"]["Test"][1:]}
        jobs["version"] = ["meshtrack", "--version"]
        walls = [
            "--ro-bind",
            self._roots[app],
            "/",
            "--bind",
            volume,
            "/data",
            "--chdir",
            settings["WorkingDir"],
        ]
        walls += ["--proc", "/proc", "--dev", "/dev", "--perms", "1777", "--tmpfs", "/tmp"]
        walls += [
            "--bind",
            self.serial_port,
            "/dev/ttyUSB0",
            "--unshare-pid",
            "--as-pid-1",
            "--die-with-parent",
        ]
        user = settings["User"]
        becoming = ["setpriv", f"--reuid={user}", f"--regid={user}", "--init-groups", "--no-new-privs"]
        becoming += ["--bounding-set=-all" + ",+chown,+dac_override,+setuid,+setgid" * app, "--inh-caps=-all"]
        variables = [*settings["Env"], *(f"{name}={value}" for name, value in environment.items())]
        return ["bwrap", *walls, *becoming, "env", "-i", *variables, *jobs[job]]

    def first_process(self, process):
        return psutil.Process(process.pid).children()[0].pid


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    folder = tmp_path_factory.mktemp("container")
    try:
        yield Image(folder, os.environ["ARCH"])
    finally:
        shutil.rmtree(folder)


@pytest.mark.parametrize("app", [False, True])
def test_it_is_the_first_process_and_not_root_and_can_open_serial_ports(image, launch, tmp_path, app):  # noqa: F811
    container = launch(image.volume(tmp_path / "volume", app=app), app=app)
    status = dict(re.findall(r"(\w+):\t(.*)", Path(f"/proc/{container.pid}/status").read_text()))
    assert (status["NSpid"].split()[-1], set(status["Uid"].split()), int(status["CapPrm"], 16)) == (
        "1",
        {"1000"},
        0,
    )
    assert "0" not in status["Groups"].split()
    assert str(SERIAL_GROUP if app else 20) in status["Groups"].split()  # dialout, as on most hosts


def test_a_volume_that_cannot_be_written_is_explained(image, tmp_path):
    environment = {"MESHTRACK_HTTP": "127.0.0.1:0"}
    command = image.command("start", image.volume(tmp_path / "roots", app=True), environment, app=False)
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, "must be writable by user 1000" in done.stderr) == (2, True), done.stderr


def test_its_filter_is_compiled(image, tmp_path):
    command = image.command("version", image.volume(tmp_path / "volume", app=False), {}, app=False)
    assert "compiled filter" in subprocess.run(command, capture_output=True, text=True, timeout=300).stdout
