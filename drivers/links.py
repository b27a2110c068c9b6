"""Serial ports and TCP connections, each as a file descriptor that does not block."""

import asyncio
import errno
import os
import socket
import termios
from abc import ABC, abstractmethod
from contextlib import suppress

import serial

CONNECT_TIMEOUT = 3.0
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
_SERIAL_REMEDIES = {
    errno.ENOENT: "does not exist; check the path, and that the adapter is plugged in",
    errno.EACCES: "may not be opened by this user; join the group that owns it, usually dialout",
    errno.EISDIR: "is a folder; give the port's own path",
}


class LinkError(Exception):
    """A port or host that cannot be opened. The message names it and gives the remedy."""


class PortInUse(LinkError):
    pass


class SettingsRefused(LinkError):
    pass


class Link(ABC):
    place: str
    character_time = 0.0  # seconds on the wire for each byte, where that is known
    frame_gap = 0.0
    can_go_half_open = False

    @abstractmethod
    async def open(self) -> int:
        """Raises LinkError."""

    @abstractmethod
    def close(self) -> None: ...


class SerialLink(Link):
    def __init__(self, path: str, baud: int, parity: str = "none", stop_bits: int = 1, data_bits: int = 8) -> None:
        self.place = path
        self.framing = f"{baud} {data_bits}{_PARITIES[parity]}{stop_bits}"
        self.character_time = (1 + data_bits + (parity != "none") + stop_bits) / baud
        self.frame_gap = max(3.5 * self.character_time, 0.00175)  # Modbus fixes it above 19200 baud
        self._port = serial.Serial(None, baud, data_bits, _PARITIES[parity], stop_bits, timeout=0, exclusive=True)
        self._port.port = path

    async def open(self) -> int:
        try:
            self._port.open()
        except (OSError, termios.error, ValueError) as error:
            code = error.args[0] if error.args else None
            if code in (errno.EAGAIN, errno.EBUSY):
                raise PortInUse(f"{self.place} is in use by another program; stop that first") from None
            if isinstance(code, int) and code in _SERIAL_REMEDIES:
                raise LinkError(f"{self.place} {_SERIAL_REMEDIES[code]}") from None
            cause = f"is no serial port, or refuses {self.framing} ({error.args[-1]})"
            raise SettingsRefused(f"{self.place} {cause}; check the path and the settings") from None
        return self._port.fileno()

    def close(self) -> None:
        # Unsent bytes would make the kernel hold the close for up to 30 s.
        with suppress(OSError, termios.error):
            self._port.reset_output_buffer()
        with suppress(OSError):
            self._port.close()


class TcpLink(Link):
    can_go_half_open = True

    def __init__(self, host: str, port: int) -> None:
        self.place = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self._host, self._port = host, port
        self._socket: socket.socket | None = None

    async def open(self) -> int:
        cause = "no address"
        for family, address in await self._addresses():
            try:
                return await self._connect(family, address)
            except TimeoutError:
                cause = f"no answer in {CONNECT_TIMEOUT:g} s"
            except OSError as error:
                cause = os.strerror(error.errno or errno.EIO).lower()
        raise LinkError(f"cannot connect to {self.place} ({cause}); check the host, the port and the cable")

    async def _addresses(self) -> list[tuple[int, tuple[object, ...]]]:
        try:
            found = socket.getaddrinfo(self._host, self._port, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST)
        except (OSError, UnicodeError):
            try:
                found = await asyncio.get_running_loop().getaddrinfo(self._host, self._port, type=socket.SOCK_STREAM)
            except (OSError, UnicodeError):
                raise LinkError(f"the name {self._host} is not known; check it, or give the IP address") from None
        return [(family, address) for family, *_, address in found]

    async def _connect(self, family: int, address: tuple[object, ...]) -> int:
        self._socket = connection = socket.socket(family)
        try:
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            async with asyncio.timeout(CONNECT_TIMEOUT):
                await asyncio.get_running_loop().sock_connect(connection, address)
        except BaseException:
            self.close()
            raise
        return connection.fileno()

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None
