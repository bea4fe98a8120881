"""The adapted Randles circuit in impedance.py and pyimpspec, from one sensible guess each."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from grading.spectrum import ComplexArray, Spectrum

Fitter = Callable[[Spectrum], ComplexArray]


def guess(spectrum: Spectrum) -> list[float]:
    """What an engineer reads off the plot: L, R_s, two arcs at 1 and 20 ms, then diffusion."""
    rising = spectrum.ascending()
    r_s_ohm = rising.z_ohm.real.min()
    third_ohm = (rising.z_ohm.real.max() - r_s_ohm) / 3
    l_h = max(rising.z_ohm[-1].imag, 0.01 * r_s_ohm) / (2 * np.pi * rising.frequency_hz[-1])
    n = 0.8
    fast = [third_ohm, 1e-3**n / third_ohm, n]
    slow = [third_ohm, third_ohm, 10.0, 0.5, 2e-2**n / third_ohm, n]
    return [float(value) for value in (l_h, r_s_ohm, *fast, *slow)]


def impedance_py() -> Fitter:
    from impedance.models.circuits import CustomCircuit
    from impedance.models.circuits.elements import element

    @element(num_params=3, units=["Ohm", "s", ""], overwrite=True)
    def Wx(p, f):  # its own Warburg elements fix the exponent at 0.5
        u = (2j * np.pi * np.array(f) * p[1]) ** p[2]
        return p[0] * np.tanh(u) / u

    def run(spectrum: Spectrum) -> ComplexArray:
        circuit = CustomCircuit("L0-R0-p(R1,CPE1)-p(R2-Wx1,CPE2)", initial_guess=guess(spectrum))
        upper = [np.inf] * 11
        upper[4], upper[8], upper[10] = 1, 0.9, 1
        with warnings.catch_warnings(action="ignore"):
            circuit.fit(
                spectrum.frequency_hz,
                spectrum.z_ohm,
                bounds=([0] * 11, upper),
                weight_by_modulus=True,
            )
            return circuit.predict(spectrum.frequency_hz)

    return run


def pyimpspec_least_squares() -> Fitter:
    import pyimpspec

    def run(spectrum: Spectrum) -> ComplexArray:
        l_h, r_s, r_1, q_1, n_1, r_2, r_w, tau_w, p, q_2, n_2 = guess(spectrum)
        circuit = pyimpspec.parse_cdc("LR(RQ)([RWs]Q)")
        starts = (
            {"L": l_h},
            {"R": r_s},
            {"R": r_1},
            {"Y": q_1, "n": n_1},
            {"R": r_2},
            {"Y": tau_w / r_w ** (1 / p), "B": tau_w, "n": p},  # tanh((Bjω)^n) / (Yjω)^n
            {"Y": q_2, "n": n_2},
        )
        elements = circuit.get_elements()
        for element, values in zip(elements, starts, strict=True):
            element.set_values(**values)
        elements[5].set_fixed(n=False).set_upper_limits(n=0.9)
        data = pyimpspec.DataSet(spectrum.frequency_hz.copy(), spectrum.z_ohm.copy())
        with warnings.catch_warnings(action="ignore"):
            result = pyimpspec.fit_circuit(
                circuit, data, method="least_squares", weight="boukamp", num_procs=1
            )
            return result.circuit.get_impedances(spectrum.frequency_hz)

    return run


PEERS = {"impedance.py": impedance_py, "pyimpspec": pyimpspec_least_squares}
