"""A site moved to free loopback ports, with every sensor fed or played by the emulator."""

import logging
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from deploy.local.system import reserve_address
from meshtrack.formats.documents import dump_document
from meshtrack.network.hosts import is_loopback
from meshtrack.site import Node, Site, load_site
from meshtrack.site.plan import carry_plan
from meshtrack.site.schema import split_address

# What the filters know of a sensor. A driver may bring its own defaults for them.
_FIGURES = ("range", "field_of_view", "noise_std", "outlier_rate", "detection_probability", "clutter_rate")

log = logging.getLogger(__name__)


def write_local_site(
    site: Site,
    path: Path,
    with_center: bool,
    reservations: ExitStack,
    devices: Mapping[str, Mapping[str, object]] | None = None,
) -> Site:
    """The ports stay reserved until ``reservations`` closes.

    The nodes in ``devices`` keep their drivers, with those sensor keys changed. All others are fed.
    """
    with ExitStack() as briefly:
        # Linux lets a child listen on a port that we hold bound but idle, and gives it to nobody else
        # meanwhile. Other systems do not, so there the ports are let go before the children start.
        holder = reservations if sys.platform == "linux" else briefly
        document = carry_plan(site, path.parent).document()
        document.pop("center", None)
        document.get("site", {}).pop("insecure", None)
        _keep_feeds_local(document, site.source.parent)
        if with_center:
            document["center"] = {"address": reserve_address(holder), "publish": reserve_address(holder)}
        document.pop("sensor", None)  # each node gets its own in full
        for node in document["node"]:
            node.update(address=reserve_address(holder), publish=reserve_address(holder))
            if devices and node["id"] in devices:
                node["sensor"] = _played_sensor(site.nodes[node["id"]], devices[node["id"]])
            else:
                node["sensor"] = _fed_sensor(site.nodes[node["id"]], reserve_address(holder))
    path.write_text(dump_document(document), encoding="utf-8")
    return load_site(path)


def _played_sensor(node: Node, changes: Mapping[str, object]) -> dict[str, object]:
    options = node.options.model_dump(exclude_unset=True) if node.options else {}
    keys = {**node.sensor.model_dump(exclude_unset=True), **options, **changes}
    return {key: value for key, value in keys.items() if value is not None}


def _fed_sensor(node: Node, address: str) -> dict[str, object]:
    """The same figures, and none of the real driver's options: fed scans are in the site's frame."""
    figures = {key: getattr(node.sensor, key) for key in _FIGURES}
    figures |= {"slots": node.sensor.slots} if node.sensor.slots else {}
    return {**figures, "period": node.period, "driver": "feed", "port": f"tcp://{address}"}


def _keep_feeds_local(document: dict[str, Any], folder: Path) -> None:
    """Emulated targets must not reach a real home or a real TAK server."""
    for table in ("mqtt", "cot"):
        if table in document:
            address = document[table]["address"]
            if not is_loopback(split_address(address.rpartition("://")[2])[0].strip("[]")):
                del document[table]
                log.info("[%s] is left out of the emulation: %s is not a loopback address", table, address)
    for key in {"password_file", "ca_file"} & document.get("mqtt", {}).keys():
        document["mqtt"][key] = str((folder / document["mqtt"][key]).resolve())  # the site file moves
