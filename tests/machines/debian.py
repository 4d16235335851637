"""Debian systems made from packages, for this machine's architecture or another."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

BUILD = Path(__file__).parents[2] / "build"
MACHINES = {"arm64": "aarch64", "amd64": "x86_64"}  # by Debian's names

# Since Linux 6.7 a user namespace can have a table of interpreters to itself. The machine's is left alone.
_WITH_INTERPRETER = """
echo unshared; read mapped
exec unshare --mount sh -ec '
    mount -t binfmt_misc none /proc/sys/fs/binfmt_misc
    cat "$0" > /proc/sys/fs/binfmt_misc/register
    exec "$@"' "$@"
"""


def require(**packages):
    """``packages`` are Debian's, by a program that each holds, with _ for -."""
    missing = [package for name, package in packages.items() if not shutil.which(name.replace("_", "-"))]
    assert not missing, f"first run: sudo apt install {' '.join(missing)}"
    assert os.geteuid() == 0, "this needs root"


def run_for(architecture, *command):
    """Run a command that starts programs of that architecture, under qemu-user if need be."""
    if subprocess.run(["arch-test", architecture], capture_output=True).returncode == 0:
        subprocess.run(command, check=True, stdin=subprocess.DEVNULL)
        return
    interpreter = Path(f"/usr/lib/binfmt.d/qemu-{MACHINES[architecture]}.conf")
    assert interpreter.exists(), "first run: sudo apt install qemu-user-static"
    words = ["unshare", "--user", "sh", "-c", _WITH_INTERPRETER, "sh", interpreter, *command]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        for table in ("uid_map", "gid_map"):
            Path(f"/proc/{process.pid}/{table}").write_text("0 0 65536")
        print(file=process.stdin, flush=True)
        process.stdin.close()
        for line in process.stdout:
            print(line, end="", flush=True)
    assert process.returncode == 0, command


def system(name, architecture, packages, *options):
    """An archive of Debian 12 with these packages. It is kept in ``build``, and made only once."""
    require(mmdebstrap="mmdebstrap", arch_test="arch-test")
    recipe = hashlib.sha256(repr((packages, options)).encode()).hexdigest()[:8]
    archive = BUILD / "debian" / f"{name}-{architecture}-{recipe}.tar"
    if not archive.exists():
        archive.parent.mkdir(parents=True, exist_ok=True)
        unfinished = archive.with_suffix(".part")
        command = ["mmdebstrap", "--mode=root", "--variant=apt", "--format=tar", f"--arch={architecture}"]
        run_for(architecture, *command, f"--include={','.join(packages)}", *options, "bookworm", unfinished)
        unfinished.rename(archive)
    return archive


if __name__ == "__main__":
    require(arch_test="arch-test")
    run_for(*sys.argv[1:])
