"""Coarse ticks: the simulator skips the time in which the station would have seen nothing new."""

import numpy as np
from scipy.optimize import brentq

from station.devices.pace import TICK_S
from station.simulator.clock import SimulatedClock
from station.simulator.rig import Rig

# The most that may change in one skip.
CELL_V = 0.08
TEMPERATURE_K = 0.4
CURRENT_SHARE = 0.1
# A skip ends this far beyond the cell voltage that the station waits for, so that it reads as such.
BEYOND_V = 0.0007
# Of the time constant of the equaliser's fastest link, whose current is held through a skip.
EQUALISING_SHARE = 0.1


class SkippingPace:
    def __init__(self, rig: Rig, clock: SimulatedClock, longest_tick_s: float) -> None:
        self._rig, self._clock = rig, clock
        self._longest_tick_s = longest_tick_s
        self.skips = longest_tick_s > TICK_S

    def wait(self, longest_s: float, cell_v: tuple[float, float]) -> None:
        rig = self._rig
        seconds = min(longest_s, TICK_S)
        calm_s = rig.calm_for_s() - TICK_S / 2  # a fault comes in a tick of its own
        # On a clock that is paced for people to watch, an abort must still be heeded at once.
        most_s = min(longest_s, self._longest_tick_s, TICK_S * self._clock.pace, calm_s)
        if most_s > TICK_S and rig.module:
            rig.power.catch_up(unless_within_s=1e-9)
            if (siemens := rig.power.equaliser_siemens) is not None and siemens.any():
                table_v = rig.module.ocv_table_v
                steepest_v = float(np.diff(table_v).max()) * (len(table_v) - 1)
                rc_s = 3600 * rig.module.true_capacity_ah / steepest_v / float(siemens.max())
                most_s = max(TICK_S, min(most_s, EQUALISING_SHARE * rc_s))
            seconds = self._uneventful_s(most_s, cell_v)
            rig.hold_watchdogs(seconds - TICK_S)
        self._clock.sleep(seconds)
        rig.power.catch_up()

    def _uneventful_s(self, most_s: float, band_v: tuple[float, float]) -> float:
        power = self._rig.power
        start = power.ahead(TICK_S)
        watched = np.flatnonzero(power.module.in_string) if power.module else []
        start_v = start.cell_v[watched]
        # The bounds of each cell. One that is beyond the band already may creep a little further.
        high_v = np.minimum(start_v + CELL_V, np.maximum(band_v[1], start_v) + BEYOND_V)
        low_v = np.maximum(start_v - CELL_V, np.minimum(band_v[0], start_v) - BEYOND_V)
        if (
            start.current_a
            and not band_v[0] < start_v[np.argmax(start.current_a * start_v)] < band_v[1]
        ):
            most_s = min(most_s, 1.0)
        most_a = CURRENT_SHARE * abs(start.current_a) + 1e-3

        def excess_v(seconds: float) -> float:
            end = power.ahead(seconds)
            end_v = end.cell_v[watched]
            warming = abs(end.temperature_c - start.temperature_c) / TEMPERATURE_K
            tapering = abs(end.current_a - start.current_a) / most_a
            beyond_v = float(np.maximum(end_v - high_v, low_v - end_v).max())
            return max(beyond_v, CELL_V * (max(warming, tapering) - 1))

        if excess_v(most_s) <= 0:
            return most_s

        def roughly(seconds: float) -> float:
            excess = excess_v(seconds)
            return 0.0 if abs(excess) < BEYOND_V / 4 else excess

        return brentq(roughly, TICK_S, most_s, xtol=TICK_S / 2)
