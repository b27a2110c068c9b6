"""Where a channel's number comes from, and the checks that span buses, devices and channels."""

import os
from collections.abc import Iterator, Mapping

from daq.config.buses import BusSettings, DeviceSettings
from daq.config.profiles import AsciiProfile, ModbusProfile
from daq.config.registers import REGISTER_KEYS, RegisterSettings
from daq.config.settings import DeviceName, KeyPath, Problem
from daq.errors import suggestion
from drivers.modbus.points import ModbusPoint

_MANUAL_NUMBERING = {"holding": 40001, "input": 30001, "discrete": 10001}


class PointSettings(RegisterSettings):
    device: DeviceName
    """The device that it is read from."""
    point: str | None = None
    """One of the points of the device's profile, in place of `table`, `register`, `type` and `order`."""

    def profile_unit(self, device: DeviceSettings) -> str | None:
        """The unit that the profile states for this point, if any."""
        point = device.profile.points.get(self.point or "") if device.profile else None
        return point.unit.text if point and point.unit else None

    def modbus_point_on(self, device: DeviceSettings) -> ModbusPoint:
        if self.point is not None and isinstance(device.profile, ModbusProfile):
            return device.profile.modbus_point(self.point)
        return self.modbus_point()


def wiring_problems(
    buses: Mapping[str, BusSettings], devices: Mapping[str, DeviceSettings], channels: Mapping[str, PointSettings]
) -> Iterator[Problem]:
    """Entries that are absent, because they have errors of their own, are passed over."""
    yield from _shared_ports(buses)
    for name, device in devices.items():
        yield from _under(("devices", name), _address_problems(device))
        yield from _under(("devices", name), _driver_problems(device))
        yield from _under(("devices", name), _fault_problems(name, device, channels))
    for bus_name, bus in buses.items():
        on_bus = {name: device for name, device in devices.items() if device.bus == bus_name}
        yield from _shared_addresses(on_bus)
        for name, device in on_bus.items():
            yield from _under(("devices", name), _bus_problems(device, bus, on_bus))
    for name, channel in channels.items():
        if channel.device in devices:
            yield from _under(("channels", name), _point_problems(channel, devices[channel.device]))


def _under(path: KeyPath, problems: Iterator[Problem]) -> Iterator[Problem]:
    return (problem._replace(path=(*path, *problem.path)) for problem in problems)


def _shared_ports(buses: Mapping[str, BusSettings]) -> Iterator[Problem]:
    owners: dict[str, str] = {}
    for name, bus in buses.items():
        # A TCP server may take several connections; a serial port has one user.
        if bus.type == "serial" and (owner := owners.setdefault(os.path.normpath(bus.port), name)) != name:
            yield Problem(("buses", name, "port"), f"bus '{owner}' has this port too; put all its devices on one bus")


def _shared_addresses(devices: Mapping[str, DeviceSettings]) -> Iterator[Problem]:
    owners: dict[object, str] = {}
    for name, device in devices.items():
        if (owner := owners.setdefault(device.identity, name)) != name:
            # One unit may be listed twice on purpose, to read some of its points less often.
            on_purpose = device.period != devices[owner].period
            message = f"device '{owner}' on this bus answers the same requests; give each unit its own address"
            yield Problem(("devices", name, "address"), message, warning=on_purpose)


def _address_problems(device: DeviceSettings) -> Iterator[Problem]:
    if not isinstance(device.profile, AsciiProfile):
        if not isinstance(device.address, int) or device.address > 255:
            yield Problem(("address",), f"'{device.address}' is not a Modbus address; give a number from 1 to 255")
        return
    templates = device.profile.templates()
    if device.given_address is not None and not any("address" in template.names for template in templates):
        yield Problem(("address",), "this instrument's protocol has no address; remove it")
    try:
        for template in templates:
            template.write(device.address)
    except ValueError as error:
        yield Problem(("address",), str(error))


def _driver_problems(device: DeviceSettings) -> Iterator[Problem]:
    profile = device.profile
    if isinstance(profile, AsciiProfile):
        for key in ("framing", "max_registers"):
            if getattr(device, key) is not None:
                yield Problem((key,), "is for Modbus, and this is an ASCII instrument; remove it")
    if device.checksum is not None and not (isinstance(profile, AsciiProfile) and profile.checksum_optional):
        yield Problem(("checksum",), "this instrument has no checksum that can be switched; remove it")


def _fault_problems(name: str, device: DeviceSettings, channels: Mapping[str, PointSettings]) -> Iterator[Problem]:
    for index, fault in enumerate(device.faults):
        if fault.channel and fault.channel in channels and channels[fault.channel].device != name:
            yield Problem(("faults", index, "channel"), "is read from another device; move the fault there")
        modbus_only = fault.fault in ("register_limit", "illegal_address", "swapped_words", "off_by_one")
        if not device.is_modbus and (modbus_only or fault.wire_address is not None):
            yield Problem(("faults", index, "fault"), "is about Modbus registers, and this is an ASCII instrument")


def _bus_problems(device: DeviceSettings, bus: BusSettings, on_bus: Mapping[str, DeviceSettings]) -> Iterator[Problem]:
    if device.uses_tcp_framing(bus):
        if not all(other.uses_tcp_framing(bus) for other in on_bus.values()):
            message = (
                "Modbus TCP cannot share a connection with RTU or ASCII; behind a serial server add `framing: rtu`"
            )
            yield Problem(("framing",), message)
    elif device.is_modbus and device.address == 0:
        yield Problem(("address",), "0 is the broadcast address, which no RTU unit answers; give the unit's own")
    for index, fault in enumerate(device.faults):
        if fault.fault == "stale_reply" and not device.uses_tcp_framing(bus):
            yield Problem(("faults", index, "fault"), "is for Modbus TCP, which numbers its replies; use `late` here")
    if bus.type != "serial":
        return
    if device.framing == "tcp":
        yield Problem(("framing",), "a serial port carries RTU; remove it")
    if device.is_modbus and bus.data_bits != 8:
        yield Problem(("bus",), "Modbus RTU needs 8 data bits, and this bus has 7")
    if device.profile and device.profile.baud not in (None, bus.baud) and "baud" not in bus.model_fields_set:
        message = f"this instrument comes set to {device.profile.baud} baud and the bus to {bus.baud}; give its `baud`"
        yield Problem(("bus",), message, warning=True)


def _point_problems(channel: PointSettings, device: DeviceSettings) -> Iterator[Problem]:
    own_keys = sorted(REGISTER_KEYS & channel.model_fields_set)
    if channel.point is None and device.profile and not (own_keys and device.is_modbus):
        problems = [Problem(("point",), f"this is required; choose from {', '.join(device.profile.points)}")]
    elif channel.point is None:
        problems = list(channel.register_problems())
    elif device.profile is None:
        problems = [
            Problem(("point",), f"device '{channel.device}' has no profile; give `register` and `type` instead")
        ]
    elif channel.point not in device.profile.points:
        remedy = suggestion(channel.point, device.profile.points)
        problems = [Problem(("point",), f"{device.profile.title} has no point '{channel.point[:60]}'; {remedy}")]
    else:
        keys = (PointSettings.model_fields[key].alias or key for key in own_keys)
        problems = [Problem((key,), "the profile's point already says this; remove one of the two") for key in keys]
    yield from problems
    if device.is_modbus and not problems:
        yield from _read_problems(channel, device)


def _read_problems(channel: PointSettings, device: DeviceSettings) -> Iterator[Problem]:
    point = channel.modbus_point_on(device)
    if point.span.length > device.register_limit:
        message = f"a {point.type} takes {point.span.length} registers, above the device's `max_registers`; raise that"
        yield Problem(("type",), message)
    if channel.point is not None:
        return
    for table, first in _MANUAL_NUMBERING.items():
        if first - 1 <= point.address < first + 9999 and (table == "discrete") == (point.type == "bool"):
            yield Problem(
                ("register",),
                f"{point.address} looks like a manual's numbering, and goes on the wire as it stands; "
                f"if so, write `table: {table}, register: {max(0, point.address - first)}`",
                warning=True,
            )
