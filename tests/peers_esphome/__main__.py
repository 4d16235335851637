"""Checks the esphome driver against ESPHome's own firmware: python -m tests.peers_esphome [FOLDER]

FOLDER keeps ESPHome and the build. The firmware listens on every interface, so it runs in a network
namespace that has only loopback. That takes root, or a kernel that lets users have namespaces.
"""

import subprocess
import sys
from pathlib import Path

from tests.peers_esphome.firmware import RADAR, VERSIONS, build

unshare = ["unshare", "--map-root-user", "--net", "--mount", "--pid", "--fork", "--kill-child"]
script = f'ip link set lo up && mount -t tmpfs none {RADAR.parent} && exec "$@"'
for version in VERSIONS:
    print(f"ESPHome {version}", flush=True)
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/esphome").absolute() / version
    folder.mkdir(parents=True, exist_ok=True)
    checks = [sys.executable, "-m", "tests.peers_esphome.checks", build(folder, version)]
    if status := subprocess.call([*unshare, "sh", "-c", script, "sh", *checks], stdin=subprocess.DEVNULL):
        sys.exit(status)
