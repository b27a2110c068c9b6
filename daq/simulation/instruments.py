"""Simulated instruments for any rig file, on real ptys and loopback ports."""

from collections.abc import Iterator
from contextlib import AsyncExitStack
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Self

from daq.acquisition.wiring import ascii_points, dialect_of, modbus_points, polled_devices
from daq.config.buses import BusSettings
from daq.config.rig import Rig
from drivers.simulated.ascii import AsciiUnit
from drivers.simulated.bus import SimulatedBus
from drivers.simulated.modbus import ModbusUnit
from drivers.simulated.ports import LoopbackPort, PtyPort
from drivers.simulated.schedule import Schedule, ScheduledFault
from drivers.simulated.unit import Read

_LATE = 1.5  # timeouts
_NEEDED_GAP = 0.05


class SimulatedInstruments:
    """Inside the block, `rig` is a copy whose buses lead to the simulation. The real ports are never opened.

    `read` is called for each channel of each request. It returns the value that the driver should see, or the name of
    a fault to cause (see drivers.faults).
    """

    rig: Rig

    def __init__(self, rig: Rig, read: Read, scheduled_faults: bool = True, seed: int = 0) -> None:
        self._real, self._read, self._scheduled_faults, self._seed = rig, read, scheduled_faults, seed
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="flowdaq-")))
            devices = polled_devices(self._real)
            buses: dict[str, BusSettings] = {}
            for name, settings in self._real.buses.items():
                bus = self._bus(name, settings, devices.get(name, []))
                stack.callback(bus.close)
                if settings.type == "serial":
                    pty = await stack.enter_async_context(PtyPort(folder / name, bus.serve))
                    # A pty refuses parity and 7-bit characters.
                    buses[name] = settings.model_copy(update={"port": pty.path, "parity": "none", "data_bits": 8})
                else:
                    server = await stack.enter_async_context(LoopbackPort(bus.serve))
                    buses[name] = settings.model_copy(update={"host": server.HOST, "port": server.port})
            self.rig = self._real.model_copy(update={"buses": buses})
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def _bus(self, bus_name: str, settings: BusSettings, names: list[str]) -> SimulatedBus:
        rig, random = self._real, Random(f"{self._seed} {bus_name}")
        # Devices that answer the same requests are one unit, listed twice.
        units: dict[object, list[str]] = {}
        for name in names:
            units.setdefault(rig.devices[name].identity, []).append(name)
        modbus_units, ascii_units = {}, []
        for listings in units.values():
            device = rig.devices[listings[0]]
            schedule = Schedule([fault for name in listings for fault in self._faults(name)], random)
            if dialect := dialect_of(device):
                fields = {channel: point for name in listings for channel, point in ascii_points(rig, name).items()}
                ascii_units.append(AsciiUnit(dialect, fields, self._read, schedule))
            else:
                points = {channel: point for name in listings for channel, point in modbus_points(rig, name).items()}
                limit = max(rig.devices[name].register_limit for name in listings)
                modbus_units[int(device.address or 0)] = ModbusUnit(points, limit, self._read, schedule)
        tcp_framing = any(rig.devices[name].uses_tcp_framing(settings) for name in names)
        return SimulatedBus(modbus_units, ascii_units, tcp_framing, settings.echo, random)

    def _faults(self, name: str) -> Iterator[ScheduledFault]:
        device = self._real.devices[name]
        late = _LATE * device.timeout_on(self._real.buses[device.bus])
        for fault in device.faults if self._scheduled_faults else ():
            yield ScheduledFault(
                kind=fault.fault,
                at=fault.at,
                duration=fault.duration,
                every=fault.every,
                chance=fault.chance,
                delay=fault.delay or (late if fault.fault == "late" else _NEEDED_GAP),
                channel=fault.channel,
                register=fault.wire_address,
                max_registers=fault.max_registers,
            )
