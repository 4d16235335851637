"""An emulated LD2450 behind a loopback port, as a serial bridge shows one. Someone roams in front of it."""

import select
import socket
import threading
import time
from contextlib import contextmanager, suppress
from unittest.mock import patch

import numpy as np

from emulator.device_models import ld2450, make_model
from emulator.device_models.interface import Moment
from meshtrack.site import site_from_document

ROOM = {"name": "room", "polygon": [[-2.5, 1], [2.5, 1], [2.5, 5], [-2.5, 5]]}  # holds the whole walk
_NODE = {"id": "a", "position": [0, 0], "sensor": {"driver": "ld2450", "port": "unused"}}


def without_luck():
    """No ghosts and no held positions. A run in real time cannot be seeded, so chance must not decide it."""
    return patch.multiple(ld2450, GHOST_RATE=0.0, HOLD_RATE=0.0)


def _moment(now):
    """All over the room."""
    middle, reach, rates = np.array([[0, 3.1]]), np.array([1.5, 1.2]), np.array([0.4, 0.27])
    position, velocity = middle + reach * np.sin(rates * now), reach * rates * np.cos(rates * now)
    return Moment(now, ["walker"], position, velocity[None], np.empty((0, 2)))


def _play(server, period, ended):
    site = site_from_document({"node": [_NODE]})
    model, start = make_model(site, site.nodes["a"], 0), time.monotonic()
    while not ended.is_set():
        with suppress(OSError), server.accept()[0] as line:
            line.settimeout(1)
            while not ended.is_set():
                due = time.monotonic() + period
                while select.select([line], [], [], max(due - time.monotonic(), 0))[0]:
                    if not (request := line.recv(4096)):
                        raise ConnectionResetError
                    line.sendall(model.answer(request))
                with suppress(TimeoutError):  # what nobody reads is lost, as on a wire
                    line.sendall(model.emit(_moment(time.monotonic() - start)))


@contextmanager
def radar(period=0.1):
    """Gives its port."""
    ended = threading.Event()
    with without_luck(), socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(0.1)
        thread = threading.Thread(target=_play, args=(server, period, ended))
        thread.start()
        try:
            yield server.getsockname()[1]
        finally:
            ended.set()
            thread.join()
