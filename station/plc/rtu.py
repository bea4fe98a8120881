"""Modbus RTU. It has run on a pseudo-terminal only, which tests neither parity nor timing."""

import asyncio
import logging
from collections.abc import Sequence

import serial
from pymodbus.framer import FramerRTU

from grading.errors import InputError
from station.config.modbus import Rtu
from station.plc.handshake import Handshake
from station.plc.protocol import DECODER, FUNCTIONS, Link

log = logging.getLogger(__name__)

# USB adapters deliver in bursts, so only a much longer silence than the standard's ends a frame.
SILENCE_S = 0.2
REOPEN_AFTER_S = 1.0
MAX_FRAME_BYTES = 256
BITS_PER_CHARACTER = 11
MIN_GAP_S = 0.00175


def open_port(settings: Rtu) -> serial.Serial:
    try:
        return serial.Serial(
            settings.device,
            settings.baud,
            parity=settings.parity[0].upper(),
            stopbits=settings.stop_bits,
            timeout=SILENCE_S,
            write_timeout=1.0,
            exclusive=True,
        )
    except Exception as error:  # pyserial lets the errors of each platform through
        raise InputError(
            f"cannot open {settings.device} with {settings.baud} baud and parity "
            f'"{settings.parity}": {error}. Check [modbus.rtu] in station.toml'
        ) from None


async def serve_rtu(channels: Sequence[Handshake], settings: Rtu, port: serial.Serial) -> None:
    """Serve until cancelled. An adapter that is unplugged is taken up again when it is back."""
    while True:
        try:
            with port:
                await _converse(Link(channels), settings, port)
        except OSError as error:
            log.error("lost the serial line %s: %s", settings.device, error)
        port = await _reopened(settings)


async def _reopened(settings: Rtu) -> serial.Serial:
    while True:
        await asyncio.sleep(REOPEN_AFTER_S)
        try:
            return await asyncio.to_thread(open_port, settings)
        except InputError:
            continue


async def _converse(link: Link, settings: Rtu, port: serial.Serial) -> None:
    framer, heard = FramerRTU(DECODER), b""
    gap_s = max(3.5 * BITS_PER_CHARACTER / settings.baud, MIN_GAP_S)
    while True:
        more = await asyncio.to_thread(lambda: port.read(max(1, port.in_waiting)))
        heard = (heard + more)[-MAX_FRAME_BYTES:] if more else b""
        if request := request_ending(heard, settings.unit):
            heard = b""
            reply = await link.answer(request)
            await asyncio.sleep(gap_s)
            await asyncio.to_thread(port.write, framer.encode(reply, settings.unit, 0))


def request_ending(heard: bytes, unit: int) -> bytes | None:
    """The request for this unit that ends what was heard, after any noise or others' traffic."""
    for start in range(len(heard) - FramerRTU.MIN_SIZE + 1):
        frame = heard[start:]
        if frame[0] != unit or frame[1] & 0x80:
            continue
        if frame[1] in FUNCTIONS:
            # One frame in 256 has a good CRC a byte before its end, so its length must tell.
            kind = DECODER.lookupPduClass(frame)
            whole = kind is not None and kind.calculateRtuFrameSize(frame) == len(frame)
        else:
            whole = start == 0
        if whole and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])):
            return frame[1:-2]
    return None
