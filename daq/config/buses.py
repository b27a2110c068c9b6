"""Buses, and the devices on them."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from daq.config.faults import FaultSettings
from daq.config.profiles import AsciiProfile, ModbusProfile, Profile, UnitAddress, find_profile
from daq.config.settings import BusName, Delay, Duration, FilePath, Integer, Settings, any_case, context_of, scalar_text
from drivers.ascii.template import Address
from drivers.modbus.points import MAX_REGISTERS

Parity = Literal["none", "even", "odd"]
Baud = Annotated[Integer, Field(ge=50, le=12_000_000)]


def _parity(value: Any) -> Any:
    word = str(value).lower()
    return {"n": "none", "e": "even", "o": "odd"}.get(word, word)


def checked_host(host: str) -> str:
    if re.fullmatch(r"[^:]+:\d+", host):
        raise ValueError(f"'{host[:60]}' includes a port; give that under `port`")
    if not re.fullmatch(r"(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9A-Fa-f.]*:[0-9A-Fa-f:.]+(?:%\w+)?", host, re.A):
        raise ValueError(f"'{host[:60]}' is not a host name or an IP address; write it like 192.168.1.20")
    return host


class _BusBase(Settings):
    timeout: Duration = 0.5
    """How long a device may take to answer. On a serial port, to begin its answer."""
    gap: Delay = 0.0
    """Silence to keep before each request. A serial port always keeps 3.5 characters."""
    echo: bool = False
    """Whether the adapter hands back each request before the reply."""


class SerialBusSettings(_BusBase):
    type: Literal["serial"]
    """A serial port: RS-485, RS-232 or a USB adapter."""
    port: FilePath
    """The port's path. One under /dev/serial/by-id/ stays the same when the adapter is replugged."""
    baud: Baud = 9600
    """Bits a second."""
    data_bits: Annotated[Integer, Field(ge=7, le=8)] = 8
    """7 or 8."""
    parity: Annotated[Parity, BeforeValidator(_parity)] = "none"
    """none, even or odd."""
    stop_bits: Annotated[Integer, Field(ge=1, le=2)] = 1
    """1 or 2."""


class TcpBusSettings(_BusBase):
    type: Literal["tcp"]
    """One TCP connection: a Modbus TCP device, a gateway or a serial server."""
    host: Annotated[str, AfterValidator(checked_host)]
    """Its name or IP address."""
    port: Annotated[Integer, Field(ge=1, le=65535)] = 502
    """Its TCP port."""


BusSettings = Annotated[SerialBusSettings | TcpBusSettings, Field(discriminator="type")]


def _profile(value: Any, info: ValidationInfo) -> Profile:
    return find_profile(scalar_text(value), context_of(info))


class DeviceSettings(Settings):
    bus: BusName
    """The bus that it is on."""
    driver: Annotated[Literal["modbus", "ascii"], any_case("modbus", "ascii")] | None = None
    """`modbus` for a device whose channels give their own registers. A profile brings its own driver."""
    profile: Annotated[Profile, PlainValidator(_profile)] | None = None
    """The instrument's profile; `flowdaq profiles` lists them."""
    given_address: UnitAddress | None = Field(None, alias="address")
    """Its address on the bus: decimal, hexadecimal like 0x0A, or a letter. By default the profile's, or 1."""
    framing: Annotated[Literal["tcp", "rtu"], any_case("tcp", "rtu")] | None = None
    """`rtu` for Modbus through a transparent serial server. By default it follows the bus."""
    period: Duration | None = None
    """Polls it this often, after the other devices, in place of every scan."""
    timeout: Duration | None = None
    """Replaces the bus's timeout for this device."""
    max_registers: Annotated[Integer, Field(ge=1, le=MAX_REGISTERS)] | None = None
    """The most registers in one read. By default the profile's limit, or 125; a read that is refused is split."""
    checksum: bool | None = None
    """Whether the instrument's optional ASCII checksum is switched on."""
    faults: tuple[FaultSettings, ...] = ()
    """Faults to rehearse under `--simulate`."""

    @model_validator(mode="after")
    def _has_one_driver(self) -> Self:
        if self.profile is None and self.driver == "ascii":
            raise ValueError("an ASCII device is described by a profile; add `profile` (see `flowdaq profiles`)")
        if self.profile is None and self.driver is None:
            raise ValueError("needs `driver: modbus`, or a `profile` (see `flowdaq profiles`)")
        if self.profile is not None and self.driver not in (None, self.profile.driver):
            raise ValueError(f"its profile uses the {self.profile.driver} driver; remove `driver`")
        return self

    @property
    def address(self) -> Address:
        """None for an instrument that has no address."""
        if self.given_address is not None:
            return self.given_address
        return self.profile.address if self.profile else 1

    @property
    def identity(self) -> object:
        """The same for two devices that would answer each other's requests."""
        if isinstance(self.profile, AsciiProfile):
            return self.profile.queries[0].request.text, self.address
        return self.address

    @property
    def is_modbus(self) -> bool:
        return not isinstance(self.profile, AsciiProfile)

    @property
    def register_limit(self) -> int:
        by_profile = self.profile.max_registers if isinstance(self.profile, ModbusProfile) else MAX_REGISTERS
        return self.max_registers or by_profile

    def uses_tcp_framing(self, bus: BusSettings) -> bool:
        return self.is_modbus and bus.type == "tcp" and self.framing != "rtu"

    def timeout_on(self, bus: BusSettings) -> float:
        return self.timeout or max(bus.timeout, (self.profile and self.profile.timeout) or 0.0)
