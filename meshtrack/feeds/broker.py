"""The connection to an MQTT broker. What waits for it is bounded, and only the courier touches paho."""

import os
import select
import socket
import struct
from collections import deque
from collections.abc import Collection, Mapping
from contextlib import suppress

from paho.mqtt.client import MQTT_ERR_CONN_LOST, Client, MQTTMessage, error_string
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from meshtrack.errors import InputError
from meshtrack.feeds.courier import Courier, destination
from meshtrack.feeds.event_queue import EventQueue
from meshtrack.feeds.home_assistant import Discovery
from meshtrack.feeds.leftovers import Leftovers
from meshtrack.feeds.offered import OfferedBroker
from meshtrack.feeds.tls import client_context, first_line
from meshtrack.feeds.topics import Topics, identifier
from meshtrack.site import Site
from meshtrack.site.schema import Mqtt

PASSWORD_VARIABLE = "MESHTRACK_MQTT_PASSWORD"
_KEEP_ALIVE, _POLL, _BUSY_POLL = 10, 0.1, 0.02


class Broker:
    def __init__(
        self,
        site: Site,
        settings: Mqtt,
        topics: Topics,
        discovery: Discovery | None,
        commands: Collection[str] = (),
    ) -> None:
        self._commands = commands  # the topics at which orders are taken
        self.orders: deque[tuple[str, bytes]] = deque(maxlen=64)
        self.events = EventQueue()
        self.found: dict[str, bytes] = {}  # what an earlier run had retained, by topic
        allowed = settings.tls or isinstance(settings, OfferedBroker)
        self._address = destination(site, settings.address, "mqtt", encrypted=allowed)
        self._topics, self._discovery = topics, discovery
        self._login = None if settings.username is None else (settings.username, _password(site, settings))
        self._tls = client_context(site, "mqtt", settings.ca_file) if settings.tls else None
        self._pictures: dict[str, str] = {}  # the newest that is unsent, by topic
        self._states: Mapping[str, str] = {}
        self._retained: dict[str, str] = {}  # what the broker has been told
        self._told_before: set[str] = set()  # and over earlier connections
        self._refusal: str | None = None
        self._in_flight: int | None = None  # the number of the event that awaits its acknowledgement
        self._courier = Courier(f"MQTT at {settings.address}", self._session)

    def send_picture(self, topic: str, text: str) -> None:
        self._pictures[topic] = text
        self._courier.wake()

    def set_states(self, states: Mapping[str, str]) -> None:
        """Retained payloads by topic, sent when they change and after every restart."""
        if states != self._states:
            self._states = states
            self._courier.wake()

    def close(self) -> None:
        self._courier.close()

    def _new_client(self) -> Client:
        """One for each connection: an old one would send again what was not acknowledged, however stale."""
        # With a fixed id, a restart takes over the old connection, whose will then cannot follow "online".
        client = Client(
            CallbackAPIVersion.VERSION2, identifier(self._topics.root), reconnect_on_failure=False
        )
        client.will_set(self._topics.status, "offline", qos=1, retain=True)
        if self._login:
            client.username_pw_set(*self._login)
        if self._tls:
            client.tls_set_context(self._tls)
        client.on_connect = lambda _client, _data, _flags, reason, _properties: self._on_answer(reason)
        client.on_message = lambda _client, _data, message: self._on_message(message)
        client.on_publish = lambda _client, _data, number, _reason, _properties: self._on_sent(number)
        client.on_socket_close = lambda _client, _data, connection: self._on_close(connection)
        return client

    def _session(self) -> None:
        client = self._client = self._new_client()
        self._refusal = self._in_flight = None
        self._told_before.update(self._retained)
        client.connect(*self._address, keepalive=_KEEP_ALIVE)
        try:
            while not self._courier.stopping.is_set() or (self.events and client.is_connected()):
                self._exchange()
                if (client.want_write() or self._in_flight) and (connection := client.socket()):
                    select.select([connection], [connection] * client.want_write(), [], _BUSY_POLL)
                else:
                    self._courier.wait(_POLL)
            self._exchange()
            if client.is_connected():
                client.publish(self._topics.status, "offline", retain=True)
                client.disconnect()
        finally:
            if connection := client.socket():
                self._on_close(connection)
                connection.close()

    def _on_close(self, connection: object) -> None:
        """After a failure, the kernel must not go on offering what it still holds."""
        if isinstance(connection, socket.socket) and not self._courier.stopping.is_set():
            with suppress(OSError):
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    def _exchange(self) -> None:
        client = self._client
        fault = client.loop_read() or client.loop_write() or client.loop_misc()
        if not fault and client.is_connected() and not client.want_write():  # paho's own queue has no limit
            self._courier.working()
            self._send_states()
            self._send_event()
            for topic in list(self._pictures):
                client.publish(topic, self._pictures.pop(topic))
        if fault or client.socket() is None:
            raise ConnectionError(self._refusal or error_string(fault or MQTT_ERR_CONN_LOST).rstrip("."))

    def _send_states(self) -> None:
        if not (states := self._states):
            return
        # The status is last, so that the counts of an earlier run are never shown as available.
        ordered = self._discovery.around(states) if self._discovery else states
        for topic, text in {**ordered, self._topics.status: "online"}.items():
            if self._retained.get(topic) != text:
                self._client.publish(topic, text, retain=True)
                self._retained[topic] = text

    def _send_event(self) -> None:
        if self._in_flight is None and (waiting := self.events.first()):
            self._in_flight = self._client.publish(*waiting, qos=1).mid

    def _on_sent(self, number: int) -> None:
        if number == self._in_flight:
            self._in_flight = None
            self.events.arrived()

    def _on_answer(self, reason: ReasonCode) -> None:
        if reason.is_failure:
            self._refusal = f"the broker refused the connection: {reason}"
            return
        self._retained.clear()
        self._leftovers = Leftovers(self._client, self._topics, self._discovery)
        if self._discovery:
            self._client.subscribe(self._discovery.birth_topic)
        if self._commands:
            self._client.subscribe([(topic, 1) for topic in self._commands])

    def _on_message(self, message: MQTTMessage) -> None:
        if self._discovery and message.topic == self._discovery.birth_topic:
            if message.payload == b"online":
                self._retained.clear()
        elif message.topic in self._commands:
            if not message.retain:  # an old one would undo the count at every start
                self.orders.append((message.topic, bytes(message.payload)))
        else:
            self._leftovers.consider(message)
            if (
                message.retain
                and message.topic.endswith("/occupants")
                and message.topic not in self._told_before
            ):
                self.found[message.topic] = bytes(message.payload)
        self._courier.wake()  # more may be waiting


def _password(site: Site, settings: Mqtt) -> str | None:
    password = os.environ.get(PASSWORD_VARIABLE) or None
    if isinstance(settings, OfferedBroker) and settings.password:
        password = settings.password.get_secret_value()
    if password is None and settings.password_file is not None:
        password = first_line(site, "mqtt.password_file", settings.password_file)
    if password is not None and not (password.isprintable() and len(password) <= 4096):
        raise InputError(f"{site.source}: the MQTT password must be at most 4,096 printable characters")
    return password
