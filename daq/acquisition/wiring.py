"""From the rig file's settings to the drivers' objects."""

from daq.config.buses import BusSettings, DeviceSettings
from daq.config.profiles import AsciiProfile
from daq.config.rig import Rig
from drivers.ascii.dialect import Dialect
from drivers.ascii.instrument import AsciiInstrument
from drivers.instrument import Instrument
from drivers.links import Link, SerialLink, TcpLink
from drivers.modbus.frames import RtuRead, TcpRead
from drivers.modbus.instrument import ModbusInstrument
from drivers.modbus.points import ModbusPoint


def link_for(bus: BusSettings) -> Link:
    if bus.type == "tcp":
        return TcpLink(bus.host, bus.port)
    return SerialLink(str(bus.port), bus.baud, bus.parity, bus.stop_bits, bus.data_bits)


def polled_devices(rig: Rig) -> dict[str, list[str]]:
    """By bus, the devices that some channel reads. A bus with none is left out, and never opened."""
    used = {channel.device for channel in rig.channels.values()}
    by_bus: dict[str, list[str]] = {}
    for name, device in rig.devices.items():
        if name in used:
            by_bus.setdefault(device.bus, []).append(name)
    return by_bus


def modbus_points(rig: Rig, device: str) -> dict[str, ModbusPoint]:
    settings = rig.devices[device]
    return {
        name: channel.modbus_point_on(settings) for name, channel in rig.channels.items() if channel.device == device
    }


def ascii_points(rig: Rig, device: str) -> dict[str, str]:
    return {name: channel.point or "" for name, channel in rig.channels.items() if channel.device == device}


def dialect_of(device: DeviceSettings) -> Dialect | None:
    """None for a Modbus device."""
    return device.profile.dialect(device.address, device.checksum) if isinstance(device.profile, AsciiProfile) else None


def instrument_for(rig: Rig, name: str) -> Instrument:
    device = rig.devices[name]
    bus = rig.buses[device.bus]
    if dialect := dialect_of(device):
        return AsciiInstrument(dialect, ascii_points(rig, name), device.timeout_on(bus))
    assert isinstance(device.address, int)
    read = TcpRead if device.uses_tcp_framing(bus) else RtuRead
    return ModbusInstrument(
        read, device.address, modbus_points(rig, name), device.timeout_on(bus), device.register_limit
    )


def own_period(rig: Rig, name: str) -> float | None:
    """None for a device that is polled in every scan."""
    period = rig.devices[name].period
    return period if period and period > 1.001 / rig.scan_rate else None


def whereabouts(rig: Rig, name: str) -> str:
    device = rig.devices[name]
    return f"device {name} (bus {device.bus}" + ("" if device.address is None else f", address {device.address}") + ")"
