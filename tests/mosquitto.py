"""A real broker on loopback, and a client that notes all it hears."""

import getpass
import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from emulator.cluster.local_site import reserve_address
from tests.waiting import until


class Mosquitto:
    def __init__(self, folder, resources):
        self._program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        if self._program is None:
            pytest.skip("mosquitto is not installed")
        self._file, self._resources = folder / "mosquitto.conf", resources
        self.address = reserve_address(resources)
        self.port = int(self.address.partition(":")[2])

    def start(self, settings="allow_anonymous true"):
        self._file.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n")
        self.process = subprocess.Popen([self._program, "-c", self._file], stderr=subprocess.DEVNULL)
        self._resources.callback(self.stop)
        until(self._listens)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def listener(self):
        listener = Listener(self.port)
        self._resources.callback(listener.client.disconnect)
        return listener

    def _listens(self):
        assert self.process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Listener:
    def __init__(self, port):
        messages, subscribed = [], []
        self._messages, self.client = messages, Client(CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _client, _data, message: messages.append(message)
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe("#", qos=1)
        until(lambda: self.client.loop_read() or subscribed)

    def heard(self):
        for _ in range(200):
            self.client.loop_read()
        return self._messages

    def on(self, topic):
        return [message.payload.decode() for message in self.heard() if message.topic == topic]

    def wait_for(self, topic, payload):
        until(lambda: self.on(topic)[-1:] == [payload])


@contextmanager
def mosquitto(folder):
    with ExitStack() as resources:
        yield Mosquitto(folder, resources)
