"""Which spectral lines mains hum can reach."""

import numpy as np
from numpy.typing import NDArray

# Both are always avoided, so that a recipe has the same tones in every country.
MAINS_HZ = (50.0, 60.0)
CLEARANCE_HZ = 2.0
CLEARANCE_LINES = 5


def clear_of_mains(lines: NDArray[np.int64], base_hz: float) -> NDArray[np.bool_]:
    """True for each multiple of `base_hz` that no mains harmonic leaks into."""
    frequency_hz = lines * base_hz
    clearance_hz = max(CLEARANCE_HZ, (CLEARANCE_LINES - 0.5) * base_hz)
    clear = np.ones(len(lines), dtype=bool)
    for mains_hz in MAINS_HZ:
        harmonic_hz = mains_hz * np.maximum(1, np.round(frequency_hz / mains_hz))
        clear &= np.abs(frequency_hz - harmonic_hz) >= clearance_hz
    return clear
