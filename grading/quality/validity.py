"""The linear Kramers-Kronig test: could a linear, causal, stable system give this spectrum?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from grading.quality.residuals import rms_percent
from grading.quality.usable import require_usable
from grading.spectrum import FloatArray, Spectrum

# Between the noise of laboratory spectra (mostly under 0.23) and a 10 % drift (0.45 and more).
KK_LIMIT_PERCENT = 0.3
TERMS_PER_DECADE = 4
MIN_FREQUENCIES = 5


@dataclass(frozen=True, eq=False)
class KramersKronig:
    """What no valid system explains: (Z − Z_model) / |Z| at each point, in the spectrum's order."""

    frequency_hz: FloatArray
    real_percent: FloatArray
    imag_percent: FloatArray
    rms_percent: float

    def passes(self, limit_percent: float = KK_LIMIT_PERCENT) -> bool:
        return self.rms_percent <= limit_percent


def kramers_kronig(spectrum: Spectrum) -> KramersKronig:
    """Fit series R, L, C and a chain of RC terms with fixed time constants: one linear solve.

    Each term obeys the Kramers-Kronig relations, so what is left over does not.
    """
    require_usable(spectrum, MIN_FREQUENCIES, "the Kramers-Kronig test")
    omega = 2 * np.pi * spectrum.frequency_hz
    z_ohm, modulus_ohm = spectrum.z_ohm, np.abs(spectrum.z_ohm)

    j_omega = 1j * omega[:, None]
    terms = (j_omega**0, j_omega, 1 / j_omega, 1 / (1 + j_omega * _time_constants_s(omega)))
    basis = np.hstack(terms) / modulus_ohm[:, None]
    basis /= np.linalg.norm(basis, axis=0)
    phase = z_ohm / modulus_ohm
    amplitudes = np.linalg.lstsq(
        np.vstack([basis.real, basis.imag]), np.concatenate([phase.real, phase.imag])
    )[0]
    model = basis @ amplitudes
    left_percent = 100 * (phase - model)
    return KramersKronig(
        spectrum.frequency_hz, left_percent.real, left_percent.imag, rms_percent(model, phase)
    )


def _time_constants_s(omega: FloatArray) -> FloatArray:
    decades = np.log10(omega.max() / omega.min())
    count = min(round(TERMS_PER_DECADE * decades) + 1, len(set(omega.tolist())))
    return np.geomspace(1 / omega.max(), 1 / omega.min(), max(count, 3))
