"""The elements that a circuit is made of."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grading.circuits.nodes import LOG_J, Coordinate, Node, Role, Scales, j_power
from grading.spectrum import ComplexArray, FloatArray


@dataclass(frozen=True)
class PowerLaw:
    """Z = value × (jω)^k, or (jω)^k / value for an admittance: R, L, C, CPE and Warburg.

    With a free `exponent`, k = `power` × that exponent.
    """

    name: str
    power: float
    admittance: bool = False
    exponent: Coordinate | None = None
    label: str = ""

    @cached_property
    def coordinates(self) -> tuple[Coordinate, ...]:
        amplitude = Coordinate(self.name, Role.AMPLITUDE)
        return (amplitude, self.exponent) if self.exponent else (amplitude,)

    def impedance(self, values: Mapping[str, float], j_omega: ComplexArray) -> ComplexArray:
        k = self.power * (values[self.exponent.name] if self.exponent else 1.0)
        value = values[self.name]
        return j_omega**k * (1 / value if self.admittance else value)

    def evaluate(self, x: FloatArray, log_omega: FloatArray, slope: ComplexArray) -> ComplexArray:
        if self.exponent:
            k = self.power * x[1]
            slope[0] = j_power(x[0] + k * log_omega, k)
            slope[1] = slope[0] * (self.power * (log_omega + LOG_J))
        elif self.power:
            slope[0] = np.exp(x[0] + self.power * log_omega) * 1j**self.power
        else:
            slope[0] = np.exp(x[0])
        z: ComplexArray = slope[0]
        return z

    def log_parameters(self, x: FloatArray, scales: Scales) -> dict[str, FloatArray]:
        k = self.power * x[1] if self.exponent else self.power
        log_value = x[0] + scales.log_z - k * scales.log_omega
        logs = {self.name: -log_value if self.admittance else log_value}
        if self.exponent:
            logs[self.exponent.name] = np.log(x[1])
        return logs

    def log_derived(self, logs: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        return {}


@dataclass(frozen=True)
class Diffusion:
    """Z = R_w tanh(u) / u with u = (jωτ)^p, or coth(u) in its place where the far end blocks.

    The amplitude searched is R_w / τ^p, which a spectrum fixes even when τ is far below its band.
    """

    label: str
    blocking: bool
    exponent: Coordinate | None = None

    @cached_property
    def coordinates(self) -> tuple[Coordinate, ...]:
        resistance = Coordinate(f"r_w{self.label}_ohm", Role.AMPLITUDE)
        time = Coordinate(f"tau_w{self.label}_s", Role.DIFFUSION_TIME)
        return (resistance, time, self.exponent) if self.exponent else (resistance, time)

    def impedance(self, values: Mapping[str, float], j_omega: ComplexArray) -> ComplexArray:
        r_ohm, tau_s, *exponent = (values[c.name] for c in self.coordinates)
        u = (j_omega * tau_s) ** (exponent[0] if exponent else 0.5)
        return r_ohm * self._end(u) / u

    def evaluate(self, x: FloatArray, log_omega: FloatArray, slope: ComplexArray) -> ComplexArray:
        p = x[2] if self.exponent else 0.5
        log_omega_tau = log_omega + x[1]
        u = j_power(p * log_omega_tau, p)
        end = self._end(u)
        r = np.exp(x[0] + p * x[1])
        z: ComplexArray = r * end / u
        slope[0] = z
        by_log_u = r * (1 - end * end)  # tanh′ = 1 − tanh², and coth′ = 1 − coth²
        slope[1] = by_log_u * p
        if self.exponent:
            slope[2] = by_log_u * (log_omega_tau + LOG_J) - z * (log_omega + LOG_J)
        return z

    def log_parameters(self, x: FloatArray, scales: Scales) -> dict[str, FloatArray]:
        p = x[2] if self.exponent else np.full_like(x[0], 0.5)
        logs = (x[0] + p * x[1] + scales.log_z, x[1] - scales.log_omega, np.log(p))
        return {c.name: log for c, log in zip(self.coordinates, logs, strict=False)}

    def log_derived(self, logs: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        log_r, log_tau, *log_p = (logs[c.name] for c in self.coordinates)
        p = np.exp(log_p[0]) if log_p else 0.5
        derived = {f"a_w{self.label}_ohm_per_sp": log_r - p * log_tau}
        if self.blocking:
            derived[f"c_w{self.label}_f"] = log_tau - log_r
        return derived

    def _end(self, u: ComplexArray) -> ComplexArray:
        # tanh(a + jb) = (tanh a + j tan b) / (1 + j tanh a tan b), which cannot overflow, and
        # takes a third of the time of numpy's complex tanh.
        tanh_a, j_tan_b = np.tanh(u.real), 1j * np.tan(u.imag)
        over, under = tanh_a + j_tan_b, 1 + tanh_a * j_tan_b
        end: ComplexArray = under / over if self.blocking else over / under
        return end


_INDUCTIVE = Coordinate("a", Role.EXPONENT, allowed=(0.3, 1), usual=(0.8, 1), ideal=1)
_CAPACITIVE = Coordinate("n", Role.EXPONENT, allowed=(0.3, 1), usual=(0.55, 0.95), ideal=1)
# Nearer 1 the tanh resonates and fits noise.
_OPEN_ENDED = Coordinate("p_w", Role.EXPONENT, allowed=(0.2, 0.9), usual=(0.4, 0.8))
# Above 0.5 the real part of the coth turns negative at low frequency.
_BLOCKED = Coordinate("p_w", Role.EXPONENT, allowed=(0.2, 0.5), usual=(0.4, 0.5), ideal=0.5)


def _labelled(exponent: Coordinate, label: str) -> Coordinate:
    return replace(exponent, name=exponent.name + label)


# Each symbol of the circuit string, and how to build its element from a label such as "_ct".
ELEMENTS: Mapping[str, Callable[[str], Node]] = {
    "R": lambda label: PowerLaw(f"r{label}_ohm", 0),
    "L": lambda label: PowerLaw(f"l{label}_h", 1),
    "La": lambda label: PowerLaw(f"l{label}_ohm_sa", 1, exponent=_labelled(_INDUCTIVE, label)),
    "C": lambda label: PowerLaw(f"c{label}_f", -1, admittance=True, label=label),
    "CPE": lambda label: PowerLaw(
        f"q{label}_sn_per_ohm",
        -1,
        admittance=True,
        exponent=_labelled(_CAPACITIVE, label),
        label=label,
    ),
    "W": lambda label: PowerLaw(f"a_w{label}_ohm_per_sp", -0.5),
    "Ws": lambda label: Diffusion(label, blocking=False),
    "Wo": lambda label: Diffusion(label, blocking=True),
    "Wsp": lambda label: Diffusion(label, blocking=False, exponent=_labelled(_OPEN_ENDED, label)),
    "Wop": lambda label: Diffusion(label, blocking=True, exponent=_labelled(_BLOCKED, label)),
}
