"""Where scans come from."""

from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, Protocol

from daq.acquisition.clock import ScanClock
from daq.acquisition.poller import Poller
from daq.config.rig import Rig
from daq.outputs import Host
from daq.records import Scan


class Source(Protocol):
    async def next_scan(self) -> Scan | None:
        """None when there are no more, as at the end of a replay."""

    def health(self) -> dict[str, Any]:
        """`skipped_scans`, `devices` and `buses`."""


OpenSource = Callable[[Rig, Host], AbstractAsyncContextManager[Source]]


class PolledSource:
    def __init__(self, poller: Poller, period: float) -> None:
        self._poller = poller
        self._clock = ScanClock(period)

    async def next_scan(self) -> Scan:
        tick = await self._clock.next()
        return Scan(tick.time, tick.clock_us, await self._poller.poll(tick.deadline))

    def health(self) -> dict[str, Any]:
        return {"skipped_scans": self._clock.skipped, **self._poller.health()}


@asynccontextmanager
async def poll_instruments(rig: Rig, host: Host) -> AsyncIterator[Source]:
    def notify(device: str, lost: bool, message: str) -> None:
        host.set_condition(f"device:{device}", lost, message)

    async with Poller(rig, notify) as poller:
        yield PolledSource(poller, 1 / rig.scan_rate)
