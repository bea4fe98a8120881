"""Fixture correction from a measured short and a measured shunt of known value."""

import numpy as np

from grading.errors import InputError
from grading.spectrum import ComplexArray, FloatArray, Spectrum

# Tones step aside for mains harmonics, so two sweeps of one band can end a little apart.
EDGE_SLACK = 0.02


def correct(
    measured: Spectrum, short: Spectrum, shunt: Spectrum, shunt_ohm: float, shunt_h: float = 0.0
) -> Spectrum:
    """Z = Z_shunt (Z_m − Z_short,m) / (Z_shunt,m − Z_short,m), with the noise of all three."""
    frequency_hz = measured.frequency_hz
    short_ohm, short_variance = _at(short, frequency_hz)
    read_ohm, read_variance = _at(shunt, frequency_hz)
    gain = (shunt_ohm + 2j * np.pi * frequency_hz * shunt_h) / (read_ohm - short_ohm)
    z_ohm = gain * (measured.z_ohm - short_ohm)
    if measured.sigma_ohm is None:
        return Spectrum(frequency_hz, z_ohm, id=measured.id)
    ratio = (measured.z_ohm - short_ohm) / (read_ohm - short_ohm)
    variance = (
        measured.sigma_ohm**2
        + np.abs(ratio - 1) ** 2 * short_variance
        + np.abs(ratio) ** 2 * read_variance
    )
    return Spectrum(frequency_hz, z_ohm, np.abs(gain) * np.sqrt(variance), measured.id)


def _at(standard: Spectrum, frequency_hz: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """A standard's reading and its variance at other tones.

    The interpolation is linear in frequency, as the errors from lead inductance and delay are.
    """
    standard = standard.ascending()
    known_hz = standard.frequency_hz
    low_hz, high_hz = frequency_hz.min(), frequency_hz.max()
    if low_hz < known_hz[0] * (1 - EDGE_SLACK) or high_hz > known_hz[-1] * (1 + EDGE_SLACK):
        raise InputError(
            f"the calibration covers {known_hz[0]:g} to {known_hz[-1]:g} Hz, "
            f"but the sweep runs from {low_hz:g} to {high_hz:g} Hz"
        )
    above = np.clip(np.searchsorted(known_hz, frequency_hz), 1, len(known_hz) - 1)
    below = above - 1
    share = (frequency_hz - known_hz[below]) / (known_hz[above] - known_hz[below])
    sigma_ohm = np.zeros(len(standard)) if standard.sigma_ohm is None else standard.sigma_ohm
    return (
        (1 - share) * standard.z_ohm[below] + share * standard.z_ohm[above],
        ((1 - share) * sigma_ohm[below]) ** 2 + (share * sigma_ohm[above]) ** 2,
    )
