"""The simulated units of one bus: finding their requests in the bytes, and the faults of the wire."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from random import Random
from time import monotonic
from typing import Protocol

from drivers.faults import DISCONNECTED, TIMEOUT
from drivers.modbus.frames import has_sound_crc
from drivers.simulated.ascii import AsciiUnit
from drivers.simulated.modbus import ModbusUnit
from drivers.simulated.unit import Answer, Unit

_RTU_REQUEST_SIZE = 8
_RTU_FUNCTIONS = range(1, 7)  # those whose requests have that size; the two writes among them are refused
_ECHO_PAUSE = 0.003
_NOISE = bytes([0, *range(0x80, 0x100)])


class Wire(Protocol):
    """One client's end of a port."""

    def write(self, data: bytes) -> None: ...

    def cut(self, seconds: float) -> None:
        """Closes the connection, or pulls the adapter for that long."""


class SimulatedBus:
    def __init__(
        self,
        modbus_units: Mapping[int, ModbusUnit],
        ascii_units: Sequence[AsciiUnit],
        tcp_framing: bool,
        echo: bool,
        random: Random,
    ) -> None:
        self._modbus_units = modbus_units
        self._queries = {request: (unit, query) for unit in ascii_units for request, query in unit.queries.items()}
        self._take = self._take_tcp if tcp_framing else self._take_serial
        self._echo, self._random = echo, random
        self._timers: set[asyncio.TimerHandle] = set()

    def serve(self, buffer: bytes, wire: Wire) -> bytes:
        """Answers the requests in the buffer, and returns what may be the start of another."""
        while buffer and (used := self._take(buffer, wire)):
            buffer = buffer[used:]
        return buffer

    def close(self) -> None:
        for timer in self._timers:
            timer.cancel()

    def _take_tcp(self, buffer: bytes, wire: Wire) -> int:
        if len(buffer) < 8:
            return 0
        if buffer[2:5] != b"\0\0\0" or buffer[5] < 2 or buffer[7] == 0:
            return 1
        if len(buffer) < (size := 6 + buffer[5]):
            return 0
        self._serve_modbus(buffer[:size], buffer[6], buffer[7:size], int.from_bytes(buffer[:2]), wire)
        return size

    def _take_serial(self, buffer: bytes, wire: Wire) -> int:
        frame = buffer[:_RTU_REQUEST_SIZE]
        may_be_rtu = len(frame) < 2 or frame[1] in _RTU_FUNCTIONS
        if may_be_rtu and len(frame) == _RTU_REQUEST_SIZE and has_sound_crc(frame):
            self._serve_modbus(frame, frame[0], frame[1:-2], None, wire)
            return len(frame)
        for request, (unit, query) in self._queries.items():
            if buffer.startswith(request):
                self._deliver(request, unit, unit.answer(query), wire)
                return len(request)
        if (may_be_rtu and len(frame) < _RTU_REQUEST_SIZE) or any(each.startswith(buffer) for each in self._queries):
            return 0
        if self._echo:
            wire.write(buffer[:1])
        return 1

    def _serve_modbus(self, request: bytes, address: int, pdu: bytes, number: int | None, wire: Wire) -> None:
        if unit := self._modbus_units.get(address):
            self._deliver(request, unit, unit.answer(address, pdu, number), wire)
        elif self._echo:
            wire.write(request)

    def _deliver(self, request: bytes, unit: Unit, answer: Answer, wire: Wire) -> None:
        frame, struck = answer
        if DISCONNECTED in struck:
            wire.write(frame[: len(frame) // 2])
            fault = struck[DISCONNECTED]
            return wire.cut(unit.schedule.time_left(fault) if fault.chance == 1 else 0.0)
        echo = request if self._echo or "echo" in struck or "split_echo" in struck else b""
        too_soon = "needs_gap" in struck and monotonic() - unit.last_spoke_at < struck["needs_gap"].delay
        if TIMEOUT in struck or too_soon:
            return wire.write(echo)
        stale, unit.last_frame = unit.last_frame if "stale_reply" in struck else b"", frame
        if "noise" in struck:
            frame = self._noise() + frame + self._noise()

        def speak(data: bytes) -> None:
            unit.last_spoke_at = monotonic()
            wire.write(data)

        delay = struck["late"].delay if "late" in struck else 0.0
        if "split_echo" in struck:
            wire.write(echo[: len(echo) // 2])
            self._later(_ECHO_PAUSE, lambda: wire.write(echo[len(echo) // 2 :]))
            self._later(max(delay, 2 * _ECHO_PAUSE), lambda: speak(stale + frame))
        elif delay:
            wire.write(echo)
            self._later(delay, lambda: speak(stale + frame))
        else:
            speak(echo + stale + frame)

    def _noise(self) -> bytes:
        return bytes(self._random.choices(_NOISE, k=self._random.randint(0, 3)))

    def _later(self, delay: float, action: Callable[[], None]) -> None:
        def run() -> None:
            self._timers.discard(timer)
            action()

        timer = asyncio.get_running_loop().call_later(delay, run)
        self._timers.add(timer)
