"""All of a rig's buses, side by side."""

import asyncio
from collections.abc import Collection
from contextlib import suppress
from time import monotonic
from typing import Any, Self

from daq.acquisition.bus import Bus
from daq.acquisition.device import Device, Notify
from daq.acquisition.wiring import link_for, polled_devices
from daq.config.rig import Rig
from daq.errors import RunError
from drivers.instrument import Readings
from drivers.line import Line
from drivers.links import LinkError, PortInUse


class Poller:
    """A missing port or host is a fault in the readings, never an error. One call at a time."""

    def __init__(self, rig: Rig, notify: Notify) -> None:
        self._rig = rig
        self._wired = polled_devices(rig)
        self.devices = {name: Device(rig, name, notify) for names in self._wired.values() for name in names}
        self.buses: dict[str, Bus] = {}
        self._latest: Readings = {}
        self._awaited: set[Bus] = set()
        self._all_in: asyncio.Future[None] | None = None

    async def __aenter__(self) -> Self:
        for name, device_names in self._wired.items():
            settings = self._rig.buses[name]
            line = Line(link_for(settings), settings.gap, settings.echo)
            devices = [self.devices[device] for device in device_names]
            self.buses[name] = Bus(line, devices, self._latest, 1 / self._rig.scan_rate, self._round_done)
            if settings.type == "serial":
                await self._claim(name, line)
        return self

    async def _claim(self, name: str, line: Line) -> None:
        with suppress(LinkError):
            try:
                await line.open()
            except PortInUse as error:
                await self.__aexit__()
                raise RunError(f"bus {name}: {error}") from None

    async def __aexit__(self, *_: object) -> None:
        await asyncio.gather(*(bus.line.close() for bus in self.buses.values()))

    async def poll(self, deadline: float) -> Readings:
        """Each channel's latest reading, once the devices of every scan have answered or at the deadline."""
        now = monotonic()
        self._awaited = {bus for bus in self.buses.values() if bus.start_scan(now)}
        timer = asyncio.get_running_loop().call_at(deadline, self._stop_waiting)
        try:
            return await self._wait()
        finally:
            timer.cancel()

    async def poll_devices(self, names: Collection[str]) -> Readings:
        """Polls exactly these devices now, whatever their periods and back-off, and waits for them all."""
        self._awaited = set()
        for bus in self.buses.values():
            if devices := [device for device in bus.devices if device.name in names]:
                self._awaited.add(bus)
                bus.start_exactly(devices)
        return await self._wait()

    async def _wait(self) -> Readings:
        if self._awaited:
            self._all_in = asyncio.get_running_loop().create_future()
            await self._all_in
        return self._latest.copy()

    def _round_done(self, bus: Bus) -> None:
        self._awaited.discard(bus)
        if not self._awaited:
            self._stop_waiting()

    def _stop_waiting(self) -> None:
        if self._all_in and not self._all_in.done():
            self._all_in.set_result(None)

    def health(self) -> dict[str, Any]:
        return {
            "devices": {name: device.health() for name, device in self.devices.items()},
            "buses": {name: bus.health() for name, bus in self.buses.items()},
        }
