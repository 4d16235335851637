"""A site with its real sensors, moved to this machine, and the systemd unit that keeps it running."""

import getpass
import os
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from deploy.local.system import reserve_address
from meshtrack.formats.documents import dump_document
from meshtrack.network.hosts import is_loopback
from meshtrack.site import Site
from meshtrack.site.schema import split_address
from node_agent.drivers.ports import is_serial

_PATHS = ("config", "data_set", "image")  # and every key that ends in _file
_PORTS = ("port", "command_port")
_NETWORKED = ("feed", "mqtt", "esphome")  # their port may be a bare host:port
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "%": "%%", "$": "$$", "\n": "\\n", "\r": "\\r"})


def one_machine_site(site: Site, stack: ExitStack) -> int:
    """The descriptor of a site file with free loopback addresses. Having no name, it cannot stay behind."""
    document, folder = site.document(), site.source.parent.absolute()
    shared = document.get("sensor", {})
    document["center"] = {"address": reserve_address(stack), "publish": site.center and site.center.publish}
    for table in document["node"]:
        node = site.nodes[table["id"]]
        table["address"] = reserve_address(stack)
        if node.publish and not is_loopback(split_address(node.publish)[0]):  # that was its board's
            del table["publish"]
        sensor = table.setdefault("sensor", {})
        if node.sensor.driver == "replay":
            sensor["data_set"] = node.sensor.data_set
        for key in () if node.sensor.driver in _NETWORKED else _PORTS:
            if isinstance(port := sensor.get(key, shared.get(key)), str) and port and is_serial(port):
                sensor[key] = str(folder / port)
    _anchor(document, folder)
    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    file.write(dump_document(document).encode())
    file.flush()
    return file.fileno()


def _anchor(table: dict[str, Any], folder: Path) -> None:
    """Make the paths absolute."""
    for key, value in table.items():
        if isinstance(value, str) and (key in _PATHS or key.endswith("_file")):
            table[key] = str(folder / value)
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, dict):
                _anchor(inner, folder)


def service_unit(arguments: list[str]) -> str:
    """env starts Python, because systemd takes no program with quotes in its path."""
    words = " ".join(
        f'"{word.translate(_ESCAPES)}"' for word in (sys.executable, "-m", "meshtrack", *arguments)
    )
    user = os.environ.get("SUDO_USER") or getpass.getuser()
    return f"""\
[Unit]
Description=meshtrack center and agents
Wants=network-online.target
After=network-online.target time-sync.target
StartLimitIntervalSec=0

[Service]
User={user.replace("%", "%%")}
EnvironmentFile=-/etc/default/meshtrack
ExecStart=/usr/bin/env {words}
KillMode=mixed
Restart=on-failure
RestartSec=5
SyslogIdentifier=meshtrack
NoNewPrivileges=yes

[Install]
WantedBy=multi-user.target
"""
