"""The floor: poll and publish with no timeout, no check and no recovery. Arguments: the ports, units and rate."""

import asyncio
import itertools
import json
import socket
import struct
import sys

import aiomqtt


async def poll(modbus_port: int, mqtt_port: int, units: int, rate: float) -> None:
    loop = asyncio.get_running_loop()
    reader, writer = await asyncio.open_connection("127.0.0.1", modbus_port)
    no_delay = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    async with aiomqtt.Client("127.0.0.1", mqtt_port, socket_options=[no_delay]) as client:
        start = loop.time()
        for scan in itertools.count():
            await asyncio.sleep(start + scan / rate - loop.time())
            values = {}
            for unit in range(1, units + 1):
                writer.write(struct.pack(">HHHBBHH", 0, 0, 6, unit, 3, 0, 16))
                values[unit] = struct.unpack(">9x8f", await reader.readexactly(41))
            await client.publish("bare", json.dumps(values))


if __name__ == "__main__":
    asyncio.run(poll(int(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4])))
