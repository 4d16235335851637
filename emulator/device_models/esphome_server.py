"""As much of ESPHome's native API as a radar's clients need, on loopback and without encryption."""

import math
import socket
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

from aioesphomeapi.core import MESSAGE_TYPE_TO_PROTO

from emulator.device_models.esphome import Firmware
from emulator.device_models.ld2450 import SLOTS
from meshtrack.runtime.event_loop import EventLoop
from node_agent.devices.esphome import Batch

api: Any = import_module("aioesphomeapi.api_pb2")  # generated code, with no annotations
_CLASSES: dict[int, Any] = MESSAGE_TYPE_TO_PROTO
_NUMBERS = {kind: number for number, kind in _CLASSES.items()}
_MOST_CLIENTS = 5


class Framing:
    """One client's messages: a zero, the length and the type as variable-length numbers, and the body."""

    def __init__(self, link: socket.socket) -> None:
        self.link, self.buffer = link, b""

    def messages(self) -> Iterator[tuple[int, bytes]]:
        """Those that the buffer completes. Raises OSError to hang up."""
        while self.buffer:
            if self.buffer[0]:
                self.link.sendall(b"\0Bad indicator byte")
                raise ConnectionError
            ends = [at + 1 for at, byte in enumerate(self.buffer[:12]) if byte < 128][1:3]
            if len(ends) < 2 or len(self.buffer) < (end := ends[1] + _number(self.buffer[1 : ends[0]])):
                return
            message, self.buffer = self.buffer[:end], self.buffer[end:]
            yield _number(message[ends[0] : ends[1]]), message[ends[1] :]

    def send(self, kind: int, body: bytes) -> None:
        self.link.sendall(b"\0" + _varint(len(body)) + _varint(kind) + body)


def _number(varint: bytes) -> int:
    return sum((byte & 127) << 7 * at for at, byte in enumerate(varint))


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


class EsphomeServer:
    def __init__(
        self,
        loop: EventLoop,
        firmware: Firmware | None = None,
        framing: Callable[[socket.socket], Framing] = Framing,
    ) -> None:
        self._firmware, self._framing = firmware or Firmware(), framing
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._clients: dict[int, Framing] = {}  # by seat
        self.subscribers: set[int] = set()
        self._values: dict[int, float] = {}  # by key; an entity that was never measured has none
        loop.watch(self._listener.fileno, self._accept)
        for seat in range(_MOST_CLIENTS):
            loop.watch(partial(self._source, seat), partial(self._read, seat))

    def send(self, line: bytes) -> None:
        """Publish the states in a line of ``EsphomeModel``, each in a message of its own."""
        for slot, axis, metres in Batch.model_validate_json(line).states:
            key, firmware = 1 + 2 * slot + axis, self._firmware
            self._values[key] = firmware.empty if metres is None else metres * firmware.in_a_metre
            for seat in list(self.subscribers):
                self._tell(seat, self._state(key))

    def hang_up(self) -> None:
        for seat in list(self._clients):
            self._drop(seat)

    def close(self) -> None:
        self.hang_up()
        self._listener.close()

    def _source(self, seat: int) -> int | None:
        return self._clients[seat].link.fileno() if seat in self._clients else None

    def _accept(self) -> None:
        with suppress(ConnectionError):
            link = self._listener.accept()[0]
            if free := set(range(_MOST_CLIENTS)) - self._clients.keys():
                link.setblocking(False)  # a client that does not read is dropped
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._clients[min(free)] = self._framing(link)
            else:
                link.close()

    def _drop(self, seat: int) -> None:
        self.subscribers.discard(seat)
        if client := self._clients.pop(seat, None):
            client.link.close()

    def _read(self, seat: int) -> None:
        client = self._clients[seat]
        try:
            if not (data := client.link.recv(4096)):
                raise ConnectionError
            client.buffer += data
            for kind, _ in client.messages():
                if _CLASSES.get(kind) is api.SubscribeStatesRequest and seat in self._clients:
                    self.subscribers.add(seat)
                self._tell(seat, *self._answers(_CLASSES.get(kind)))
        except OSError:
            self._drop(seat)

    def _tell(self, seat: int, *messages: Any) -> None:
        try:
            for message in messages if seat in self._clients else ():
                self._clients[seat].send(_NUMBERS[type(message)], message.SerializeToString())
        except OSError:
            self._drop(seat)

    def _answers(self, request: Any) -> list[Any]:
        keys = range(1, 1 + 2 * SLOTS)
        if request is api.ListEntitiesRequest:
            return [*map(self._entity, keys), api.ListEntitiesDoneResponse()]
        if request is api.SubscribeStatesRequest:
            return [*map(self._state, keys)]
        return {
            api.HelloRequest: [api.HelloResponse(api_version_major=1, api_version_minor=10, name="radar")],
            api.DeviceInfoRequest: [api.DeviceInfoResponse(name="radar", model="emulated LD2450")],
            api.PingRequest: [api.PingResponse()],
            api.DisconnectRequest: [api.DisconnectResponse()],
        }.get(request, [])

    def _entity(self, key: int) -> Any:
        name = self._firmware.name.format(number=(key + 1) // 2, axis="YX"[key % 2])
        return api.ListEntitiesSensorResponse(
            key=key,
            name=name,
            object_id=name.lower().replace(" ", "_"),
            unit_of_measurement=self._firmware.unit,
        )

    def _state(self, key: int) -> Any:
        value = self._values.get(key, math.nan)
        return api.SensorStateResponse(key=key, state=value, missing_state=key not in self._values)
