"""ZeroMQ sockets, with every option set in one place. Receivers bind and senders connect."""

import ipaddress
import socket as sockets
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TypeAlias

import zmq

from meshtrack.errors import InputError
from meshtrack.site import Site
from meshtrack.site_schema import split_address
from meshtrack.wire_messages import MAX_BYTES

Socket: TypeAlias = "zmq.Socket[bytes]"

QUEUE = 32  # messages for each peer, each way
_PING_INTERVAL, _PING_TIMEOUT = 1000, 5000  # milliseconds
_LOOK_UP_INTERVAL = 5.0


def _literal(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address("127.0.0.1" if host.lower() == "localhost" else host.strip("[]"))
    except ValueError:
        return None


def _endpoint(host: ipaddress.IPv4Address | ipaddress.IPv6Address, port: int) -> str:
    return f"tcp://[{host}]:{port}" if host.version == 6 else f"tcp://{host}:{port}"


def waiting_messages(socket: Socket, most: int = 256) -> Iterator[list["zmq.Frame"]]:
    """The frames of messages that have arrived. Limited, so that a flood cannot hold up a step."""
    with suppress(zmq.Again):
        for _ in range(most):
            yield socket.recv_multipart(zmq.NOBLOCK, copy=False)


class Links:
    """Makes a process's sockets, and closes them all."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.listening: dict[str, str] = {}  # endpoints, by purpose
        self._context = zmq.Context()
        self._sockets: list[Socket] = []
        self._closed = threading.Event()

    def close(self) -> None:
        self._closed.set()
        for socket in self._sockets:
            socket.close()
        self._context.term()

    def listen(self, kind: int, address: str | None, purpose: str, *, largest: int = MAX_BYTES) -> Socket:
        """A bound socket. With no address it takes a free port on loopback."""
        endpoint = "tcp://127.0.0.1:*"
        if address is not None:
            host, port = self._permitted(address, purpose)
            # A board's own name often resolves to loopback, so a name stands for every interface.
            endpoint = _endpoint(_literal(host) or ipaddress.IPv4Address(0), port)
        socket = self._socket(kind, QUEUE)
        socket.maxmsgsize, socket.ipv6 = largest, "[" in endpoint
        if kind == zmq.SUB:
            socket.subscribe(b"")
        try:
            socket.bind(endpoint)
        except zmq.ZMQError as error:
            reason = zmq.strerror(error.errno or 0)
            if error.errno == zmq.EADDRINUSE:
                reason = "the port is in use; stop the program that has it, or choose another"
            raise InputError(f"cannot listen on {address} ({purpose}): {reason}") from None
        self.listening[purpose] = bound_address(socket)
        return socket

    def dial(self, kind: int, addresses: Mapping[str, str], *, queue: int = QUEUE) -> "Dialer":
        """A socket for sending to addresses, given by their purpose. It queues nothing for absent peers."""
        targets = [self._permitted(address, purpose) for purpose, address in addresses.items()]
        socket = self._socket(kind, queue)
        socket.immediate = True
        socket.reconnect_ivl = round(1000 * min(max(self._site.step / 2, 0.05), 0.25))
        return Dialer(socket, targets, self._closed)

    def _socket(self, kind: int, queue: int) -> Socket:
        socket = self._context.socket(kind)
        self._sockets.append(socket)
        socket.linger, socket.hwm, socket.maxmsgsize = 0, queue, MAX_BYTES
        socket.heartbeat_ivl, socket.heartbeat_timeout = _PING_INTERVAL, _PING_TIMEOUT
        socket.connect_timeout = _PING_TIMEOUT
        return socket

    def _permitted(self, address: str, purpose: str) -> tuple[str, int]:
        host, port = split_address(address)
        literal = _literal(host)
        if not (self._site.insecure or (literal and literal.is_loopback)):
            raise InputError(
                f"{self._site.source}: {address} ({purpose}) is not a loopback address, and links are not "
                "encrypted; on a network that you trust, set insecure = true under [site]"
            )
        return host, port


class Dialer:
    """Keeps a socket connected to its targets.

    Names are looked up here, each in its own thread. libzmq would do it in its one I/O thread, where
    the name of a board that is switched off holds up every other link for seconds.
    """

    def __init__(self, socket: Socket, targets: list[tuple[str, int]], closed: threading.Event) -> None:
        self.socket = socket
        self._wanted: list[str | None] = [None] * len(targets)
        self._connected: list[str | None] = [None] * len(targets)
        for index, (host, port) in enumerate(targets):
            if literal := _literal(host):
                self._wanted[index] = _endpoint(literal, port)
            else:
                threading.Thread(target=self._follow, args=(index, host, port, closed), daemon=True).start()

    def connect(self) -> None:
        """Connect to whatever is new or has moved. Cheap, and never blocks."""
        for index, (wanted, connected) in enumerate(zip(self._wanted, self._connected, strict=True)):
            if wanted is not None and wanted != connected:
                if connected is not None:
                    with suppress(zmq.ZMQError):  # two names may have shared the address
                        self.socket.disconnect(connected)
                self.socket.ipv6 = "[" in wanted
                self.socket.connect(wanted)
                self._connected[index] = wanted

    def send(self, data: bytes) -> bool:
        """Hand a message over if the socket takes it now."""
        self.connect()
        try:
            self.socket.send(data, zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def _follow(self, index: int, host: str, port: int, closed: threading.Event) -> None:
        while not closed.is_set():
            with suppress(OSError, UnicodeError):
                found = [f"tcp://{number}:{port}" for number in sockets.gethostbyname_ex(host)[2]]
                if found and self._wanted[index] not in found:
                    self._wanted[index] = found[0]
            closed.wait(_LOOK_UP_INTERVAL)


def bound_address(socket: Socket) -> str:
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)
