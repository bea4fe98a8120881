"""The time left of a running CC-CV charge, corrected by what the charge has shown so far."""

import math
from dataclasses import dataclass

import numpy as np

from grading.cycling.charge_time import ChargeTimeModel

SHAPE_POINTS = 41
# The current has left its plateau once it is below this share of it.
PLATEAU = 0.97
# The share by which a model's time may be off, for a module of known capacity and of unknown.
DOUBT_IF_KNOWN, DOUBT_IF_UNKNOWN = 0.05, 0.2
# The steep first part tells of where the charge began, not of the capacity.
_SETTLING_SHARE = 0.2
# How two charges of one type differ per cell: in level, and in shape once the level is removed.
_LEVEL_ERROR_V = 0.05
_SHAPE_ERROR_V = 0.02
_COMPARED_POINTS = 6
# The model's tail counts for as much as this many e-folds of the current that were seen.
_TAIL_WEIGHT = 0.3
_STRETCHES = np.geomspace(0.3, 2.0, 191)


@dataclass(frozen=True)
class Shape:
    """A cell's voltage at even intervals through a constant-current phase."""

    cell_v: tuple[float, ...]
    charge_ah: float


class Countdown:
    """Stretches the model's constant-current time until a known shape fits the voltage so far."""

    def __init__(
        self,
        model: ChargeTimeModel,
        current_a: float,
        cutoff_a: float,
        *,
        held_ah: float = 0.0,
        shape: Shape | None = None,
        doubt: float = DOUBT_IF_UNKNOWN,
    ) -> None:
        self._current_a, self._cutoff_a = current_a, cutoff_a
        self._shape, self._doubt = shape, doubt
        self._model_cc_s = model.cc_time_s(current_a, held_ah)
        self._model_tail_s = model.tail_s(current_a, cutoff_a)
        self._tau_s = model.tail_tau_s or 0.0
        self._times_s: list[float] = []
        self._cell_v: list[float] = []
        self._elapsed_s, self._now_a = 0.0, current_a
        self._tapering = False

    def add(self, elapsed_s: float, current_a: float, cell_v: float) -> None:
        self._elapsed_s, self._now_a = elapsed_s, current_a
        self._tapering |= bool(self._times_s) and current_a < PLATEAU * self._current_a
        if not self._tapering:
            self._times_s.append(elapsed_s)
            self._cell_v.append(cell_v)

    @property
    def left_s(self) -> float:
        if not self._tapering:
            return max(0.0, self._cc_time_s() - self._elapsed_s) + self._model_tail_s
        now_a = min(self._current_a, max(self._now_a, self._cutoff_a))
        tapered_s = self._elapsed_s - self._times_s[-1]
        tau_s = (tapered_s + _TAIL_WEIGHT * self._tau_s) / (
            math.log(self._current_a / now_a) + _TAIL_WEIGHT
        )
        return tau_s * max(0.0, math.log(now_a / self._cutoff_a))

    @property
    def seen(self) -> Shape | None:
        """The constant-current phase so far, for later charges to be compared with."""
        if len(self._times_s) < 2:
            return None
        grid_s = np.linspace(0, self._times_s[-1], SHAPE_POINTS)
        cell_v = np.interp(grid_s, self._times_s, self._cell_v).round(4)
        return Shape(tuple(cell_v.tolist()), self._current_a * self._times_s[-1] / 3600)

    def _cc_time_s(self) -> float:
        settled_s, shape = _SETTLING_SHARE * self._model_cc_s, self._shape
        stretches = _STRETCHES[_STRETCHES * self._model_cc_s >= self._elapsed_s]
        if shape is None or self._elapsed_s <= settled_s or not len(stretches):
            return self._model_cc_s
        times_s = np.linspace(settled_s, self._elapsed_s, _COMPARED_POINTS)
        # Charges start anywhere but all end at the limit, so they are lined up by their ends.
        to_go_ah = (self._model_cc_s - times_s / stretches[:, None]) * self._current_a / 3600
        grid_ah = np.linspace(0, shape.charge_ah, len(shape.cell_v))
        expected_v = np.interp(to_go_ah, grid_ah, shape.cell_v[::-1])
        misfit_v = np.interp(times_s, self._times_s, self._cell_v) - expected_v
        cost = (
            misfit_v.var(axis=1) * _COMPARED_POINTS / _SHAPE_ERROR_V**2
            + (misfit_v.mean(axis=1) / _LEVEL_ERROR_V) ** 2
            + (np.log(stretches) / self._doubt) ** 2
        )
        return self._model_cc_s * float(stretches[np.argmin(cost)])
