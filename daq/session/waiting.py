"""Waiting with a limit."""

import asyncio
from contextlib import suppress


async def happens(event: asyncio.Event, timeout: float | None) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout):
            await event.wait()
    return event.is_set()
