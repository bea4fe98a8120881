"""What a spectrum must be before anything is fitted to it."""

from __future__ import annotations

import numpy as np

from grading.errors import InputError
from grading.spectrum import Spectrum

MAX_POINTS = 20_000
# Wider than any instrument, and narrow enough that no product of these overflows.
FREQUENCY_RANGE_HZ = (1e-7, 1e11)
MODULUS_RANGE_OHM = (1e-12, 1e15)
MIN_FREQUENCY_RATIO = 2.0


def require_usable(spectrum: Spectrum, min_frequencies: int, purpose: str) -> None:
    """Refuse a spectrum that is too short, too long, too narrow or not physical."""
    name, frequency_hz = spectrum.name, spectrum.frequency_hz
    if len(spectrum) > MAX_POINTS:
        raise InputError(
            f"{name} has {len(spectrum)} points, but {purpose} takes at most {MAX_POINTS}: "
            "split it into its sweeps, or thin it"
        )
    distinct = len(set(frequency_hz.tolist()))
    if distinct < min_frequencies:
        raise InputError(
            f"{name} has too few frequencies: {distinct}, and {purpose} needs at least "
            f"{min_frequencies}. Measure more points, or widen the band"
        )
    low_hz, high_hz = float(frequency_hz.min()), float(frequency_hz.max())
    if low_hz < FREQUENCY_RANGE_HZ[0] or high_hz > FREQUENCY_RANGE_HZ[1]:
        raise InputError(
            f"{name} runs from {low_hz:g} to {high_hz:g} Hz, which no instrument does: "
            "check the frequency column and its unit"
        )
    if high_hz < MIN_FREQUENCY_RATIO * low_hz:
        raise InputError(
            f"{name} covers only {low_hz:g} to {high_hz:g} Hz, and {purpose} needs at least "
            "an octave: widen the band"
        )
    require_measurable(spectrum)


def require_measurable(spectrum: Spectrum) -> None:
    """Refuse a |Z| of zero or an overload code: every residual here is divided by |Z|."""
    with np.errstate(over="ignore"):
        modulus_ohm = np.abs(spectrum.z_ohm)
    wrong = (modulus_ohm < MODULUS_RANGE_OHM[0]) | (modulus_ohm > MODULUS_RANGE_OHM[1])
    if wrong.any():
        at = int(np.argmax(wrong))
        raise InputError(
            f"{spectrum.name} has |Z| = {modulus_ohm[at]:g} Ω at {spectrum.frequency_hz[at]:g} Hz, "
            "which is not a measurement: remove the point, or measure again"
        )
