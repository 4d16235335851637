"""Where each of a site's programs is to run."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from meshtrack.errors import InputError
from meshtrack.site import Node, Site
from meshtrack.site.schema import Center, split_address, split_ssh


@dataclass(frozen=True)
class Board:
    """A node or, with no ``node``, the center, and how to reach it. Several may share a machine."""

    node: str | None
    user: str | None
    host: str
    port: int | None
    root: str

    @property
    def name(self) -> str:
        return "the center" if self.node is None else self.node

    @property
    def service(self) -> str:
        return service_name(self.node)


def service_name(node: str | None) -> str:
    """The name of a unit and its folder. An id that cannot be part of one is told apart by a digest."""
    if node is None:
        return "meshtrack-center"
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", node)
    suffix = "" if plain == node else "-" + hashlib.sha256(node.encode()).hexdigest()[:8]
    return f"meshtrack-node-{plain}{suffix}"


def choose_boards(site: Site, nodes: Sequence[str] = (), center: bool = False) -> list[Board]:
    """The named ones or, if none is named, every node, and the center if it has ``ssh``."""
    everything = not nodes and not center
    boards = [
        _board(site, name, site.node(name)) for name in dict.fromkeys(site.nodes if everything else nodes)
    ]
    if site.center and site.center.ssh and (everything or center):
        boards.append(_board(site, None, site.center))
    elif center:
        raise InputError(f'{site.source}: --center needs [center] with ssh = "pi@hub.local" or alike')
    return boards


def time_source(site: Site, board: Board) -> str | None:
    """The host whose clock a board follows; None if the others follow this board's."""
    clock: Node | Center = site.center or next(iter(site.nodes.values()))
    if site.deploy.clock is not None:
        clock = site.node(site.deploy.clock)
    hosts = _hosts(site, clock)
    own = site.center if board.node is None else site.node(board.node)
    same_login = own and own.ssh and own.ssh == clock.ssh  # it may be loopback, which is not among the hosts
    if own is clock or same_login or (own and set(_hosts(site, own)) & set(hosts)):
        return None
    if not hosts:
        raise InputError(
            f"{site.source}: the boards cannot reach the clock that they are to follow; "
            "set clock under [deploy] to a node whose address is not loopback"
        )
    return hosts[0]


def _hosts(site: Site, program: Node | Center) -> list[str]:
    """The names by which other machines may know a program's machine, the better one first."""
    hosts = [_address_host(site, program.address)] if program.address else []
    hosts += [split_ssh(program.ssh)[1]] if program.ssh else []
    return [host for host in hosts if not re.fullmatch(r"localhost|127\.[\d.]+|0\.0\.0\.0|::1?", host)]


def _address_host(site: Site, address: str) -> str:
    try:
        return split_ssh(split_address(address)[0])[1]
    except ValueError:
        raise InputError(f"{site.source}: {address!r} does not start with a host's name or number") from None


def _board(site: Site, node: str | None, program: Node | Center) -> Board:
    if program.ssh:
        user, host, port = split_ssh(program.ssh)
    elif program.address:
        user, host, port = None, _address_host(site, program.address), None
    else:
        raise InputError(
            f'{site.source}: node {node!r} needs an address such as "door.local:5500", '
            'or ssh = "pi@door.local", to be reached'
        )
    return Board(node, user or site.deploy.user, host, port, program.install_root or site.deploy.root)
