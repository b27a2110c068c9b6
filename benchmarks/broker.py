"""Mosquitto on loopback, and a subscriber that notes when each message comes."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from benchmarks.processes import Failed, running

_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"  # 3.1.1, a clean session, no keep-alive
_SUBSCRIBE = b"\x82\x06\x00\x01\x00\x01#\x00"  # to everything, at QoS 0
_PUBLISH = 0x30  # at QoS 0, and not retained


class Message(NamedTuple):
    time: float
    topic: str
    payload: bytes


@contextmanager
def mosquitto(folder: Path) -> Iterator[int]:
    """Gives its port."""
    program = shutil.which("mosquitto", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")
    if program is None:
        raise Failed("Mosquitto is not installed; on Debian: apt-get install mosquitto")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config = folder / "mosquitto.conf"
    config.write_text(
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
    )
    with running([program, "-c", str(config)], folder / "mosquitto.log") as process:
        _await_listening(process, port)
        yield port


def _await_listening(process: "subprocess.Popen[bytes]", port: int) -> None:
    while process.poll() is None:
        with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
            return
        time.sleep(0.02)
    raise Failed("Mosquitto did not start")


class Subscriber:
    """Only stores bytes while it listens. A client library would add its own delay to each message."""

    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._pieces: list[tuple[float, bytes]] = []
        for request, reply_size in ((_CONNECT, 4), (_SUBSCRIBE, 5)):
            self._socket.sendall(request)
            self._socket.recv(reply_size, socket.MSG_WAITALL)
        self._socket.settimeout(0.05)

    def close(self) -> None:
        self._socket.close()

    def listen(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            with suppress(TimeoutError):
                piece = self._socket.recv(1 << 16)
                self._pieces.append((time.monotonic(), piece))
                if not piece:
                    raise Failed("the broker hung up")

    def messages(self) -> Iterator[Message]:
        stream = b""
        for arrival, piece in self._pieces:
            stream, start = stream + piece, 0
            while (body := _body(stream, start)) is not None:
                if stream[start] == _PUBLISH:
                    topic_end = body.start + 2 + int.from_bytes(stream[body.start : body.start + 2])
                    yield Message(arrival, stream[body.start + 2 : topic_end].decode(), stream[topic_end : body.stop])
                start = body.stop
            stream = stream[start:]


def _body(stream: bytes, start: int) -> range | None:
    """Where the body of the packet that begins at `start` lies, once it is whole."""
    size = 0
    for place, byte in enumerate(stream[start + 1 : start + 5]):
        size |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            first = start + place + 2
            return range(first, first + size) if first + size <= len(stream) else None
    return None
