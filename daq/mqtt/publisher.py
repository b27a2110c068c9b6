"""The MQTT output: live scans at once, a retained status, and backfill of what the broker missed."""

import asyncio
import logging
import secrets
import socket
import time
import zlib
from collections import deque
from contextlib import suppress
from typing import Any, Self

from daq.config.mqtt import MqttSettings
from daq.config.rig import Rig
from daq.messages import iso_time
from daq.mqtt.backlog import Span
from daq.mqtt.credentials import read_credentials
from daq.mqtt.delivery import Delivery
from daq.mqtt.link import Link, LinkError
from daq.mqtt.topics import Message, ScanMessages, encode, topic_root
from daq.outputs import Host
from daq.records import Mode, Record, SessionStart

log = logging.getLogger("flowdaq")

_TICK = 0.1
_STATUS_INTERVAL = 1.0
_FIRST_RETRY, _LONGEST_RETRY = 0.25, 3.0
_FAREWELL_SECONDS = 2.0
_MAX_HELD = 500


def client_id(settings: MqttSettings, rig: Rig, mode: Mode) -> str:
    """A broker drops the older of two clients with one id, so no two runs that can coexist may share it."""
    if mode == "replay":
        return f"{settings.client_id or f'flowdaq-{rig.rig}'}-replay-{secrets.token_hex(4)}"
    if settings.client_id:
        return settings.client_id if mode == "live" else f"{settings.client_id}-{mode}"
    place = zlib.crc32(repr((socket.gethostname(), str(rig.recording.directory))).encode())
    return f"flowdaq-{rig.rig}-{mode}-{place:08x}"


class Publisher:
    name = "mqtt"

    def __init__(self, host: Host) -> None:
        assert host.rig.mqtt
        self._host = host
        self._settings = settings = host.rig.mqtt
        self._address = f"{settings.host}:{settings.port}"
        self._root = topic_root(settings, host.rig.rig, host.mode)
        self._client_id = client_id(settings, host.rig, host.mode)
        self._delivery = Delivery(remember=False)
        self._link: Link | None = None
        self._messages: ScanMessages | None = None
        self._latest: Record | None = None
        # Scans wait here for the first attempt to connect, and only for that.
        self._held: deque[tuple[Record, ScanMessages]] | None = deque()
        self._dropped = 0
        self._error: str | None = None

    async def __aenter__(self) -> Self:
        self._credentials = await asyncio.to_thread(read_credentials, self._settings)
        self._task = asyncio.create_task(self._stay_connected())
        return self

    async def __aexit__(self, *_: object) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_SECONDS):
                await self._flush()
        self._task.cancel()
        await asyncio.wait([self._task])
        self._release_held()

    def begin(self, session: SessionStart) -> None:
        settings = self._settings
        self._messages = ScanMessages(self._root, settings.qos, session.rig, session.period, settings.publish_rate)

    def submit(self, record: Record) -> None:
        assert self._messages
        self._latest = record
        if self._held is None:
            self._publish(record, self._messages)
        else:
            self._held.append((record, self._messages))
            if len(self._held) > _MAX_HELD:
                self._publish(*self._held.popleft())
        if self._task.done():
            self._task.result()

    def health(self) -> dict[str, Any]:
        return {
            "broker": self._address,
            "connected": self._link is not None,
            "error": self._error,
            "dropped": self._dropped,
        }

    def _publish(self, record: Record, messages: ScanMessages) -> None:
        if self._link and self._link.ready:
            self._link.send(messages.of(record), _span_of(record))
        else:
            self._dropped += 1
            self._delivery.miss([_span_of(record)])

    def _release_held(self) -> None:
        held, self._held = self._held, None
        for record, messages in held or ():
            self._publish(record, messages)

    async def _stay_connected(self) -> None:
        pause, refusal = _FIRST_RETRY, None
        while True:
            started = time.monotonic()
            try:
                await self._connect_and_serve()
            except LinkError as error:
                self._release_held()
                message = f"No connection to the broker at {self._address}: {error}"
                if self._error is None:
                    self._host.set_condition("broker", True, message)
                elif error.refused and str(error) != refusal:
                    log.error("%s", message)
                self._error = str(error)
                refusal = self._error if error.refused else refusal
            pause = _FIRST_RETRY if time.monotonic() - started > 30 else min(2 * pause, _LONGEST_RETRY)
            await asyncio.sleep(pause)

    async def _connect_and_serve(self) -> None:
        will = {"time": None, "session": None, "seq": None, "mode": self._host.mode, "state": "offline"}
        link = Link(self._settings, self._credentials, self._client_id, self._status_message(will))
        try:
            await link.open()
            self._link = link
            self._leaving = False
            link.send([self._status("online")])
            self._release_held()
            await self._serve(link)
        except LinkError:
            self._delivery.doubt_the_latest()
            raise
        finally:
            self._link = None
            self._delivery.miss(link.unconfirmed())
            await link.close(orderly=link.ready and not link.waiting)

    async def _serve(self, link: Link) -> None:
        status_at = time.monotonic()
        while True:
            await asyncio.sleep(_TICK)
            waiting = link.waiting
            self._delivery.confirm(link.take_confirmed())
            link.check()
            if link.waiting < waiting:
                self._error = None
                self._host.set_condition("broker", False, f"The broker at {self._address} is back")
            # Its acknowledgement also shows that the broker is alive, and confirms scans sent at QoS 0.
            if time.monotonic() - status_at >= _STATUS_INTERVAL and not self._leaving:
                status_at = time.monotonic()
                link.send([self._status("online")])

    async def _flush(self) -> None:
        while self._held is not None and not self._task.done():  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        if link := self._link:
            self._leaving = True
            link.send([self._status("offline")])
            while link.waiting and link is self._link:
                await asyncio.sleep(0.005)
                self._delivery.confirm(link.take_confirmed())

    def _status(self, state: str) -> Message:
        session, seq = (self._latest.session, self._latest.seq) if self._latest else (None, None)
        head = {"time": iso_time(time.time()), "session": session, "seq": seq, "mode": self._host.mode}
        return self._status_message(head | {"state": state} | self._host.health())

    def _status_message(self, payload: dict[str, Any]) -> Message:
        return Message(f"{self._root}status", encode(payload), 1, retain=True)


def _span_of(record: Record) -> Span:
    return Span(record.session, record.seq, record.seq + 1)
