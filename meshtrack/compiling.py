"""Compiling the labelled filter with mypyc. The wheel's build runs this, and so does a board that can.

``python -m meshtrack.compiling`` compiles an installation in place. It needs the ``compile`` extra, a C
compiler and Python's headers. This file imports nothing of meshtrack, whose libraries the build lacks.
"""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from tempfile import TemporaryDirectory

_PACKAGE = Path(__file__).parent
_FILTER, _LIBRARY = Path("filters", "lmb"), "compiled"
_PLAIN = {"__init__.py", "border.py", "report.py"}  # they are numpy's and pydantic's work, or do none
_SETUP = """
import sys
from mypyc.build import mypycify
from setuptools import setup

options = ["--no-site-packages", "--ignore-missing-imports", "--follow-imports=silent"]
modules = mypycify([*options, *sys.argv[2:]], opt_level="2", debug_level="0", group_name=sys.argv[1])
for module in modules:  # on ARM a compiler fuses multiply and add, which would change the last digits
    module.extra_compile_args += [] if sys.platform == "win32" else ["-ffp-contract=off"]
setup(name="filter", packages=[], ext_modules=modules, script_args=["--quiet", "build_ext", "--inplace"])
"""


def is_compiled() -> bool:
    """Whether the filter that this Python imports is."""
    return (_PACKAGE / _FILTER / f"core{EXTENSION_SUFFIXES[0]}").exists()


def form() -> str:
    return "compiled" if is_compiled() else "plain"


def has_compiler() -> bool:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    return bool(shutil.which(compiler)) and Path(sysconfig.get_path("include"), "Python.h").exists()


def compile_in(scratch: Path) -> dict[Path, Path]:
    """Compile a copy of the source. Gives each binary, with its place relative to the package's parent."""
    unwanted = shutil.ignore_patterns("__pycache__", *(f"*{suffix}" for suffix in EXTENSION_SUFFIXES))
    folder = shutil.copytree(_PACKAGE, scratch / _PACKAGE.name, ignore=unwanted) / _FILTER
    sources = sorted(
        str(file.relative_to(scratch)) for file in folder.rglob("*.py") if file.name not in _PLAIN
    )
    library = ".".join([_PACKAGE.name, *_FILTER.parts, _LIBRARY])
    (scratch / "build_filter.py").write_text(_SETUP, encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "build_filter.py", library, *sources],
        cwd=scratch,
        capture_output=True,
        errors="replace",
    )
    if done.returncode:
        raise RuntimeError(f"the filter cannot be compiled: {(done.stdout + done.stderr)[-2000:]}")
    return {file: file.relative_to(scratch) for file in sorted(folder.rglob(f"*{EXTENSION_SUFFIXES[0]}"))}


def main() -> None:
    if (_PACKAGE.parent / "hatch_build.py").exists():
        sys.exit(
            "This is a checkout, where binaries would hide your edits. Install it instead: pip install ."
        )
    with TemporaryDirectory(prefix="meshtrack-") as scratch:
        try:
            binaries = compile_in(Path(scratch))
        except RuntimeError as error:
            sys.exit(str(error))
        for file, place in binaries.items():
            shutil.copyfile(file, _PACKAGE.parent / place)


if __name__ == "__main__":
    main()
