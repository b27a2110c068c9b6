"""A durable subscriber that shares no code with flowdaq: Mosquitto's own mosquitto_sub."""

import json
import signal
import subprocess
import threading
from collections import defaultdict

from tests.support.broker import Mosquitto
from tests.support.tools import require, wait_until


def _refuse(constant):
    raise ValueError(f"{constant} is not strict JSON")


class Subscriber:
    """Keeps every message in `messages` as (topic, payload, QoS, retained), unless given `on_message`."""

    def __init__(self, port, *options, name="witness", on_message=None):
        self.messages = []
        self._on_message = on_message or (lambda *message: self.messages.append(message))
        self._arguments = ["-h", "127.0.0.1", "-p", str(port), "-q", "1", *map(str, options)]
        self._name = name
        self._subscribed = False

    def __enter__(self):
        command = [require("mosquitto_sub"), *self._arguments, "-c", "-i", self._name, "-t", "#", "-F", "%t %q %r %p"]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self._reading = threading.Thread(target=self._read)
        self._reading.start()
        try:
            wait_until(self._hears_a_greeting)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._reading.join()
        self._process.__exit__(None, None, None)

    def payloads(self, topic):
        return [payload for received, payload, *_ in self.messages.copy() if received == topic]

    def seqs(self, *topics):
        """The `seq` numbers that came on any of the topics, by session."""
        found = defaultdict(set)
        for payload in (payload for topic in topics for payload in self.payloads(topic)):
            found[payload["session"]].add(payload["seq"])
        return found

    def _hears_a_greeting(self):
        subprocess.run([require("mosquitto_pub"), *self._arguments, "-t", "hello", "-m", "{}"], check=True)
        return self._subscribed

    def _read(self):
        for line in self._process.stdout:
            if not line.endswith(b"\n"):
                return
            topic, qos, retained, payload = line.decode().split(" ", 3)
            if topic == "hello":
                self._subscribed = True
            else:
                self._on_message(topic, json.loads(payload, parse_constant=_refuse), int(qos), retained == "1")


class PersistentMosquitto(Mosquitto):
    """One that still knows its subscribers after a kill, once `save` has been called."""

    def __init__(self, folder):
        self._store = folder / "mosquitto.db"
        limits = "max_queued_messages 0\nmax_inflight_messages 0\nqueue_qos0_messages true"
        super().__init__(folder, f"allow_anonymous true\npersistence true\npersistence_location {folder}/\n{limits}")

    def save(self):
        self.process.send_signal(signal.SIGUSR1)
        wait_until(self._store.exists)
