"""The register map as a list of tags, for a PLC's programming tool."""

from dataclasses import dataclass

from station.plc.registers import CHANNEL_SIZE, REGISTERS

HOLDING_BASE = 40001
INPUT_BASE = 30001


@dataclass(frozen=True)
class Tag:
    name: str
    channel: int
    address: int
    holding_register: int
    input_register: int | None
    registers: int
    type: str
    written_by: str
    scale: float | None
    none: int | None
    meaning: str


def tags(channels: int) -> list[Tag]:
    return [
        Tag(
            name=f"ch{index + 1}_{register.name}",
            channel=index + 1,
            address=(address := index * CHANNEL_SIZE + register.address),
            holding_register=HOLDING_BASE + address,
            input_register=INPUT_BASE + address if register.writer == "station" else None,
            registers=register.size,
            type=register.kind.name,
            written_by=register.writer,
            scale=register.scale,
            none=register.none,
            meaning=register.meaning,
        )
        for index in range(channels)
        for register in REGISTERS.values()
    ]
