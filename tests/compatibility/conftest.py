import io
import os
import shutil
import subprocess
import sys
import tarfile
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest

from tests.compatibility.release import RELEASES


@pytest.fixture(scope="session", params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def source_of(tmp_path_factory):
    """Gives a folder with a release's source. Python imports from it when it is the working directory."""
    return cache(lambda release: _unpacked(release, tmp_path_factory.mktemp("release")))


@pytest.fixture(scope="session")
def release_source(release, source_of):
    return source_of(release)


def _unpacked(release, folder):
    try:
        command = ["git", "archive", release.commit]
        archive = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"the released commit {release.commit} is not in this copy's git history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)
        tar.extractall(folder)
    command = [sys.executable, "-c", "import meshtrack; print(meshtrack.__file__)"]
    assert Path(os.fsdecode(subprocess.check_output(command, cwd=folder).strip())).is_relative_to(folder)
    return folder


@pytest.fixture
def files(release, tmp_path):
    """A copy of the release's files."""
    return shutil.copytree(release.files, tmp_path / "files")


@pytest.fixture
def resources():
    with ExitStack() as stack:
        yield stack
