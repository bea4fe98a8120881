"""The distribution of relaxation times: the spectrum as many RC terms, with no circuit chosen."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from grading.quality.residuals import rms_percent
from grading.quality.usable import require_usable
from grading.spectrum import FloatArray, Spectrum

MIN_FREQUENCIES = 6
TERMS_PER_DECADE = 10
# The grid runs past the band, or what lies outside would pile up as false peaks at its ends.
FASTER_DECADES, SLOWER_DECADES = 0.5, 1.0
SMOOTHINGS = np.geomspace(1.0, 1e-4, 9)
# The smoothest distribution is taken whose misfit is within this much of the least possible.
MISFIT_FACTOR, MISFIT_FLOOR = 1.1, 3e-4
MIN_PEAK_SHARE = 0.02


@dataclass(frozen=True)
class Peak:
    """One process: where it peaks, and the resistance under it from valley to valley."""

    tau_s: float
    r_ohm: float


@dataclass(frozen=True, eq=False)
class RelaxationTimes:
    """Z = R_s + jωL + 1 / (jωC) + ∫ gamma(τ) / (1 + jωτ) d ln τ, with gamma ≥ 0.

    `peaks` holds those inside the measured band, fastest first.
    """

    tau_s: FloatArray
    gamma_ohm: FloatArray
    r_s_ohm: float
    peaks: tuple[Peak, ...]
    rms_percent: float


def relaxation_times(spectrum: Spectrum) -> RelaxationTimes:
    """Solve for the distribution, smoothed as much as the spectrum's own noise allows."""
    require_usable(spectrum, MIN_FREQUENCIES, "the distribution of relaxation times")
    rising = spectrum.ascending()
    omega, modulus_ohm = 2 * np.pi * rising.frequency_hz, np.abs(rising.z_ohm)
    fastest, slowest = -np.log10(omega[-1]) - FASTER_DECADES, -np.log10(omega[0]) + SLOWER_DECADES
    tau_s = np.logspace(fastest, slowest, round(TERMS_PER_DECADE * (slowest - fastest)) + 1)
    step = float(np.log(tau_s[1] / tau_s[0]))

    # Each unknown is relative to |Z| at its own frequency, so that a small fast arc is smoothed
    # no more than a large slow one.
    local_ohm = np.exp(np.interp(-np.log(tau_s), np.log(omega), np.log(modulus_ohm)))
    j_omega = 1j * omega[:, None]
    terms = (
        modulus_ohm[-1] * j_omega**0,
        modulus_ohm[-1] * j_omega / omega[-1],
        modulus_ohm[0] * omega[0] / j_omega,
        local_ohm * step / (1 + j_omega * tau_s),
    )
    basis = np.hstack(terms) / modulus_ohm[:, None]
    phase = rising.z_ohm / modulus_ohm
    system = np.column_stack([basis, phase])
    sizes = _smoothest(np.vstack([system.real, system.imag]) / np.sqrt(len(omega)), len(tau_s))

    gamma_ohm = sizes[-len(tau_s) :] * local_ohm
    peaks = [p for p in _peaks(tau_s, gamma_ohm * step) if 1 / omega[-1] <= p.tau_s <= 1 / omega[0]]
    least_ohm = max(MIN_PEAK_SHARE * sum(p.r_ohm for p in peaks), MISFIT_FLOOR * modulus_ohm.min())
    return RelaxationTimes(
        tau_s=tau_s,
        gamma_ohm=gamma_ohm,
        r_s_ohm=float(sizes[0] * modulus_ohm[-1]),
        peaks=tuple(peak for peak in peaks if peak.r_ohm >= least_ohm),
        rms_percent=rms_percent(basis @ sizes, phase),
    )


def _smoothest(system: FloatArray, terms: int) -> FloatArray:
    """Non-negative least squares on [A b], with a penalty on the slope of the last `terms`."""
    from scipy.optimize import nnls  # slow to import, and a fit does not need it

    # The triangular factor gives the same misfits, in no more rows than there are unknowns.
    reduced = np.asarray(np.linalg.qr(system, mode="r"))
    matrix, target = reduced[:, :-1], reduced[:, -1]
    slope = np.diff(np.eye(matrix.shape[1])[-terms:], axis=0)
    padded = np.concatenate([target, np.zeros(len(slope))])

    def solve(smoothing: float) -> tuple[FloatArray, float]:
        sizes = nnls(np.vstack([matrix, smoothing * slope]), padded, maxiter=50 * terms)[0]
        return np.asarray(sizes, dtype=float), float(np.linalg.norm(matrix @ sizes - target))

    roughest, least_misfit = solve(SMOOTHINGS[-1])
    allowed = np.hypot(MISFIT_FACTOR * least_misfit, MISFIT_FLOOR)
    return next((s for s, misfit in map(solve, SMOOTHINGS[:-1]) if misfit <= allowed), roughest)


def _peaks(tau_s: FloatArray, r_ohm: FloatArray) -> list[Peak]:
    inner = r_ohm[1:-1]
    valleys = 1 + np.flatnonzero((inner < r_ohm[:-2]) & (inner <= r_ohm[2:]))
    return [
        Peak(float(tau_s[start + np.argmax(r_ohm[start:stop])]), float(r_ohm[start:stop].sum()))
        for start, stop in pairwise([0, *valleys.tolist(), len(r_ohm)])
    ]
