"""The station's Modbus service: the channels' handshakes, behind TCP and RTU."""

import asyncio
from collections.abc import Callable, Sequence

from station.config.modbus import Modbus
from station.plc.handshake import Handshake
from station.plc.rtu import open_port, serve_rtu
from station.plc.tcp import serving_tcp


async def serve_modbus(
    channels: Sequence[Handshake], settings: Modbus, on_listening: Callable[[int], None]
) -> None:
    """Serve until cancelled. If any part fails, all stop, and the PLC misses the heartbeat."""
    async with serving_tcp(channels, settings) as tcp_port:
        line = (settings.rtu, open_port(settings.rtu)) if settings.rtu else None
        async with asyncio.TaskGroup() as parts:
            for channel in channels:
                parts.create_task(channel.run())
            if line:
                parts.create_task(serve_rtu(channels, *line))
            on_listening(tcp_port)
