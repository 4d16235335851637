"""Emulated ESPHome radars on loopback, as they really hang, and people whom a test sends about."""

import threading
import time
from contextlib import ExitStack, closing, contextmanager

import numpy as np

from emulator.device_models import make_model
from emulator.device_models.esphome_server import EsphomeServer
from emulator.device_models.interface import Moment, seen_from
from meshtrack.runtime.event_loop import EventLoop
from tests.radar import without_luck
from tests.waiting import until

SPEED, SWAY = 1.6, 0.08  # metres a second, and metres


def moment_of(site, node, now, places, moving=True):
    """People at these places, who sway a little unless they keep still."""
    turn = np.array([np.cos(3 * now), np.sin(3 * now)]) * SWAY * moving
    positions = np.reshape(list(places.values()), (-1, 2)) + turn
    velocities = np.tile(3 * turn[::-1] * [-1, 1], (len(places), 1))
    passed = site.walls.passed(node.footprint, positions)
    own = seen_from(node, positions - node.position)
    return Moment(now, list(places), own, seen_from(node, velocities), np.empty((0, 2)), passed)


class Home:
    def __init__(self, site, stack):
        self.site, self.moving, self._loop = site, True, EventLoop()
        self._servers = {name: stack.enter_context(closing(EsphomeServer(self._loop))) for name in site.nodes}
        self.ports = {name: server.port for name, server in self._servers.items()}
        self._routes = {}  # by name: times, and the places at them

    def walk(self, name, *places, wait=True):
        """Someone new starts at the first place."""
        now = time.monotonic()
        way = np.array([*([self._place(name, now)] if name in self._routes else []), *places], dtype=float)
        times = now + np.append(0, np.hypot(*np.diff(way, axis=0).T).cumsum()) / SPEED
        self._routes = {**self._routes, name: (times, way)}
        until(lambda: not wait or time.monotonic() > times[-1])

    def play(self, ended):
        models = {name: make_model(self.site, node, 0) for name, node in self.site.nodes.items()}
        while not ended.is_set():
            now = time.monotonic()
            places = {name: self._place(name, now) for name in self._routes}
            for name, model in models.items():
                self._servers[name].send(
                    model.emit(moment_of(self.site, model.node, now, places, self.moving))
                )
            self._loop.wait(deadline=now + model.node.period)

    def _place(self, name, now):
        times, way = self._routes[name]
        return [np.interp(now, times, axis) for axis in way.T]


@contextmanager
def home(site):
    with without_luck(), ExitStack() as stack:
        playing, ended = Home(site, stack), threading.Event()
        thread = threading.Thread(target=playing.play, args=(ended,))
        thread.start()
        try:
            yield playing
        finally:
            ended.set()
            thread.join()


def is_sure_walker(track):
    return not track["at_rest"] and track["existence"] > 0.99


def walk_and_sit(people, is_noticed):
    """In rounds that keep clear of the edges of the view, for as long as a busy machine needs."""
    until(lambda: people.walk("owner", (-1, 2.5), (1, 2.5), (0.8, 4), (0, 3)) or is_noticed())
    people.moving = False
