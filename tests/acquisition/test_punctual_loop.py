import asyncio
import socket

import pytest

from daq.acquisition.clock import run_punctually


@pytest.mark.parametrize("pause", [0, 0.001, 0.004, 0.02])
def test_timers_are_never_early_and_sockets_are_served_meanwhile(pause):
    async def exchange():
        loop = asyncio.get_running_loop()
        near, far = socket.socketpair()
        with near, far:
            near.setblocking(False)
            due = loop.time() + pause
            loop.call_at(due, far.send, b"x")
            assert await loop.sock_recv(near, 1) == b"x"
            assert loop.time() >= due - 1e-6

    run_punctually(exchange())
