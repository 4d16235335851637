"""Fetching the wheels for another machine, and checking that they are complete."""

import subprocess
import sys
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from email import message_from_bytes
from email.message import Message
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from meshtrack.errors import InputError

_GLIBC_MINORS = range(36, 16, -1)  # from Bookworm's 2.36 down


@dataclass(frozen=True, order=True)
class Target:
    """What a set of wheels is for: 64-bit Linux on ``machine``, with or without some extras."""

    machine: str
    python: str
    center: bool = False
    esphome: bool = False
    compile: bool = False

    def __str__(self) -> str:
        return f"{self.machine}-python{self.python}" + "".join(f"-{extra}" for extra in self._extras)

    @property
    def requirements(self) -> list[str]:
        extras = f"[{','.join(self._extras)}]" if self._extras else ""
        return [f"meshtrack{extras}", "pip"]  # a board may have no pip

    @property
    def _extras(self) -> list[str]:
        return ["center"] * self.center + ["esphome"] * self.esphome + ["compile"] * self.compile

    def pip_options(self) -> list[str]:
        tags = [*(f"manylinux_2_{minor}" for minor in _GLIBC_MINORS), "manylinux2014"]
        platforms = [f"--platform={tag}_{self.machine}" for tag in tags]
        return ["--only-binary=:all:", "--implementation=cp", f"--python-version={self.python}", *platforms]

    def applies(self, requirement: Requirement, extra: str) -> bool:
        environment = {
            "python_version": self.python,
            "python_full_version": f"{self.python}.2",
            "platform_machine": self.machine,
            "platform_system": "Linux",
            "sys_platform": "linux",
            "extra": extra,
        }
        return requirement.marker is None or requirement.marker.evaluate(environment)


def read_metadata(wheel: Path) -> Message:
    try:
        with zipfile.ZipFile(wheel) as archive:
            names = (n for n in archive.namelist() if n.count("/") == 1 and n.endswith(".dist-info/METADATA"))
            return message_from_bytes(archive.read(next(names)))
    except (zipfile.BadZipFile, StopIteration):
        raise InputError(f"{wheel}: not a wheel, or a damaged one") from None


def unmet(target: Target, wheels: Iterable[Path], wanted: Iterable[str]) -> list[str]:
    """The requirements that ``wheels`` leave open on the target, following those of the ones they meet."""
    present = {canonicalize_name(found["Name"]): found for found in map(read_metadata, wheels)}
    waiting, seen, missing = [Requirement(line) for line in wanted], set(), []
    while waiting:
        need = waiting.pop()
        need.marker = None
        if str(need) in seen:
            continue
        seen.add(str(need))
        found = present.get(canonicalize_name(need.name))
        if found is None or not need.specifier.contains(found["Version"], prereleases=True):
            missing.append(str(need))
            continue
        further = map(Requirement, found.get_all("Requires-Dist", []))
        waiting += [r for r in further if any(target.applies(r, extra) for extra in ("", *need.extras))]
    return sorted(missing)


def fetch(target: Target, own: Path, added: Sequence[Path], folder: Path) -> list[str]:
    """Put the libraries that our wheel and the added ones need in ``folder``, and return their names."""
    wanted = [*target.requirements, *(read_metadata(wheel)["Name"] for wheel in added)]
    given = [own, *added]
    asked = unmet(target, given, wanted)
    # pip judges markers by the Python that it runs on, so it can miss what only the target needs.
    for _ in range(5):
        with TemporaryDirectory(dir=folder, prefix=".fetch") as scratch:
            _download(target, given, asked, Path(scratch))
            found = [w for w in sorted(Path(scratch).glob("*.whl")) if w.name not in {g.name for g in given}]
            if not (missing := unmet(target, [*given, *found], wanted)):
                return [wheel.replace(folder / wheel.name).name for wheel in found]
            asked += missing
    raise InputError(f"found no wheels for {target} that satisfy {', '.join(missing)}")


def _download(target: Target, given: list[Path], requirements: list[str], folder: Path) -> None:
    """Prefers the versions that are installed here, so that the boards run what was tried here."""
    versions = {canonicalize_name(d.name): d.version for d in metadata.distributions() if d.name}
    for name in ("pip", *(read_metadata(wheel)["Name"] for wheel in given)):
        versions.pop(canonicalize_name(name), None)
    pins = folder / "pins.txt"
    pins.write_text("".join(f"{name}=={version}\n" for name, version in versions.items()))
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--disable-pip-version-check"]
    command += [f"--dest={folder}", *target.pip_options(), *(str(w.resolve()) for w in given), *requirements]
    for options in ([f"--constraint={pins}"], []):
        done = subprocess.run([*command, *options], capture_output=True, text=True, errors="replace")
        if done.returncode == 0:
            return
    reason = " ".join(done.stderr.strip().splitlines()[-2:])
    raise InputError(f"pip could not fetch the wheels for {target}; this step needs the internet: {reason}")
