"""A site moved to free loopback ports, with every sensor fed by the emulator."""

import socket
import sys
from contextlib import ExitStack
from pathlib import Path

from meshtrack.documents import dump_document
from meshtrack.site import Site, load_site


def write_local_site(site: Site, path: Path, with_center: bool, reservations: ExitStack) -> Site:
    """The ports stay reserved until ``reservations`` closes."""
    with ExitStack() as briefly:
        # Linux lets a child listen on a port that we hold bound but idle, and gives it to nobody else
        # meanwhile. Other systems do not, so there the ports are let go before the children start.
        holder = reservations if sys.platform == "linux" else briefly
        document = site.document()
        document.pop("center", None)
        document.get("site", {}).pop("insecure", None)
        if with_center:
            document["center"] = {"address": reserve_address(holder), "publish": reserve_address(holder)}
        for node in document["node"]:
            node.update(address=reserve_address(holder), publish=reserve_address(holder))
            node.setdefault("sensor", {}).update(driver="feed", port=f"tcp://{reserve_address(holder)}")
    path.write_text(dump_document(document), encoding="utf-8")
    return load_site(path)


def reserve_address(holder: ExitStack) -> str:
    """A free loopback address, kept bound but idle until ``holder`` closes."""
    reservation = holder.enter_context(socket.socket())
    reservation.bind(("127.0.0.1", 0))
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    return f"127.0.0.1:{reservation.getsockname()[1]}"
