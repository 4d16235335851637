"""A wheel of the meshtrack that is running, whether it is a checkout or installed.

No index has meshtrack, and an installation has no source to build from. The same code always gives the
same bytes, so that a release can be named by its content. It is plain, as a board may be of another kind.
"""

import hashlib
import io
import tomllib
import zipfile
from base64 import urlsafe_b64encode
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

import meshtrack

PACKAGES = ("meshtrack", "node_agent", "fusion_center", "emulator", "deploy")
_EXTRAS = ("center", "esphome", "compile")  # that a board may need
_BINARIES = (".so", ".pyd")
_HOME = Path(meshtrack.__file__).parent.parent


def own_wheel() -> tuple[str, bytes]:
    """The wheel's file name and content."""
    version, requirements = description()
    files = {
        path.relative_to(_HOME).as_posix(): path.read_bytes()
        for package in PACKAGES
        for path in sorted((_HOME / package).rglob("*"))
        if path.is_file()
        and path.parent.name != "__pycache__"
        and not path.name.startswith(".")
        and path.suffix not in _BINARIES
    }
    info = f"meshtrack-{version}.dist-info"
    head = f"Metadata-Version: 2.1\nName: meshtrack\nVersion: {version}\n"
    head += "".join(f"Provides-Extra: {extra}\n" for extra in _EXTRAS)
    files[f"{info}/METADATA"] = (head + "".join(f"Requires-Dist: {r}\n" for r in requirements)).encode()
    files[f"{info}/WHEEL"] = (
        b"Wheel-Version: 1.0\nGenerator: meshtrack\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    )
    files[f"{info}/entry_points.txt"] = b"[console_scripts]\nmeshtrack = meshtrack.cli:main\n"
    record = "".join(f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()
    with zipfile.ZipFile(content := io.BytesIO(), "w") as wheel:
        for name, data in files.items():
            wheel.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return f"meshtrack-{version}-py3-none-any.whl", content.getvalue()


def description() -> tuple[str, list[str]]:
    """The version, and the requirements of the base and of the extras for boards.

    A checkout's pyproject.toml comes first: the metadata of an editable installation can be out of date.
    """
    file = _HOME / "pyproject.toml"
    project = tomllib.loads(file.read_text("utf-8")).get("project", {}) if file.is_file() else {}
    if project.get("name") == "meshtrack":
        extras = [f"{line}; extra == '{e}'" for e in _EXTRAS for line in project["optional-dependencies"][e]]
        version, lines = project["version"], project["dependencies"] + extras
    else:
        version, lines = metadata.version("meshtrack"), metadata.requires("meshtrack") or []
    needs = map(Requirement, lines)
    return version, sorted(
        str(r) for r in needs if not r.marker or any(r.marker.evaluate({"extra": e}) for e in _EXTRAS)
    )


def _digest(data: bytes) -> str:
    return urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
