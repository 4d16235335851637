"""Built radar frames go into the firmware on a pseudo-terminal, and must come out of the driver as scans."""

import asyncio
import logging
import os
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import closing
from itertools import count
from logging.handlers import BufferingHandler

import numpy as np
from aioesphomeapi import APIClient

from meshtrack.site import site_from_document
from node_agent.devices.ld2450_frames import FRAME_END, FRAME_START
from node_agent.drivers import open_driver
from tests.driver_reading import fails_with, read_until, sees
from tests.peers_esphome.firmware import FAST, RADAR
from tests.serial_line import SerialLine


class Radar:
    """Sends a frame of ``scene(number)`` ten times a second, while ``play`` is called."""

    def __init__(self):
        self.scene, self.sent = lambda number: [], set()
        self._line, self._numbers, self._due = SerialLine(RADAR), count(), 0.0

    def play(self):
        if time.monotonic() >= self._due:
            self._due, places = time.monotonic() + 0.095, self.scene(next(self._numbers))
            self.sent.update(places)
            words = [[abs(mm) | 0x8000 * (mm > 0) for mm in place] for place in places]
            slots = b"".join(struct.pack("<4H", x, y, 0, 360) for x, y in words)
            self._line.write(FRAME_START + slots.ljust(24, b"\0") + FRAME_END)


def driver_for(**keys):
    sensor = {"driver": "esphome", "port": "tcp://127.0.0.1", **keys}
    site = site_from_document({"node": [{"id": "a", "position": [0, 0], "sensor": sensor}]})
    return closing(open_driver(site, site.node("a"), None))


def other_client(states):
    """As Home Assistant would, it stays subscribed."""

    async def listen():
        client = APIClient("127.0.0.1", 6053)
        await client.connect(login=True, log_errors=False)
        client.subscribe_states(states.append)
        await asyncio.Event().wait()

    threading.Thread(target=asyncio.run, args=[listen()], daemon=True).start()


def passed(what):
    print(f"ok: {what}", flush=True)


def check_scans(driver, radar, log):
    assert fails_with(driver, "no values from its radar") == []
    passed("a device whose radar is silent is down, and shows no empty room")
    other_client(states := [])
    sees(driver, [], radar.play)
    assert not any(len(scan.detections) for scan in read_until(driver, lambda got: len(got) > 5, radar.play))
    passed("an empty room gives empty scans")
    radar.scene = lambda number: [(-782, 1713)]
    sees(driver, [[-0.782, 1.713]], radar.play)
    held = read_until(driver, lambda scans: len(scans) > 5, radar.play)
    assert all(np.allclose(scan.detections, [[-0.782, 1.713]]) for scan in held)
    passed("the entities are found, with the serial driver's sign and unit; a held position goes on")
    radar.scene = lambda number: [(-2000 + 9 * number, 1000 + 7 * number), (1500 - number, 5000 - 8 * number)]
    scans = read_until(driver, lambda scans: len(scans) > 40, radar.play)[3:]
    points = [tuple(point) for scan in scans for point in (1000 * scan.detections).round().tolist()]
    interval = np.mean(np.diff([scan.time for scan in scans]))
    assert len(points) == 2 * len(scans)
    assert set(points) <= radar.sent, set(points) - radar.sent
    assert 0.7 * FAST < interval < 1.5 * FAST
    passed(f"all {len(points)} detections of two walkers pair an x with its own y, every {interval:.2f} s")
    assert len(states) >= len(points)
    assert not log.buffer, log.buffer
    passed(f"another client got {len(states)} states meanwhile")
    for extra in range(6):  # so that the last frame falls in each part of the throttle's interval
        radar.scene = lambda number: [(number % 500, 2000 + number % 500)]
        read_until(driver, lambda scans: scans and len(scans[-1].detections) == 1, radar.play)
        frames = len(radar.sent) + extra
        while len(radar.sent) < frames:
            radar.play()
            time.sleep(0.005)
        radar.scene, left = lambda number: [], time.monotonic()
        sees(driver, [], radar.play)
        assert time.monotonic() - left < 3
    passed("a target that vanishes is gone at once, whenever it does")


def main(program):
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == []
    logging.getLogger("node_agent").addHandler(log := BufferingHandler(100))
    radar = Radar()

    def start():  # it ends with the namespace
        environment = {**os.environ, "HOME": str(RADAR.parent)}  # where it keeps its preferences
        return subprocess.Popen([program], stdout=subprocess.DEVNULL, env=environment)

    with driver_for() as driver:
        fails_with(driver, "refused")
        firmware = start()
        check_scans(driver, radar, log)
        radar.scene = lambda number: [(500, 2500)]
        firmware.send_signal(signal.SIGSTOP)
        assert len(fails_with(driver, "does not answer")) <= 2
        passed("a frozen device gives no scans, and is down")
        firmware.kill()
        firmware.wait()
        start()
        sees(driver, [[0.5, 2.5]], radar.play)
        passed("the driver reconnects after a restart")
    radar.scene = lambda number: [(0, 0), (0, 0), (number, 1000 + number)]
    with driver_for(entities=[["Stock X", "Stock Y"]]) as driver:
        read_until(driver, lambda _: log.buffer, radar.play)
        assert "too slow" in log.buffer[0].getMessage()
        passed(f"named entities with ESPHome's own filters: {log.buffer[0].getMessage()}")
    os.environ["WRONG_KEY"] = "A" * 43 + "="
    with driver_for(key_variable="WRONG_KEY") as driver:
        fails_with(driver, "uses no encryption", radar.play)
        passed("a key that the device does not want is named")


if __name__ == "__main__":
    main(sys.argv[1])
