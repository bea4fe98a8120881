"""Modbus TCP."""

import asyncio
import itertools
import logging
import os
import struct
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager

from grading.errors import InputError
from station.config.modbus import Modbus
from station.plc.handshake import Handshake
from station.plc.protocol import Link

log = logging.getLogger(__name__)

# A PLC that reboots leaves its connections open. The one silent for longest makes room.
MAX_CONNECTIONS = 64
MAX_REQUEST_BYTES = 253
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length from the unit on, unit


@asynccontextmanager
async def serving_tcp(channels: Sequence[Handshake], settings: Modbus) -> AsyncIterator[int]:
    """Gives the port. Every unit id is answered."""
    heard_s: dict[asyncio.StreamWriter, float] = {}
    numbers = itertools.count(1)

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            peer = writer.get_extra_info("peername")
            if not peer or not settings.admits(peer[0]):
                log.warning("turned away %s, which modbus.allow does not list", peer and peer[0])
                return
            if len(heard_s) >= MAX_CONNECTIONS:
                quietest = min(heard_s, key=heard_s.__getitem__)
                del heard_s[quietest]
                quietest.transport.abort()
            link = Link(channels, next(numbers))
            heard_s[writer] = time.monotonic()
            while await _answer_one(link, reader, writer) and writer in heard_s:
                heard_s[writer] = time.monotonic()
        except (asyncio.IncompleteReadError, OSError):
            return
        finally:
            heard_s.pop(writer, None)
            writer.close()

    conversations: set[asyncio.Task[None]] = set()

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(converse(reader, writer))
        conversations.add(task)
        task.add_done_callback(conversations.discard)

    server = await _listen(accept, settings)
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for task in conversations:
            task.cancel()
        await asyncio.gather(*conversations, return_exceptions=True)


async def _listen(
    accept: Callable[[asyncio.StreamReader, asyncio.StreamWriter], None], settings: Modbus
) -> asyncio.Server:
    try:
        return await asyncio.start_server(accept, settings.host, settings.port)
    except OSError as error:
        why = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"cannot listen on {settings.host} port {settings.port}: {why}. "
            "Give another with --modbus-port, or check [modbus] in station.toml"
        ) from None


async def _answer_one(
    link: Link, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> bool:
    """False if the peer does not speak Modbus: there is no telling where its next frame starts."""
    transaction, protocol, length, unit = _HEADER.unpack(await reader.readexactly(_HEADER.size))
    if protocol or not 1 <= length - 1 <= MAX_REQUEST_BYTES:
        return False
    reply = await link.answer(await reader.readexactly(length - 1))
    writer.write(_HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply)
    await writer.drain()
    await asyncio.sleep(0)  # buffered requests must not keep the loop to themselves
    return True
