"""The station's Modbus service: a handshake for each channel, behind TCP and RTU."""

import asyncio
from collections.abc import Callable

from station.config.modbus import Modbus
from station.plc.handshake import Handshake
from station.plc.rtu import open_port, serve_rtu
from station.plc.tcp import serving_tcp
from station.sequence.running import RunningStation


async def serve_modbus(
    station: RunningStation, settings: Modbus, on_listening: Callable[[int], None]
) -> None:
    """Serve until cancelled. If any part fails, all stop, and the PLC misses the heartbeat."""
    channels = [Handshake(station, post, settings) for post in station.posts]
    async with serving_tcp(channels, settings) as tcp_port:
        line = (settings.rtu, open_port(settings.rtu)) if settings.rtu else None
        async with asyncio.TaskGroup() as parts:
            for channel in channels:
                parts.create_task(channel.run())
            if line:
                parts.create_task(serve_rtu(channels, *line))
            on_listening(tcp_port)
