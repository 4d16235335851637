"""What lies under the install root.

wheels/DIGEST/NAME.whl          kept, so that a new release sends only the wheels that changed
environments/DIGEST/            a venv; releases with the same wheels share it
SERVICE/releases/DIGEST/        site.toml, keys/, files/, unit.service and a link, venv
SERVICE/current, previous       links to releases

A power cut may come at any moment, so a thing has its name only while it is whole.
"""

import hashlib
import shutil
import sys
import zipfile
from collections.abc import Mapping
from pathlib import Path

from deploy.board.system import USER, BoardError, attempt, failure, rename, run, write

_COMPLETE = "wheels.txt"  # written last, so an environment without it is a leftover


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def linked(link: Path) -> str | None:
    """The release that ``current`` or ``previous`` names."""
    return link.readlink().name if link.is_symlink() and link.exists() else None


def link(path: Path, release: str) -> None:
    unfinished = path.with_name(".link")
    unfinished.unlink(missing_ok=True)
    unfinished.symlink_to(f"releases/{release}")
    rename(unfinished, path)


def discard(folder: Path) -> None:
    rubbish = folder.with_name(".discarded")
    shutil.rmtree(rubbish, ignore_errors=True)
    rename(folder, rubbish)
    shutil.rmtree(rubbish)


def services(root: Path) -> list[str]:
    return sorted(folder.parent.name for folder in root.glob("meshtrack-*/releases"))


def stored_wheels(root: Path) -> list[str]:
    return [wheel.parent.name for wheel in root.glob("wheels/*/*.whl")]


def has_environment(root: Path, name: str) -> bool:
    return (root / "environments" / name / _COMPLETE).exists()


def make_environment(
    root: Path, name: str, wheels: Mapping[str, str], upload: Path, modules: list[str], compiled: bool = False
) -> str | None:
    """``wheels`` are file names by digest. Those not stored yet are in ``upload``. May give a warning."""
    files = [_stored(root / "wheels" / key / file, upload / file) for key, file in wheels.items()]
    folder = root / "environments" / name
    python = folder / "bin" / "python"
    pip = next(file for file in files if file.name.startswith("pip-")) / "pip"
    try:
        # With pip run from its wheel, the board needs neither python3-venv nor python3-pip.
        run(sys.executable, "-m", "venv", "--clear", "--without-pip", folder)
        options = ("--no-index", "--no-deps", "--no-compile", "--no-cache-dir", "--disable-pip-version-check")
        run(python, "-I", pip, "--isolated", "install", *options, *files)
        warning = _compile_filter(python) if compiled else None
        # The service cannot write byte code. This compiles what it uses, a small part of scipy.
        run(python, "-I", "-c", f"import {', '.join(modules)}")
        run("sync", "--file-system", folder)
    except BoardError:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    write(folder / _COMPLETE, "\n".join(wheels))
    return warning


def _compile_filter(python: Path) -> str | None:
    """If that fails, the same source runs plain."""
    done = attempt("nice", python, "-I", "-m", "meshtrack.compiling")
    return f"it gets the plain filter, as compiling failed {failure(done)}" if done.returncode else None


def _stored(file: Path, uploaded: Path) -> Path:
    if not file.exists() and uploaded.exists():
        write(file, uploaded.read_bytes())
    if not file.exists() or digest(file.read_bytes()) != file.parent.name:
        file.unlink(missing_ok=True)
        raise BoardError(f"{file.name} is damaged or missing on the board; push again")
    return file


def unpack_release(folder: Path, archive: Path, environment: str) -> None:
    unfinished = folder.with_name(".unfinished")
    shutil.rmtree(unfinished, ignore_errors=True)
    unfinished.mkdir(mode=0o700, parents=True)
    with zipfile.ZipFile(archive) as files:
        for entry in files.infolist():
            file, mode = Path(files.extract(entry, unfinished)), entry.external_attr >> 16
            file.chmod(mode)
            if mode == 0o600:
                shutil.chown(file, USER)
    (unfinished / "venv").symlink_to(f"../../../environments/{environment}")
    unfinished.chmod(0o755)
    run("sync", "--file-system", unfinished)
    rename(unfinished, folder)


def carry_revocations(source: Path, target: Path) -> None:
    """Going back to a release must not let a key in again. Its own key stays, or it could not start."""
    for record in (source / "keys").glob("*.revoked"):
        copy = target / "keys" / record.name
        if not copy.with_suffix(".key_secret").exists():
            lines = [
                line
                for file in (copy, record)
                if file.exists()
                for line in file.read_text("utf-8").splitlines()
            ]
            write(copy, "".join(f"{line}\n" for line in dict.fromkeys(lines)), like=record)


def prune(root: Path) -> None:
    """Keep each service's current and previous release, and what they are made of."""
    for service in services(root):
        _keep_only(root / service / "releases", {linked(root / service / n) for n in ("current", "previous")})
    _keep_only(root / "environments", {v.readlink().name for v in root.glob("meshtrack-*/releases/*/venv")})
    lists = root.glob(f"environments/*/{_COMPLETE}")
    _keep_only(root / "wheels", {key for file in lists for key in file.read_text().split()})


def _keep_only(folder: Path, names: set[str | None]) -> None:
    for entry in sorted(folder.glob("[0-9a-f]" * 16)):  # never what somebody else has put there
        if entry.name not in names:
            discard(entry)
