import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from deploy.bundle import is_current, make_bundle, wheels_for
from deploy.own_wheel import own_wheel
from deploy.wheels import Target, unmet
from meshtrack.errors import InputError

BOARDS = [Target("aarch64", "3.11"), Target("aarch64", "3.13")]


def write_wheel(folder, name, version, *requirements):
    file, info = folder / f"{name}-{version}-py3-none-any.whl", f"{name}-{version}.dist-info"
    lines = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}"]
    with zipfile.ZipFile(file, "w") as wheel:
        wheel.writestr(f"{info}/METADATA", "\n".join(lines + [f"Requires-Dist: {r}" for r in requirements]))
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
    return file


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    """It holds a driver that needs a library only on the newer Python."""
    folder = tmp_path_factory.mktemp("bundle")
    driver = write_wheel(folder, "beam", "1.0", "six; python_version >= '3.13'")
    make_bundle(folder / "out", BOARDS, [driver])
    return folder / "out"


@pytest.mark.parametrize("target", BOARDS, ids=str)
def test_the_aarch64_bundle_resolves_offline(bundle, target, tmp_path):
    for wheel in wheels_for(bundle, target):
        (tmp_path / wheel.name).symlink_to(wheel)
    command = [sys.executable, "-m", "pip", "--isolated", "install", "--dry-run", "--ignore-installed"]
    command += ["--no-index", f"--find-links={tmp_path}", f"--target={tmp_path / 'x'}", *target.pip_options()]
    environment = os.environ | {"PIP_CONFIG_FILE": os.devnull}
    done = subprocess.run([*command, "meshtrack", "beam"], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert all(f" {name}-" in done.stdout.splitlines()[-1] for name in ("numpy", "scipy", "pyzmq", "beam"))
    assert all(wheel.name.endswith(("aarch64.whl", "any.whl")) for wheel in tmp_path.glob("*.whl"))


def test_markers_are_judged_for_the_board(bundle):
    assert [any(w.name.startswith("six-") for w in wheels_for(bundle, t)) for t in BOARDS] == [False, True]


def test_renewing_the_code_needs_no_pip(bundle, tmp_path, monkeypatch):
    copy = shutil.copytree(bundle, tmp_path / "copy")
    wheels_for(copy, BOARDS[0])[0].write_bytes(b"older code")
    assert not is_current(copy, BOARDS)
    monkeypatch.setattr(sys, "executable", "/bin/false")
    make_bundle(copy, BOARDS)
    assert zipfile.is_zipfile(wheels_for(copy, BOARDS[0])[0])
    assert (copy / "beam-1.0-py3-none-any.whl") in wheels_for(copy, BOARDS[0])
    with pytest.raises(InputError, match="needs the internet"):
        make_bundle(copy, [Target("aarch64", "3.12")])


def test_a_bundle_says_what_it_lacks(bundle, tmp_path):
    with pytest.raises(InputError, match=r"no wheels for aarch64-python3\.11-center"):
        wheels_for(bundle, Target("aarch64", "3.11", center=True))
    with pytest.raises(InputError, match="is not a bundle"):
        wheels_for(tmp_path, BOARDS[0])
    (tmp_path / "bundle.json").write_text("{")
    with pytest.raises(InputError, match="damaged"):
        wheels_for(tmp_path, BOARDS[0])


def test_wrong_versions_and_extras_are_found(tmp_path):
    wheels = [write_wheel(tmp_path, "a", "1", "b>=2", "c; extra == 'x'"), write_wheel(tmp_path, "b", "1")]
    assert unmet(BOARDS[0], wheels, ["a"]) == ["b>=2"]
    assert unmet(BOARDS[0], wheels, ["a[x]"]) == ["b>=2", "c"]


def test_an_installed_meshtrack_makes_the_same_wheel_as_the_checkout(tmp_path):
    name, content = own_wheel()
    (tmp_path / name).write_bytes(content)
    with zipfile.ZipFile(tmp_path / name) as wheel:
        assert "fusion_center/web/static/index.html" in wheel.namelist()
        wheel.extractall(tmp_path / "installed")
    script = "import sys, deploy.own_wheel as w; print(w.__file__, file=sys.stderr); "
    script += "sys.stdout.buffer.write(w.own_wheel()[1])"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path / "installed", capture_output=True)
    assert str(tmp_path) in done.stderr.decode()
    assert done.stdout == content
