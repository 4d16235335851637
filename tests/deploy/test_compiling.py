"""Who gets the compiled filter, and what happens to the others. ``make board`` really compiles on a board."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from deploy.board import store
from meshtrack.compiling import has_compiler

# In a process of its own, because importing deploy.ssh patches the one that does so.
REQUEST = "import json, deploy.ssh as ssh; print(json.dumps([ssh._LOADER, ssh._modules()]))"


def write_program(file, script):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(f"#!/bin/sh\n{script}\n")
    file.chmod(0o755)


@pytest.mark.parametrize("compiler", ["own-cc", "missing-cc"])
def test_a_board_without_meshtrack_looks_for_the_compiler_as_the_build_does(compiler, tmp_path, monkeypatch):
    loader, modules = json.loads(subprocess.check_output([sys.executable, "-c", REQUEST]))
    for name in ("own-cc", "systemctl"):
        write_program(tmp_path / name, "")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CC", compiler)
    request = json.dumps({"modules": modules, "call": ["survey", str(tmp_path / "meshtrack-center"), {}]})
    survey = json.loads(
        subprocess.check_output([sys.executable, "-IS", "-c", loader], input=request.encode())
    )
    assert survey["can_compile"] == has_compiler()
    assert compiler == "own-cc" or not survey["can_compile"]


def test_a_board_that_fails_to_compile_keeps_the_plain_filter_and_says_why(tmp_path, monkeypatch):
    write_program(tmp_path / "environments/e/bin/python", "echo 'cc1: out of memory' >&2; exit 1")
    (tmp_path / "pip-1.whl").write_bytes(b"pip")
    wheels = {store.digest(b"pip"): "pip-1.whl"}
    monkeypatch.setattr(store, "run", lambda *_: "")
    warning = store.make_environment(tmp_path, "e", wheels, tmp_path, [], compiled=True)
    assert "plain filter" in warning
    assert warning.endswith("cc1: out of memory")
    assert store.has_environment(tmp_path, "e")


def test_a_wheel_built_with_no_compiler_is_plain_and_for_any_machine(tmp_path):
    environment = os.environ | {"CC": "missing-cc", "MESHTRACK_COMPILE": ""}
    command = [sys.executable, "-m", "hatchling", "build", "--target=wheel", f"--directory={tmp_path}"]
    subprocess.run(command, cwd=Path(__file__).parents[2], env=environment, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert wheel.name.endswith("-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as files:
        files.extractall(tmp_path)
    said = subprocess.check_output([sys.executable, "-m", "meshtrack", "--version"], cwd=tmp_path, text=True)
    assert "plain filter" in said
