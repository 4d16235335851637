"""Where the server listens."""

import errno
import ipaddress
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from ssl import SSLContext

from meshtrack.errors import InputError
from meshtrack.network.hosts import DASHBOARD_PORT, ip_of

TOKEN_VARIABLE = "MESHTRACK_TOKEN"

_SEND_BUFFER = 2**17  # bytes for each client; left alone, the kernel queues megabytes of stale frames


@dataclass(frozen=True)
class Listener:
    socket: socket.socket
    host: str = "127.0.0.1"  # as the user wrote it, without brackets
    tls: SSLContext | None = None
    proxy: str | None = None  # the IP address from which requests need no token

    @property
    def port(self) -> int:
        return int(self.socket.getsockname()[1])

    @property
    def url(self) -> str:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http{'s' * bool(self.tls)}://{f'[{host}]' if ':' in host else host}:{self.port}/"


@contextmanager
def listen(
    address: str | None, token: str | None, tls: SSLContext | None = None, proxy: str | None = None
) -> Iterator[Listener]:
    host, port = _split(str(DASHBOARD_PORT) if address is None else address)
    ip = ip_of(host) or ipaddress.IPv4Address(0)  # as on the links, a name stands for every interface
    if proxy is not None and ((peer := ip_of(proxy)) is None or peer.is_unspecified):
        raise InputError(f"--trusted-proxy {proxy}: expected the IP address that the proxy connects from")
    if not (ip.is_loopback or token or proxy):
        raise InputError(
            f"--http {address} is not a loopback address, so it needs a token: "
            f"give --token-file FILE, or set {TOKEN_VARIABLE}"
        )
    family = socket.AF_INET6 if ip.version == 6 else socket.AF_INET
    try:
        server = socket.create_server((str(ip), port), family=family)
    except OSError as error:
        taken = error.errno == errno.EADDRINUSE
        if not (taken and address is None):
            reason = "the port is in use; stop the program that has it, or choose another"
            raise InputError(
                f"cannot listen on {host}:{port} (the dashboard): {reason if taken else error.strerror}"
            ) from None
        server = socket.create_server((str(ip), 0))
    with server:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield Listener(server, host, tls, proxy)


def _split(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    well_formed = not any(c.isspace() or c in "/;*" for c in host) and (":" not in host or host[0] == "[")
    if not (well_formed and port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 65536):
        raise InputError(f"--http {address}: expected PORT or HOST:PORT, such as 127.0.0.1:{DASHBOARD_PORT}")
    return host.strip("[]") or "127.0.0.1", int(port)
