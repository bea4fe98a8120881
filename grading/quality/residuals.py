"""The two measures of misfit: relative RMS, and chi-square's uncertainty."""

from __future__ import annotations

import numpy as np

from grading.errors import InputError
from grading.spectrum import ComplexArray, FloatArray, Spectrum


def rms_percent(z_ohm: ComplexArray, reference_ohm: ComplexArray) -> float:
    """100 × sqrt(mean(|Z − Z_ref|² / |Z_ref|²))."""
    return float(100 * np.sqrt(np.mean(np.abs((z_ohm - reference_ohm) / reference_ohm) ** 2)))


def uncertainty_ohm(spectrum: Spectrum, floor_percent: float) -> FloatArray:
    """σ of each of R and X: σ² = measured noise² + (floor × |Z|)²."""
    if not 0 <= floor_percent <= 100:
        raise InputError(f"the chi-square floor is {floor_percent:g} %; it must be from 0 to 100")
    modulus_ohm = np.abs(spectrum.z_ohm)
    noise_ohm = 0.0 if spectrum.sigma_ohm is None else spectrum.sigma_ohm
    sigma_ohm: FloatArray = np.hypot(noise_ohm, floor_percent / 100 * modulus_ohm)
    if (sigma_ohm < 1e-12 * modulus_ohm).any():
        raise InputError(
            f"{spectrum.name} has a point with no measured noise, so chi-square needs a floor "
            "above 0 %"
        )
    return sigma_ohm
