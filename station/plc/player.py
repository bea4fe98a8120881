"""Plays a PLC: scan after scan it writes its whole block and reads the station's."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ModbusException

from grading.errors import InputError
from station.config.modbus import Modbus
from station.devices.errors import DeviceError
from station.plc import registers
from station.plc.codes import Command, Flags, Refusal, Refused, Status
from station.plc.registers import CHANNEL_SIZE, PLC_SIZE, REGISTERS, STATION_START, Value

SCAN_S = 0.05
LOST_AFTER_S = 10.0
LISTEN_S = 1.2  # longer than a PLC's heartbeat takes to step
Client = ModbusTcpClient | ModbusSerialClient
# pymodbus prints each failed try on the terminal, and the player has its own word for giving up.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


@dataclass(frozen=True)
class Reading:
    """The station's block at one moment."""

    block: list[int]
    orders: Modbus

    def value(self, name: str) -> Value:
        return REGISTERS[name].decode(self.block, self.orders)

    def word(self, name: str) -> int:
        return self.block[REGISTERS[name].address]

    @property
    def status(self) -> Status:
        return Status(self.word("status"))

    @property
    def flags(self) -> Flags:
        return Flags(self.word("flags"))


class Player:
    """One channel's PLC. It rides out dropped connections and a short restart of the station."""

    def __init__(self, client: Client, channel: int, orders: Modbus, unit: int = 1) -> None:
        self._client, self._channel, self._orders, self._unit = client, channel, orders, unit
        self._base = (channel - 1) * CHANNEL_SIZE
        self._outputs: dict[str, Value] = {}
        self.reading = self._read()
        self._station_beat, self._station_beat_s = 0, time.monotonic()
        self._require_same_map()
        self._beat = self._beat_of_a_vacant_channel()

    def test(
        self, serial: str, recipe: int, batch: str, on_progress: Callable[[int], None]
    ) -> Reading:
        """Start a test and wait for its result, which stays latched. Raises Refused."""
        self._outputs |= {"serial": serial, "recipe": recipe, "batch": batch}
        sequence = self.command(Command.START)
        while Status.BUSY in self.reading.status:
            on_progress(self.reading.word("progress_percent"))
            self._scan()
        echo = self.reading.value("serial_echo")
        if (self.reading.word("result_sequence"), echo) != (sequence, serial):
            raise DeviceError(f'the result of "{serial}" is gone: is another PLC at work?')
        return self.reading

    def command(self, command: Command) -> int:
        """Gives its sequence once the station has taken it. Raises Refused."""
        last = max(self.reading.word("last_sequence"), int(self._outputs.get("sequence") or 0))
        sequence = last % 0xFFFF + 1
        self._outputs |= {"command": command, "sequence": sequence}
        self._scan_until(lambda: self.reading.word("last_sequence") == sequence)
        if refusal := self.reading.word("refusal"):
            raise Refused(Refusal(refusal))
        return sequence

    def await_rest(self) -> None:
        self._scan_until(lambda: Status.BUSY not in self.reading.status)

    def acknowledge(self) -> None:
        self._outputs["acknowledge"] = self.reading.word("result_sequence")
        self._scan_until(lambda: Status.DONE not in self.reading.status)

    def _scan_until(self, reached: Callable[[], bool]) -> None:
        while not reached():
            self._scan()

    def _scan(self) -> None:
        self._beat = self._beat % 0xFFFF + 1
        block = registers.encode(self._outputs | {"plc_heartbeat": self._beat}, self._orders)
        try:
            self._client.write_registers(self._base, block[:PLC_SIZE], device_id=self._unit)
            self.reading = self._read()
        except (ModbusException, OSError, DeviceError):
            self._client.close()  # type: ignore[no-untyped-call]
        if (beat := self.reading.word("station_heartbeat")) != self._station_beat:
            self._station_beat, self._station_beat_s = beat, time.monotonic()
        elif time.monotonic() - self._station_beat_s > LOST_AFTER_S:
            raise DeviceError(
                f"channel {self._channel} has had no heartbeat for {LOST_AFTER_S:g} s"
            )
        time.sleep(SCAN_S)

    def _read(self) -> Reading:
        words = self._words(STATION_START, CHANNEL_SIZE - STATION_START)
        return Reading([0] * STATION_START + words, self._orders)

    def _words(self, address: int, count: int) -> list[int]:
        try:
            reply = self._client.read_holding_registers(
                self._base + address, count=count, device_id=self._unit
            )
        except (ModbusException, OSError):
            wired = isinstance(self._client, ModbusSerialClient)
            suspect = "the cable and [modbus.rtu]" if wired else "the port and modbus.allow"
            raise DeviceError(
                f"the station does not answer at {self._client.comm_params.host}: check that "
                f"`regrade serve` is running, then {suspect} in station.toml"
            ) from None
        if reply.isError():
            raise InputError(f"the station has no channel {self._channel}")
        return list(reply.registers)

    def _beat_of_a_vacant_channel(self) -> int:
        """Two PLCs that rewrite one block would each run the other's commands again."""
        heartbeat = REGISTERS["plc_heartbeat"].address, 1
        [beat] = self._words(*heartbeat)
        if Flags.HEARTBEAT_SEEN in self.reading.flags:
            time.sleep(LISTEN_S)
            if self._words(*heartbeat) != [beat]:
                raise InputError(f"another PLC is driving channel {self._channel}: stop it first")
        return beat

    def _require_same_map(self) -> None:
        if (version := self.reading.word("map_version")) != registers.MAP_VERSION:
            raise InputError(f"the server has map version {version}, not {registers.MAP_VERSION}")
        for name, expected in registers.PATTERNS.items():
            if self.reading.value(name) != expected:
                setting = "string_byte_order" if isinstance(expected, str) else "word_order"
                raise InputError(
                    f"the test pattern reads wrongly, so the station has another modbus.{setting}: "
                    "name its folder with --data"
                )
