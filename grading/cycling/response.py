"""The first-order Randles circuit R0 + (R1 ∥ C), from a load step or an interruption."""

import math
from dataclasses import dataclass

import numpy as np

from grading.spectrum import FloatArray

_ONE_TAU = 1 - math.exp(-1)


@dataclass(frozen=True)
class Randles:
    r0_ohm: float
    r1_ohm: float
    tau_s: float | None = None  # None where the transient was not seen

    @property
    def c_f(self) -> float | None:
        return self.tau_s / self.r1_ohm if self.tau_s and self.r1_ohm > 0 else None


def from_load_step(
    time_s: FloatArray,
    voltage_v: FloatArray,
    current_a: float,
    rest_v: float,
    ocv_change_v: float = 0.0,
) -> Randles:
    """From the voltages under a current that began at time 0, on a module at rest.

    `ocv_change_v` is how far the OCV moved meanwhile, which would otherwise count as R1.
    """
    drop_ohm = (voltage_v - rest_v - ocv_change_v * time_s / time_s[-1]) / current_a
    further_ohm = drop_ohm - drop_ohm[0]
    r1_ohm = float(further_ohm[-1])
    return Randles(float(drop_ohm[0]), r1_ohm, _time_constant_s(time_s, further_ohm, r1_ohm))


def from_interruption(
    time_s: FloatArray, voltage_v: FloatArray, current_a: float, loaded_v: float, ocv_v: float
) -> Randles:
    """From the voltages after a current stopped at time 0. One reading gives R0 and R1."""
    r0_ohm = float(loaded_v - voltage_v[0]) / current_a
    r1_ohm = (loaded_v - ocv_v) / current_a - r0_ohm
    recovered_ohm = (voltage_v[0] - voltage_v) / current_a
    return Randles(r0_ohm, r1_ohm, _time_constant_s(time_s, recovered_ohm, r1_ohm))


def _time_constant_s(time_s: FloatArray, change: FloatArray, settled: float) -> float | None:
    """When a change that starts at zero first reaches 63.2 % of where it settles."""
    [beyond] = np.nonzero(change >= _ONE_TAU * settled)
    if settled <= 0 or not len(beyond):
        return None
    pair = slice(beyond[0] - 1, beyond[0] + 1)
    return float(np.interp(_ONE_TAU * settled, change[pair], time_s[pair]))


class OcvObserver:
    """The circuit turned round: OCV = V − I R0 − the voltage on R1, while current flows."""

    def __init__(self, circuit: Randles) -> None:
        self.circuit = circuit
        self._r1_a = 0.0

    def add(self, current_a: float, seconds: float) -> None:
        tau_s = self.circuit.tau_s
        kept = math.exp(-seconds / tau_s) if tau_s else 0.0
        self._r1_a = current_a + kept * (self._r1_a - current_a)

    def ocv_v(self, voltage_v: float, current_a: float) -> float:
        return voltage_v - current_a * self.circuit.r0_ohm - self._r1_a * self.circuit.r1_ohm
