"""What the container's image runs: ``python -m deploy.container``, and ``health`` as its health check.

Settings come from the environment. The Dockerfile sets these two, and config.yaml those of Home Assistant.
"""

import os
from pathlib import Path

FOLDER_VARIABLE, ADDRESS_VARIABLE = "MESHTRACK_DATA", "MESHTRACK_HTTP"


def data_folder() -> Path:
    """The volume, with the site, its secrets and its state."""
    return Path(os.environ[FOLDER_VARIABLE])


def token_file() -> Path:
    return data_folder() / "token"
