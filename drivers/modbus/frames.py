"""Modbus read requests and the search for their replies, in TCP and RTU framing."""

from abc import abstractmethod
from collections.abc import Callable, Iterator

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from drivers.exchange import SILENCE, Exchange, Failure, Found, Tally
from drivers.faults import BAD_CHECKSUM, BAD_REPLY, ILLEGAL_ADDRESS, REFUSED, SENSOR_FAULT, TIMEOUT
from drivers.modbus.points import BIT_TABLES, FUNCTIONS, Span, Table

RTU = FramerRTU(DecodePDU(is_server=False))
TCP = FramerSocket(DecodePDU(is_server=False))
EXCEPTION_BIT = 0x80

# Reads are the only requests that can be built.
_REQUESTS: dict[Table, Callable[..., ModbusPDU]] = {
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
}
_EXCEPTIONS = {
    1: Failure(REFUSED, "exception 1, illegal function; try the other `table`"),
    2: Failure(ILLEGAL_ADDRESS, "exception 2, illegal address; `register` counts from 0", splittable=True),
    3: Failure(REFUSED, "exception 3, illegal value; the device may need another length of read", splittable=True),
    4: Failure(SENSOR_FAULT, "exception 4, device failure", splittable=True),
    6: Failure(REFUSED, "exception 6, device busy; try a `gap` or a `period`"),
    10: Failure(TIMEOUT, "exception 10, the gateway has no path to this address", unanswered=True),
    11: Failure(TIMEOUT, "exception 11, the unit did not answer the gateway", unanswered=True),
}
_BAD_CRC = Failure(BAD_CHECKSUM, "bad CRC; check the termination, the shield and the parity")


def _exception(code: int) -> Failure:
    return _EXCEPTIONS.get(code) or Failure(REFUSED, f"exception {code}")


def has_sound_crc(frame: bytes) -> bool:
    return FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


def _places(buffer: bytes, part: bytes) -> Iterator[int]:
    at = buffer.find(part)
    while at >= 0:
        yield at
        at = buffer.find(part, at + 1)


class ModbusRead(Exchange):
    """Its outcome is the data bytes of the reply."""

    def __init__(self, unit: int, span: Span, timeout: float, tally: Tally, channels: tuple[str, ...] = ()) -> None:
        super().__init__(timeout, tally, channels)
        self.span, self.label = span, str(span)
        self._unit, self._function = unit, FUNCTIONS[span.table]
        self._size = (span.length + 7) // 8 if span.table in BIT_TABLES else 2 * span.length
        self._header = bytes([unit, self._function, self._size])
        self._prepare(_REQUESTS[span.table](dev_id=unit, address=span.start, count=span.length))

    def _wrong_length(self, size: int, unanswered: bool) -> Failure:
        detail = f"the reply has {size} data bytes, not {self._size}; try a lower `max_registers`"
        return Failure(BAD_REPLY, detail, splittable=True, unanswered=unanswered)

    @abstractmethod
    def _prepare(self, pdu: ModbusPDU) -> None: ...


class TcpRead(ModbusRead):
    sender = None

    def _prepare(self, pdu: ModbusPDU) -> None:
        self.request = TCP.buildFrame(pdu)
        self.reply_size = 9 + self._size
        self._request_tail = self.request[2:]
        self._reply_tail = (3 + self._size).to_bytes(4) + self._header
        self._number = self.request[:2]

    def begin(self, number: int) -> bytes:
        self._number = number.to_bytes(2)
        self.request = self._number + self._request_tail
        return self.request

    def find(self, buffer: bytes) -> Found | None:
        start = buffer.find(self._number + self._reply_tail)
        if start >= 0:
            end = start + self.reply_size
            return (buffer[start + 9 : end], start, end) if end <= len(buffer) else None
        for start in _places(buffer, self._number + b"\0\0\0"):
            head = buffer[start + 5 : start + 9]
            if len(head) < 4 or head[1] != self._unit or (end := start + 6 + head[0]) > len(buffer):
                continue
            if head[0] == 3 and head[2] == self._function | EXCEPTION_BIT:
                return _exception(head[3]), start, end
            if head[0] >= 3 and head[2] == self._function:
                return self._wrong_length(head[0] - 3, unanswered=False), start, end
        return None

    def diagnose(self, buffer: bytes) -> Failure:
        if self._number + b"\0\0\0" in buffer:
            return Failure(BAD_REPLY, "the reply is cut short, or from another unit", unanswered=True)
        if buffer and b"\0\0\0" not in buffer:
            return Failure(BAD_REPLY, "the reply is not Modbus TCP; try `framing: rtu`", unanswered=True)
        return SILENCE  # at most, answers to earlier requests


class RtuRead(ModbusRead):
    def _prepare(self, pdu: ModbusPDU) -> None:
        self.request = RTU.buildFrame(pdu)
        self.reply_size = 5 + self._size
        self.sender = self._unit
        self._exception_header = bytes([self._unit, self._function | EXCEPTION_BIT])

    def find(self, buffer: bytes) -> Found | None:
        for start in _places(buffer, self._header):
            if (end := start + self.reply_size) <= len(buffer) and has_sound_crc(buffer[start:end]):
                return buffer[start + 3 : end - 2], start, end
        for start in _places(buffer, self._exception_header):
            if (end := start + 5) <= len(buffer) and has_sound_crc(buffer[start:end]):
                return _exception(buffer[start + 2]), start, end
        return None

    def damaged(self, buffer: bytes) -> Failure | None:
        # With anything more in the buffer, the header could be chance and the true reply still to come.
        return _BAD_CRC if len(buffer) == self.reply_size and buffer.startswith(self._header) else None

    def diagnose(self, buffer: bytes) -> Failure:
        if (start := buffer.find(self._header)) >= 0:
            if start + self.reply_size <= len(buffer):
                return _BAD_CRC._replace(unanswered=True)
            return Failure(BAD_REPLY, "the reply is cut short; check the wiring", unanswered=True)
        for start in _places(buffer[:-4], self._header[:2]):
            if has_sound_crc(buffer[start : start + 5 + buffer[start + 2]]):
                return self._wrong_length(buffer[start + 2], unanswered=True)
        if len(buffer) < 5 or has_sound_crc(buffer):
            return SILENCE  # a glitch, or another unit's late reply
        return Failure(
            BAD_REPLY, "bytes came that are no frame; check the baud rate, parity and `framing`", unanswered=True
        )
