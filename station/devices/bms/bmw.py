"""The BMW i3's framing: a counter and a CRC in the last two bytes of a frame."""

START_UP_ROUNDS = 3
_POLYNOMIAL = 0x1D
_COUNTER_PERIOD = 15
_MEASURE_BYTE = 3


def crc(frame_id: int, data: bytes) -> int:
    """CRC-8 over the id, low byte first, and the first seven bytes."""
    remainder = 0
    for byte in (frame_id & 0xFF, frame_id >> 8 & 0xFF, *data[:7]):
        remainder ^= byte
        for _ in range(8):
            remainder = (remainder << 1 ^ (_POLYNOMIAL if remainder & 0x80 else 0)) & 0xFF
    return remainder


def is_intact(frame_id: int, data: bytes) -> bool:
    return len(data) == 8 and data[7] == crc(frame_id, data)


def sealed(frame_id: int, data: bytes, round_: int) -> bytes:
    body = data[:6] + bytes([round_ % _COUNTER_PERIOD << 4])
    return body + bytes([crc(frame_id, body)])


def poll(frame_id: int, data: bytes, round_: int) -> bytes:
    """A board that has just been powered expects a few rounds that ask for nothing."""
    if round_ < START_UP_ROUNDS:
        data = data[:_MEASURE_BYTE] + b"\0" + data[_MEASURE_BYTE + 1 :]
    return sealed(frame_id, data, round_)
