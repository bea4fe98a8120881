"""Spectra with known answers, written out from the formulas and not by the code under test."""

from __future__ import annotations

import numpy as np

from grading.spectrum import ComplexArray, FloatArray, Spectrum

BAND_HZ = np.geomspace(1000, 0.1, 41)

MODULE = {
    "l_h": 2e-7,
    "r_s_ohm": 8e-3,
    "r_sei_ohm": 2e-3,
    "q_sei_sn_per_ohm": 1.5,
    "n_sei": 0.85,
    "r_ct_ohm": 5e-3,
    "q_dl_sn_per_ohm": 8.0,
    "n_dl": 0.9,
    "r_w_ohm": 4e-3,
    "tau_w_s": 2.0,
    "p_w": 0.5,
}


def adapted_randles_ohm(values: dict[str, float], frequency_hz: FloatArray) -> ComplexArray:
    s = 2j * np.pi * frequency_hz
    u = (s * values["tau_w_s"]) ** values["p_w"]
    faradaic = values["r_ct_ohm"] + values["r_w_ohm"] * np.tanh(u) / u
    film = 1 / (1 / values["r_sei_ohm"] + values["q_sei_sn_per_ohm"] * s ** values["n_sei"])
    transfer = 1 / (1 / faradaic + values["q_dl_sn_per_ohm"] * s ** values["n_dl"])
    return s * values["l_h"] + values["r_s_ohm"] + film + transfer


def module(frequency_hz: FloatArray = BAND_HZ, **changes: float) -> Spectrum:
    return Spectrum(frequency_hz, adapted_randles_ohm(MODULE | changes, frequency_hz))


def arc_ohm(r_ohm: float, tau_s: float, frequency_hz: FloatArray = BAND_HZ) -> ComplexArray:
    return r_ohm / (1 + 2j * np.pi * frequency_hz * tau_s)


def noisy(spectrum: Spectrum, percent: float, seed: int = 0) -> Spectrum:
    """Independent noise of this share of |Z| on each of R and X."""
    real, imag = np.random.default_rng(seed).normal(size=(2, len(spectrum))) * percent / 100
    z_ohm = spectrum.z_ohm + np.abs(spectrum.z_ohm) * (real + 1j * imag)
    return Spectrum(spectrum.frequency_hz, z_ohm)


def drifting(spectrum: Spectrum, percent: float, part_ohm: ComplexArray | float) -> Spectrum:
    """A stepped sweep of three periods a point, while `part_ohm` grows steadily by `percent`."""
    dwell_s = 3 / spectrum.frequency_hz
    elapsed = (np.cumsum(dwell_s) - dwell_s / 2) / dwell_s.sum()
    return Spectrum(spectrum.frequency_hz, spectrum.z_ohm + part_ohm * elapsed * percent / 100)
