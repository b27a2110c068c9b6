"""Puts a daemon together for a rig file and runs it as a process."""

import asyncio
import logging
import signal
from collections.abc import Sequence

from daq.config.rig import Rig
from daq.processing.pipeline import Pipeline
from daq.records import Mode
from daq.service.daemon import Daemon, MakeOutput
from daq.service.sources import OpenSource


def configure_logging() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("flowdaq").setLevel(logging.INFO)


def outputs_for(rig: Rig, *, record: bool) -> list[MakeOutput]:
    outputs: list[MakeOutput] = []
    if rig.mqtt:
        from daq.mqtt.publisher import Publisher

        outputs.append(Publisher)
    if record:
        from daq.session.recorder import Recorder

        outputs.append(Recorder)
    if rig.web:
        from daq.web.server import Dashboard

        outputs.append(Dashboard)
    return outputs


async def run_until_signalled(daemon: Daemon, duration: float | None = None) -> None:
    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, daemon.stop)
    await daemon.run(duration)


async def serve(
    rig: Rig, mode: Mode, open_source: OpenSource, duration: float | None, extra_outputs: Sequence[MakeOutput] = ()
) -> None:
    """What `run` and `demo` do: record, keep the totals, and stop cleanly on a signal."""
    outputs = [*outputs_for(rig, record=True), *extra_outputs]
    await run_until_signalled(Daemon(rig, mode, Pipeline(rig), open_source, outputs), duration)
