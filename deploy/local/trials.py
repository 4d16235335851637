"""Trying sensors and a broker before they are saved."""

import hashlib
import os
import re
import threading
import time
from collections import deque
from contextlib import closing
from dataclasses import replace

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from deploy.planning.editor.drawing import Json
from meshtrack.cli import missing_extra
from meshtrack.errors import InputError
from meshtrack.feeds.broker import PASSWORD_VARIABLE
from meshtrack.feeds.courier import destination
from meshtrack.feeds.tls import client_context, first_line
from meshtrack.network.links import Links
from meshtrack.records import Scan
from meshtrack.site import Node, Site
from meshtrack.site.schema import split_address
from meshtrack.site.sensor_settings import DEVICES
from node_agent.drivers import open_driver
from node_agent.drivers.ports import STANDARD_INPUT, checked_port

_UNASKED = 5.0  # seconds after which a trial that nobody looks at ends
_RATE_SECONDS = 3.0
_MOST_OFFERS, _MOST_TRIALS, _MOST_POINTS = 4096, 16, 200
_BROKER_PATIENCE = 5.0


def source_of(node: Node) -> str:
    """The same for two nodes that read the same device in the same way, wherever they hang."""
    sensor = node.sensor
    settings = (sensor.driver, sensor.port or node.id, sensor.baud, node.options)
    return hashlib.sha256(repr(settings).encode()).hexdigest()[:16]


class _Trial:
    def __init__(self, site: Site, node: Node) -> None:
        self.asked = time.monotonic()
        sensor = node.sensor.model_copy(update={"mirrored": False})
        node = replace(node, position=(0.0, 0.0), heading=0.0, sensor=sensor)
        with closing(Links(site)) as unused:  # only feeds have links
            self.driver = open_driver(site, node, unused)
        self._times: deque[float] = deque(maxlen=1000)
        self._latest: Scan | None = None

    def look(self) -> Json:
        self.asked = time.monotonic()
        for scan in self.driver.read(now := time.time()):
            self._latest = scan
            self._times.append(scan.time)
        recent = [each for each in self._times if each > now - _RATE_SECONDS]
        if self.driver.fault or self._latest is None or len(recent) < 2:
            return {"fault": self.driver.fault}
        rate = (len(recent) - 1) / max(recent[-1] - recent[0], 0.01)
        points = self._latest.detections[:_MOST_POINTS].round(3).tolist()
        return {"rate": round(rate, 1), "time": self._latest.time, "points": points}


class Trials:
    """A device is connected to only while a page looks at it. Its points are right and ahead of it."""

    def __init__(self) -> None:
        self._offers: dict[str, tuple[Site, Node]] = {}
        self._open: dict[str, _Trial] = {}
        self._lock = threading.RLock()

    def offer(self, site: Site, node: Node) -> str:
        with self._lock:
            self._offers.pop(source := source_of(node), None)
            self._offers[source] = site, node
            if len(self._offers) > _MOST_OFFERS:
                del self._offers[next(iter(self._offers))]
        return source

    def look(self, source: str) -> Json:
        with self._lock:
            if source not in self._open:
                site, node = self._offers.get(source, (None, None))
                if not (site and node and _can_be_tried(node)) or len(self._open) >= _MOST_TRIALS:
                    return {"unsaved": True}
                try:
                    self._open[source] = _Trial(site, node)
                except InputError as error:
                    return {"fault": re.sub(r"^.*?, sensor\.\w+: ", "", str(error))}
                except ModuleNotFoundError as error:
                    return {"fault": missing_extra(error) or str(error)}
            return self._open[source].look()

    def end_unasked(self, seconds: float = _UNASKED) -> None:
        with self._lock:
            for source, trial in list(self._open.items()):
                if time.monotonic() - trial.asked >= seconds:
                    self._open.pop(source).driver.close()

    def close(self) -> None:
        self.end_unasked(0)


def _can_be_tried(node: Node) -> bool:
    return node.sensor.driver in DEVICES and node.sensor.port not in (None, "", STANDARD_INPUT)


def vet_sensor(site: Site, node: Node) -> None:
    """Refuse a port that could never be opened. One that is still missing only gets a warning."""
    driver, port = node.sensor.driver, node.sensor.port
    if not port or port == STANDARD_INPUT:
        return
    if driver in ("esphome", "feed", "mqtt") and not (driver == "feed" and port.startswith("udp://")):
        address = port.removeprefix("tcp://")
        try:
            split_address(
                address if driver != "esphome" or re.search(r":[^\]]*$", address) else f"{address}:1"
            )
        except ValueError:
            example = "radar.local or 192.0.2.7" if driver == "esphome" else "tcp://127.0.0.1:5700"
            raise InputError(f"sensor {node.id!r}: {port!r} is no address, such as {example}") from None
    elif driver in (*DEVICES, "feed"):
        checked_port(site, node)


def vet_broker(site: Site) -> Client | None:
    """A client that is set up as the center's will be, but has no id and no will, so it disturbs nothing."""
    if (settings := site.mqtt) is None:
        return None
    try:
        destination(site, settings.address, "mqtt", encrypted=settings.tls)
    except InputError:
        raise InputError(
            f"counts would go to {settings.address} unencrypted; "
            "turn TLS on, or say that you trust your network"
        ) from None
    client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
    if settings.username is not None:
        file, password = settings.password_file, os.environ.get(PASSWORD_VARIABLE)
        password = password or (file and first_line(site, "mqtt.password_file", file))
        client.username_pw_set(settings.username, password or None)
    if settings.tls:
        client.tls_set_context(client_context(site, "mqtt", settings.ca_file))
    return client


def try_broker(site: Site) -> str:
    """Log in, and leave again. Raises ``InputError`` with the reason if that fails."""
    if site.mqtt is None or (client := vet_broker(site)) is None:
        raise InputError("enter the broker's address first")
    address, answers = site.mqtt.address, list[ReasonCode]()
    client.on_connect = lambda _client, _data, _flags, reason, _properties: answers.append(reason)
    host, port = split_address(address)
    try:
        client.connect(host.strip("[]"), port, keepalive=int(_BROKER_PATIENCE))
        deadline = time.monotonic() + _BROKER_PATIENCE
        while not (answers or client.loop(0.1) or time.monotonic() > deadline):
            pass
        client.disconnect()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach {address}: {getattr(error, 'strerror', None) or error}") from None
    finally:
        if link := client.socket():
            link.close()
    if not answers:
        raise InputError(f"{address} does not answer as an MQTT broker; check the port, and the TLS setting")
    if answers[0].is_failure:
        raise InputError(f"the broker refused: {str(answers[0]).lower()}; check the user and the password")
    return "Connected. The broker accepts these settings."
