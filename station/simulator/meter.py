"""The stand-in for an impedance meter. Like the real one, it reports a noisy impedance."""

import math

import numpy as np

from station.devices.analyser import MeterFlag, MeterPoint, RestVoltage
from station.devices.errors import DeviceError
from station.simulator.digitiser import CROSSTALK_OHM, sense_connected, sense_reading
from station.simulator.faults import Fault
from station.simulator.rig import Rig

NAME = "the simulated meter"
# The top of each range, and the peak current that it drives.
RANGES = ((0.003, 1.5 * math.sqrt(2)), (0.010, 0.5 * math.sqrt(2)), (0.100, 0.05 * math.sqrt(2)))
OVER_RANGE = 1.2
GAIN = 1.002
NOISE_V = 2e-6
LEAD_INDUCTANCE_H = 10e-9
PERIODS = 1.5
OVERHEAD_S = 0.03


class MeterStandIn:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._frequency_hz = 1000.0
        self._range_ohm, self._peak_a = RANGES[-1]
        self._done_at_s: float | None = None

    def identify(self) -> str:
        self._answer()
        return "Regrade simulated meter"

    def rest_voltage(self) -> RestVoltage:
        self._answer()
        return sense_reading(self._rig)

    def start(self, frequency_hz: float, expected_ohm: float, max_peak_a: float) -> None:
        self._answer()
        allowed = [(top_ohm, peak_a) for top_ohm, peak_a in RANGES if peak_a <= max_peak_a]
        if not allowed:
            raise DeviceError(f"{NAME} has no range that drives {max_peak_a:g} A or less")
        fitting = (pair for pair in allowed if pair[0] >= expected_ohm)
        self._range_ohm, self._peak_a = next(fitting, allowed[-1])
        self._frequency_hz = frequency_hz
        self._done_at_s = self._rig.clock.monotonic_s() + OVERHEAD_S + PERIODS / frequency_hz
        self._rig.exciting = True

    def poll(self) -> MeterPoint | MeterFlag | None:
        self._answer()
        if self._done_at_s is None:
            raise DeviceError(f"{NAME} was polled with no point started")
        if self._rig.clock.monotonic_s() < self._done_at_s:
            return None
        self._done_at_s, self._rig.exciting = None, False
        return self._measure()

    def stop(self) -> None:
        self._answer()
        self._done_at_s, self._rig.exciting = None, False

    def close(self) -> None:
        """There is no link to close."""

    def _answer(self) -> None:
        self._rig.answer(NAME, Fault.ANALYSER_LINK_LOST)

    def _measure(self) -> MeterPoint | MeterFlag:
        rig, frequency_hz = self._rig, self._frequency_hz
        touching = rig.conducting and sense_connected(rig) and not rig.has(Fault.POOR_CONTACT)
        if rig.module is None or not touching:
            return MeterFlag.CONTACT
        if rig.has(Fault.RELAXING):
            return MeterFlag.DRIFT
        true_ohm = complex(rig.module.true_impedance_ohm(np.array([frequency_hz]))[0])
        sign = rig.polarity * rig.sense_polarity * (-1 if rig.has(Fault.SWAPPED_FORCE) else 1)
        leads_ohm = CROSSTALK_OHM + 2j * np.pi * frequency_hz * LEAD_INDUCTANCE_H
        noise_ohm = complex(*rig.rng.normal(0, NOISE_V / self._peak_a, 2))
        z_ohm = GAIN * sign * rig.resistance_factor() * true_ohm + leads_ohm + noise_ohm
        if abs(z_ohm) > OVER_RANGE * self._range_ohm or rig.has(Fault.CLIPPING):
            return MeterFlag.OVER_RANGE
        return MeterPoint(z_ohm, sense_reading(rig).mean_v, self._peak_a)
