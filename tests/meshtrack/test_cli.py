import os
import subprocess
import sys
from importlib.metadata import version

import pytest

from meshtrack import cli


def run(*arguments, before=""):
    program = f"import sys\n{before}\nfrom meshtrack.cli import main\nmain()"
    return subprocess.run(
        [sys.executable, "-c", program, *map(str, arguments)], capture_output=True, text=True
    )


def test_the_version_is_the_packages():
    assert run("--version").stdout == f"meshtrack {version('meshtrack')} (plain filter)\n"


def test_help_lists_every_command_without_loading_any():
    result = run("--help", before="sys.modules.update(numpy=None, zmq=None, emulator=None)")
    assert result.returncode == 0
    assert all(f"  {name} " in result.stdout for name in cli.COMMANDS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["trak"], "No such command"),
        (["score", "no-tracks.csv", "no-truth.csv"], "meshtrack: error: no-tracks.csv: No such file"),
    ],
)
def test_a_mistake_gets_a_message_and_status_2(arguments, message):
    result = run(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def test_a_missing_extra_is_named(tmp_path):
    result = run("plot", "tracks.csv", "--out", tmp_path / "a.png", before="sys.modules['matplotlib'] = None")
    assert result.returncode == 2
    assert "'study' extra" in result.stderr


def test_accents_survive_an_ascii_terminal_and_either_way_of_storing_them(tmp_path):
    text = '[deploy]\nclock = "tu\u0308r"\n[[node]]\nid = "t\u00fcr"\nposition = [0, 0]\n'
    text += '[[ignore]]\nposition = [1, 1]\nradius = 1\nnodes = ["tu\u0308r"]\n'
    (tmp_path / "site.toml").write_text(text, encoding="utf-8")
    command = [sys.executable, "-m", "meshtrack", "site", "check", tmp_path / "site.toml"]
    assert rb"t\xfcr" in subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "ascii"})
