"""A reading as each BMS would put it on the bus.

Packed by hand and not through the profiles' DBC files, so that a mistake in those shows.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from station.devices.bms import bmw
from station.devices.bms.reading import BmsReading

Frame = tuple[int, bytes]  # an id above 0x7FF is extended


@dataclass(frozen=True)
class Dialect:
    bitrate: int
    frames: Callable[[BmsReading, Frame | None], Iterator[Frame]]  # answers to a frame, or to none
    period_s: float = 0.2  # of what it sends unasked


@dataclass(frozen=True)
class _Values:
    cells_mv: list[int]  # 0xFFFF where a cell has no reading
    low_mv: int
    high_mv: int
    pack_v: float
    current_a: float
    soc_percent: float
    temperature_c: int

    @classmethod
    def of(cls, reading: BmsReading) -> "_Values":
        cells_v = reading.balancing_cell_voltages_v or reading.cell_voltages_v
        cells_mv = [0xFFFF if v is None else max(0, round(v * 1000)) for v in cells_v]
        return cls(
            cells_mv,
            min(cells_mv),
            max(cells_mv),
            max(0.0, reading.pack_voltage_v or 0),
            reading.current_a or 0,
            reading.soc_percent or 0,
            round(reading.max_temperature_c or 0),
        )

    def groups(self, size: int, padding: int) -> Iterator[tuple[int, Sequence[int]]]:
        for start in range(0, len(self.cells_mv), size):
            yield start // size, (self.cells_mv[start : start + size] + [padding] * size)[:size]


def _pylontech(reading: BmsReading, asked: Frame | None) -> Iterator[Frame]:
    if asked:
        return
    v, kelvin = _Values.of(reading), round(reading.max_temperature_c or 0) + 273
    yield 0x351, struct.pack("<HhhH", 36 * len(v.cells_mv), 500, 500, 28 * len(v.cells_mv))
    yield 0x355, struct.pack("<HH", round(v.soc_percent), 100)
    measured = (round(v.pack_v * 100), round(v.current_a * 10), v.temperature_c * 10)
    yield 0x356, struct.pack("<hhh", *measured)
    yield 0x359, bytes([0, 0x08 if reading.alarms else 0, 0, 0, 1]) + b"PN"
    yield 0x35E, b"REGRADE "
    yield 0x373, struct.pack("<4H", v.low_mv, v.high_mv, kelvin, kelvin)


def _daly(reading: BmsReading, asked: Frame | None) -> Iterator[Frame]:
    if asked is None or asked[0] & 0xFF00_FFFF != 0x1800_0140:
        return
    v, command = _Values.of(reading), asked[0] >> 16 & 0xFF
    state, heat = (v.current_a > 0) + 2 * (v.current_a < 0), v.temperature_c + 40
    current = 30000 + round(v.current_a * 10)
    slots, cell_frames = [0, 0, 0], []
    for number, cells_mv in v.groups(3, -1):  # unused slots keep the frame before's values
        slots = [old if new < 0 else new for old, new in zip(slots, cells_mv, strict=True)]
        cell_frames.append(struct.pack(">B3Hx", number + 1, *slots))
    replies = {
        0x90: [struct.pack(">4H", round(v.pack_v * 10), 0, current, round(v.soc_percent * 10))],
        0x91: [struct.pack(">HBHB2x", v.high_mv, 1, v.low_mv, 1)],
        0x92: [bytes([heat, 1, heat, 2, 0, 0, 0, 0])],
        0x93: [bytes([state, 1, 1, 0, 0, 0, 0, 0])],
        0x94: [bytes([len(v.cells_mv), 2, 0, 0, 0, 0, 0, 0])],
        0x95: cell_frames,
        0x96: [bytes([1, heat, heat, 0, 0, 0, 0, 0])],
        0x98: [bytes([0, 0, 0, 0, 0, bool(reading.alarms), 0, 0])],
    }
    for data in replies.get(command, ()):
        yield 0x1800_4001 | command << 16, data


def _jk(reading: BmsReading, asked: Frame | None) -> Iterator[Frame]:
    if asked:
        return
    v = _Values.of(reading)
    measured = (round(v.pack_v * 10), round(v.current_a * 10) + 4000, round(v.soc_percent))
    if reading.alarms:
        yield 0x7F4, struct.pack("<I4x", 1 << 28)
    yield 0x2F4, struct.pack("<HHB3x", *measured)
    yield 0x4F4, struct.pack("<HBHB2x", v.high_mv, 1, v.low_mv, 1)
    for number, cells_mv in v.groups(4, 0):
        yield 0x18E0_28F4 + (number << 16), struct.pack("<4H", *cells_mv)
    yield 0x18F2_28F4, bytes([0x03, *[v.temperature_c + 50] * 2, 0, 0, 0, 0, 0])


def _outlander(reading: BmsReading, asked: Frame | None) -> Iterator[Frame]:
    if asked:
        return
    v = _Values.of(reading)
    yield 0x611, bytes([reading.balancing, 0x30, *[v.temperature_c + 50] * 5, 0xFF])
    for number, cells_mv in list(v.groups(4, 0xFFFF))[:2]:
        yield 0x612 + number, struct.pack(">4H", *cells_mv)


def _imiev(reading: BmsReading, asked: Frame | None) -> Iterator[Frame]:
    if asked:
        return
    v = _Values.of(reading)
    heat = v.temperature_c + 50
    sensors = ((0, heat, heat), (heat, heat, 0), (heat, heat, 0), (0, 0, 0))
    for number, cells_mv in list(v.groups(2, 0))[:4]:
        raw = (0 if mv == 0xFFFF else max(0, round((mv - 2100) / 5)) for mv in cells_mv)
        yield 0x611 + number, struct.pack(">4B2H", 1, *sensors[number], *raw)


def _vw(reading: BmsReading, asked: Frame | None) -> Iterator[Frame]:
    if asked != (0x0BA, bytes.fromhex("45 01 28 00 00 00 00 30")):
        return
    v = _Values.of(reading)
    heat = 2 * (v.temperature_c + 40)
    yield 0x1A55_5401, struct.pack("<BBH4x", heat, heat, reading.balancing)
    for number, cells_mv in list(v.groups(4, 0xFFFF))[:4]:
        raw = [min(max(0, mv - 1000), 0xFFF) for mv in cells_mv]
        word = sum(value << 12 * (place + 1) for place, value in enumerate(raw))
        yield 0x1B0 + number, word.to_bytes(8, "little")


def _bmw_i3(reading: BmsReading, asked: Frame | None) -> Iterator[Frame]:
    if asked is None or asked[0] != 0x080 or not bmw.is_intact(*asked):
        return
    v, request = _Values.of(reading), asked[1]
    replies = {0x100: struct.pack("<IH", bool(reading.alarms), 0xFFF * reading.balancing)}
    if request[3] & 0x10:
        for number, cells_mv in list(v.groups(3, 0xFFFF))[:4]:
            words = (mv | reading.balancing << 15 for mv in cells_mv)
            replies[0x120 + 0x10 * number] = struct.pack("<3H", *words)
        replies[0x160] = struct.pack("<H4x", min(round(v.pack_v * 1000), 0xFFFF))
    if request[3] & 0x40:
        replies[0x170] = bytes([*[v.temperature_c + 40] * 5, 0])
    for frame_id, data in replies.items():
        yield frame_id, bmw.sealed(frame_id, data, request[6] >> 4)


DIALECTS = {
    "pylontech": Dialect(500_000, _pylontech, 1.0),
    "daly": Dialect(250_000, _daly),
    "jk": Dialect(250_000, _jk),
    "outlander": Dialect(500_000, _outlander, 0.04),
    "imiev": Dialect(500_000, _imiev, 0.04),
    "vw": Dialect(500_000, _vw),
    "bmw-i3": Dialect(500_000, _bmw_i3),
}
