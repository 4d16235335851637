"""The ESPHome devices that announce themselves on this network, by mDNS. Nothing else is sent to them."""

import re
import time
from typing import TYPE_CHECKING

from deploy.planning.editor.drawing import Json
from meshtrack.cli import missing_extra
from meshtrack.errors import InputError

if TYPE_CHECKING:
    from zeroconf import ServiceInfo

SERVICE = "_esphomelib._tcp.local."
_LISTENING = 3.0  # seconds
_MOST = 200
_LIKE_A_RADAR = re.compile(r"radar|presence|mmwave|ld245|ld246|mtr|r.pro|sensy|occupancy", re.IGNORECASE)


def find_radars() -> list[Json]:
    """An announcement does not list a device's sensors, so all are given, the likely ones first."""
    try:
        from zeroconf import ServiceBrowser, ServiceInfo, Zeroconf
    except ModuleNotFoundError as error:
        raise InputError(missing_extra(error) or str(error)) from None
    names: set[str] = set()
    try:
        with Zeroconf() as network:
            with ServiceBrowser(network, SERVICE, [lambda name, **_: names.add(name)]):
                time.sleep(_LISTENING)
            services = [ServiceInfo(SERVICE, name) for name in sorted(names)[:_MOST]]
            deadline = time.monotonic() + _LISTENING  # for those that did not say it all at once
            found = [s for s in services if s.request(network, 1000 * max(deadline - time.monotonic(), 0))]
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot search this network: {error}") from None
    return sorted(map(_described, found), key=lambda device: not device["likely"])


def _described(service: "ServiceInfo") -> Json:
    """Its port has its name, which lasts when the router gives it another address."""
    name, facts = service.get_name(), service.decoded_properties
    address = service.parsed_addresses()[0]
    host = (service.server or "").removesuffix(".")
    if not re.fullmatch(r"[\w-]+\.local", host, re.ASCII):
        host = f"[{address}]" if ":" in address else address
    title, product = facts.get("friendly_name") or name, facts.get("project_name") or ""
    return {
        "name": name,
        "title": title,
        "address": address,
        "port": f"tcp://{host}:{service.port}",
        "needs_key": "api_encryption" in facts,
        "likely": bool(_LIKE_A_RADAR.search(f"{name} {title} {product}")),
    }
