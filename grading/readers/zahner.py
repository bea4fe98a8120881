"""Zahner's binary .ism file.

Big-endian: six bytes of version, six of the point count less one, then arrays of doubles for
frequency in Hz, modulus in ohm and phase in radians. What follows those is not needed.
"""

import struct
from pathlib import Path

import numpy as np

from grading.errors import InputError
from grading.readers.files import reading
from grading.spectrum import Spectrum

_HEADER_BYTES = 12
_LOWEST_HZ, _HIGHEST_HZ = 1e-7, 1e9


def is_zahner(head: bytes) -> bool:
    """The version varies, so go by a modest count followed by a frequency."""
    if len(head) < _HEADER_BYTES + 8 or any(head[6:10]):
        return False
    first_hz: float = struct.unpack_from(">d", head, _HEADER_BYTES)[0]
    return _LOWEST_HZ <= first_hz <= _HIGHEST_HZ


def read_zahner(path: Path) -> Spectrum:
    with reading(path), path.open("rb") as file:
        count = int.from_bytes(file.read(_HEADER_BYTES)[6:], "big") + 1
        data = file.read(3 * 8 * count)
    if len(data) < 3 * 8 * count:
        raise InputError(
            f"{path}: is a Zahner file that ends before its {count} points do; copy it again"
        )
    values = np.frombuffer(data, ">f8").reshape(3, count)
    frequency_hz, modulus_ohm, phase_rad = values
    if not np.isfinite(values).all() or frequency_hz.min() < _LOWEST_HZ or modulus_ohm.min() < 0:
        raise InputError(f"{path}: is a damaged Zahner file; copy it again, or export it as text")
    return Spectrum(frequency_hz, modulus_ohm * np.exp(1j * phase_rad), id=path.stem)
