"""How far spectra lie apart: two instruments on one unit, or repeats on one instrument."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from grading.errors import InputError
from grading.quality.residuals import rms_percent
from grading.quality.usable import require_measurable
from grading.spectrum import BAND_SLACK, ComplexArray, FloatArray, Spectrum


def deviation_percent(spectrum: Spectrum, reference: Spectrum) -> float:
    """100 × sqrt(mean(|Z − Z_ref|² / |Z_ref|²)) over the range that both cover.

    On different grids the denser spectrum is interpolated to the other's frequencies, which
    adds the least error. Nothing is extrapolated.
    """
    require_measurable(spectrum)
    require_measurable(reference)
    if np.array_equal(spectrum.frequency_hz, reference.frequency_hz):
        return rms_percent(spectrum.z_ohm, reference.z_ohm)
    grids = [_covered_hz(spectrum, by=reference), _covered_hz(reference, by=spectrum)]
    frequency_hz = min((grid for grid in grids if grid.size), key=len, default=None)
    if frequency_hz is None:
        raise InputError(
            f"the spectra share no frequencies: one covers {_range(spectrum)}, "
            f"and the reference {_range(reference)}"
        )
    return rms_percent(_z_at(spectrum, frequency_hz), _z_at(reference, frequency_hz))


def repeatability_percent(spectra: Sequence[Spectrum]) -> float:
    """The deviation between repeats, as an RMS over all pairs, each taken both ways round."""
    if len(spectra) < 2:
        raise InputError(f"repeatability needs at least 2 spectra, not {len(spectra)}")
    deviations_percent = [deviation_percent(*pair) for pair in permutations(spectra, 2)]
    return float(np.sqrt(np.mean(np.square(deviations_percent))))


def _covered_hz(spectrum: Spectrum, by: Spectrum) -> FloatArray:
    frequency_hz = np.unique(spectrum.frequency_hz)
    low_hz = by.frequency_hz.min() * (1 - BAND_SLACK)
    high_hz = by.frequency_hz.max() * (1 + BAND_SLACK)
    inside: FloatArray = frequency_hz[(frequency_hz >= low_hz) & (frequency_hz <= high_hz)]
    return inside


def _z_at(spectrum: Spectrum, frequency_hz: FloatArray) -> ComplexArray:
    """ln Z against ln f is smooth, and straight for R, L, C and any other power law.

    The cubic is a monotone one: so it cannot overshoot beside a bad point.
    """
    from scipy.interpolate import PchipInterpolator  # slow to import, and seldom needed

    # Points at all but the same frequency are repeats, and the slope between them is noise.
    each_log_hz = np.log(spectrum.frequency_hz)
    group = np.unique(np.round(each_log_hz / BAND_SLACK), return_inverse=True)[1]
    log_hz, r_ohm, x_ohm = (
        np.bincount(group, values) / np.bincount(group)
        for values in (each_log_hz, spectrum.z_ohm.real, spectrum.z_ohm.imag)
    )
    z_ohm = np.asarray(r_ohm + 1j * x_ohm, dtype=complex)
    require_measurable(Spectrum(np.exp(log_hz), z_ohm, id=spectrum.id))
    at = np.clip(np.log(frequency_hz), log_hz[0], log_hz[-1])
    log_modulus, phase = (
        PchipInterpolator(log_hz, part)(at) if len(part) > 2 else np.interp(at, log_hz, part)
        for part in (np.log(np.abs(z_ohm)), np.unwrap(np.angle(z_ohm)))
    )
    return np.asarray(np.exp(log_modulus + 1j * phase), dtype=complex)


def _range(spectrum: Spectrum) -> str:
    return f"{spectrum.frequency_hz.min():g} to {spectrum.frequency_hz.max():g} Hz"
