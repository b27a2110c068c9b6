"""One reading of every channel, with the bytes behind it."""

import asyncio
from dataclasses import dataclass, field
from time import monotonic

from daq.acquisition.poller import Poller
from daq.config.rig import Rig
from drivers.exchange import Failure
from drivers.line import Trace
from drivers.reading import Reading

LISTEN_AFTER_TIMEOUT = 1.0  # while a rig is set up, its timeouts may be far too short


@dataclass
class ProbedChannel:
    reading: Reading
    traces: list[Trace] = field(default_factory=list)  # the exchanges that the reading rests on
    causes: list[str] = field(default_factory=list)  # of those that failed


async def probe_channels(rig: Rig) -> dict[str, ProbedChannel]:
    """Raises RunError if a serial port is in use."""
    traces: list[Trace] = []
    async with Poller(rig, lambda *_: None) as poller:
        for bus in poller.buses.values():
            bus.line.observer, bus.line.guards.least = traces.append, LISTEN_AFTER_TIMEOUT
        readings = await poller.poll_devices(poller.devices)
        # Listens on after a timeout, to tell a slow instrument from a silent one.
        await asyncio.sleep(max(bus.line.guards.end() for bus in poller.buses.values()) - monotonic())
    # A read that was refused and then split gives way to its parts.
    latest = {key: trace for trace in traces for key in trace.exchange.channels}
    probed = {name: ProbedChannel(readings[name]) for name in rig.channels}
    for key, trace in latest.items():
        probed[key.split()[0]].traces.append(trace)
    for name, channel in probed.items():
        device = poller.devices[rig.channels[name].device]
        channel.traces = channel.traces or [t for t in traces if t.exchange.tally is device.instrument.tally][-1:]
        failures = [trace.outcome for trace in channel.traces if isinstance(trace.outcome, Failure)]
        channel.causes = list(dict.fromkeys(map(device.explain, failures)))
    return probed
