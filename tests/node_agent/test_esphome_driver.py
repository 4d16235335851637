"""The esphome driver, through the real client library, against the emulated device."""

import base64
import math
import struct
import time
from contextlib import suppress

import pytest
from aioesphomeapi import SensorInfo
from noise.connection import NoiseConnection

from emulator.device_models.esphome import Firmware
from emulator.device_models.esphome_server import EsphomeServer, Framing
from meshtrack import InputError
from meshtrack.runtime.event_loop import EventLoop
from meshtrack.site import site_from_document
from node_agent.devices.esphome import KEY_VARIABLE, Batch
from node_agent.drivers import esphome, open_driver
from node_agent.drivers.ports import PortError
from tests.driver_reading import fails_with, read_until, sees

KEY, OTHER_KEY = (base64.b64encode(bytes([byte]) * 32).decode() for byte in (1, 2))


class Encrypted(Framing):
    """The device's side of the Noise handshake. A frame is a one, a length and a body."""

    def __init__(self, link):
        super().__init__(link)
        self._noise = NoiseConnection.from_name(b"Noise_NNpsk0_25519_ChaChaPoly_SHA256")
        self._noise.set_as_responder()
        self._noise.set_psks(base64.b64decode(KEY))
        self._noise.set_prologue(b"NoiseAPIInit\0\0")
        self._noise.start_handshake()

    def _write(self, body):
        self.link.sendall(struct.pack(">BH", 1, len(body)) + body)

    def messages(self):
        if self.buffer[0] != 1:
            self._write(b"\1Bad indicator byte")
            raise ConnectionError
        while len(self.buffer) >= (end := 3 + int.from_bytes(self.buffer[1:3])):
            body, self.buffer = self.buffer[3:end], self.buffer[end:]
            if self._noise.handshake_finished:
                message = self._noise.decrypt(body)
                yield int.from_bytes(message[:2]), message[4:]
            else:
                self._write(self._shake(body) if body else b"\1radar\0")

    def _shake(self, body):
        with suppress(Exception):
            self._noise.read_message(body[1:])
            return b"\0" + self._noise.write_message()
        return b"\1Handshake MAC failure"

    def send(self, kind, body):
        self._write(self._noise.encrypt(struct.pack(">HH", kind, len(body)) + body))


class Radar(EsphomeServer):
    """It answers only while ``serve`` is called."""

    def __init__(self, **settings):
        self._loop = EventLoop()
        super().__init__(self._loop, **settings)

    def serve(self):
        self._loop.wait(deadline=time.monotonic() + 0.02)

    def show(self, *places):
        slots = [*places, *[(None, None)] * (3 - len(places))]
        states = [(slot, axis, place[axis]) for slot, place in enumerate(slots) for axis in (1, 0)]
        self.send(Batch(time=0, states=states).line())
        return self


@pytest.fixture
def listen(keep, tmp_path, monkeypatch):
    monkeypatch.delenv(KEY_VARIABLE, raising=False)
    monkeypatch.setattr(esphome.EsphomeConnection, "pause", 0.05)

    def listen(port, **keys):
        sensor = {"driver": "esphome", "port": port, "period": 0.1, **keys}
        document = {"node": [{"id": "a", "position": [0, 0], "sensor": sensor}]}
        site = site_from_document(document, tmp_path / "site.toml")
        return keep(open_driver(site, site.node("a"), None))

    return listen


@pytest.mark.parametrize(
    "firmware",
    [
        Firmware(),
        Firmware("Target-{number} {axis}", math.nan),
        Firmware("Target{number} {axis}"),
        Firmware("Hall target {number} {axis} Position", math.nan, "cm", 100),
    ],
)
def test_the_targets_of_common_firmwares_are_found(keep, listen, firmware):
    radar = keep(Radar(firmware=firmware)).show((-0.782, 1.713), (0, 3))
    driver = listen(radar.port)
    assert sees(driver, [[-0.782, 1.713], [0, 3]], radar.serve)
    assert sees(driver, [], radar.show().serve)


def test_other_entities_are_listed_and_can_be_named(keep, listen):
    radar = keep(Radar(firmware=Firmware("{axis} of {number}"))).show((1, 2), (3, 4))
    fails_with(listen(radar.port), "It has: 'X of 1', 'Y of 1'", radar.serve)
    fails_with(listen(radar.port, entities=[["X of 9", "Y of 1"]]), "no sensor 'X of 9'", radar.serve)
    assert sees(listen(radar.port, entities=[["x of 2", "y_of_2"]]), [[3, 4]], radar.serve)


@pytest.mark.parametrize(
    ("names", "unit", "message"),
    [
        (["A Target 1 X", "A Target 1 Y", "B Target 1 X"], "mm", "several radars"),
        (["Target 1 X", "Target 1 Y"], "%", "is in '%'"),
    ],
)
def test_entities_that_leave_a_doubt_are_refused(names, unit, message):
    sensors = [SensorInfo(key=key, name=name, unit_of_measurement=unit) for key, name in enumerate(names)]
    with pytest.raises(PortError, match=message):
        esphome.find_targets(sensors, None)


def test_unchanged_values_are_scans_only_while_the_device_answers(keep, listen, monkeypatch):
    monkeypatch.setattr(esphome, "_ANSWER", 1.0)
    radar = keep(Radar()).show((1, 2))
    driver = listen(radar.port)
    scans = read_until(driver, lambda scans: len(scans) >= 4, radar.serve)
    assert all(scan.detections.tolist() == [[1, 2]] for scan in scans)
    assert len(fails_with(driver, "does not answer")) <= 1  # one answer may have been on its way
    assert sees(driver, [[2, 2]], radar.show((2, 2)).serve)
    radar.hang_up()
    assert sees(driver, [[3, 2]], radar.show((3, 2)).serve)


def test_a_device_that_takes_the_connection_and_says_nothing_is_named(keep, listen, monkeypatch):
    monkeypatch.setattr(esphome, "_SET_UP", 0.2)
    assert fails_with(listen(keep(Radar()).port), "does not answer") == []


def test_a_device_whose_radar_never_spoke_shows_no_empty_room(keep, listen):
    radar = keep(Radar())
    driver = listen(radar.port)
    assert fails_with(driver, "no values from its radar", radar.serve) == []
    assert sees(driver, [], radar.show().serve)


def test_the_key_comes_from_a_file_or_the_environment(keep, listen, tmp_path, monkeypatch):
    radar = keep(Radar(framing=Encrypted)).show((1, 2))
    fails_with(listen(radar.port), "needs its encryption key", radar.serve)
    monkeypatch.setenv(KEY_VARIABLE, OTHER_KEY)
    monkeypatch.setenv("HALL_KEY", KEY)
    (tmp_path / "hall.key").write_text(f"{KEY}\r\n", encoding="utf-8-sig")
    fails_with(listen(radar.port), "refuses the encryption key", radar.serve)
    assert sees(listen(radar.port, key_file="hall.key"), [[1, 2]], radar.serve)
    assert sees(listen(radar.port, key_variable="HALL_KEY"), [[1, 2]], radar.serve)
    plain = keep(Radar())
    fails_with(listen(plain.port), "uses no encryption", plain.serve)


def test_bad_settings_are_refused_without_showing_the_key(listen, tmp_path):
    (tmp_path / "short.key").write_text(KEY[:-4])
    for port, keys, message in [
        (None, {}, "needs an address"),
        ("/dev/ttyUSB0", {}, "needs an address"),
        ("127.0.0.1:1", {"key_file": "absent.key"}, "key_file: .*absent.key"),
        ("127.0.0.1:1", {"key_file": "short.key"}, "44 characters of base64$"),
    ]:
        with pytest.raises(InputError, match=message):
            listen(port, **keys)
