"""Keeps Python's garbage collector short, and between scans."""

import asyncio
import gc
from collections.abc import Iterator
from contextlib import contextmanager

from daq.session.waiting import Pace

INTERVAL = 10.0


@contextmanager
def collecting_between_scans(pace: Pace) -> Iterator[None]:
    """A collection that went through all the libraries' objects would hold up a scan for tens of ms."""
    thresholds = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(10_000)  # more than the records that wait for the disk at the usual rates
    collecting = asyncio.create_task(_collect_regularly(pace))
    try:
        yield
    finally:
        collecting.cancel()
        gc.set_threshold(*thresholds)
        gc.unfreeze()


async def _collect_regularly(pace: Pace) -> None:
    """At that threshold Python hardly ever frees old cycles, such as a dead connection with all its messages."""
    while True:
        await pace.wait(INTERVAL)
        gc.collect()
