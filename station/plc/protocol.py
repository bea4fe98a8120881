"""Answers one Modbus request, whichever wire it came by.

pymodbus decodes, checks and encodes. Its servers are not used: they do not tell who is asking,
reply for other units on a shared line, and mix up replies when a handler has to wait.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

from pymodbus.constants import ExcCodes
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

from station.plc.handshake import Handshake
from station.plc.registers import CHANNEL_SIZE, PLC_SIZE

# Read holding, read input, write one, write several, write then read.
FUNCTIONS = (3, 4, 6, 16, 23)
WRITE_ONE = 6
DECODER = DecodePDU(is_server=True)


@dataclass(frozen=True)
class Link:
    """One connection's way to the channels. It is the datastore that pymodbus's requests use."""

    channels: Sequence[Handshake]
    number: int = 0

    async def answer(self, request: bytes) -> bytes:
        response = await self._respond(request)
        return bytes([response.function_code]) + response.encode()

    async def _respond(self, request: bytes) -> ModbusPDU:
        function = request[0]
        if function not in FUNCTIONS:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
        if (decoded := DECODER.decode(request)) is None:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
        response = await decoded.datastore_update(cast(Any, self), 0)
        # The reply to a single write is its echo, whatever the register holds by now.
        return decoded if function == WRITE_ONE and not response.isError() else response

    async def async_getValues(
        self, _unit: int, _function: int, address: int, count: int
    ) -> list[int] | ExcCodes:
        first, offset = divmod(address, CHANNEL_SIZE)
        last = (address + count - 1) // CHANNEL_SIZE
        if last >= len(self.channels):
            return ExcCodes.ILLEGAL_ADDRESS
        words = [word for channel in self.channels[first : last + 1] for word in channel.read()]
        return words[offset : offset + count]

    async def async_setValues(
        self, _unit: int, _function: int, address: int, values: list[int]
    ) -> ExcCodes | None:
        index, offset = divmod(address, CHANNEL_SIZE)
        if index >= len(self.channels) or offset + len(values) > PLC_SIZE:
            return ExcCodes.ILLEGAL_ADDRESS
        taken = await self.channels[index].write(offset, values, self.number)
        return None if taken else ExcCodes.DEVICE_BUSY
