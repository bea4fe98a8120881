"""Remaining life: the SOH left above end of life, divided by a rate of fade."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from grading.errors import InputError
from grading.health.estimate import COVERAGE, Estimate
from grading.spectrum import FloatArray

History = Sequence[tuple[float, float]]  # (cycle, SOH in percent) of one unit, in any order
Basis = Literal["spent", "unit_and_fleet", "fleet", "unit", "assumed", "unknown"]

_MIN_PEERS = 3
# Less fade than this cannot be told from the scatter of a capacity test.
_MIN_FADE_PERCENT = 1.0
# A unit's own rate is that over its latest few points of fade.
_RECENT_FADE_PERCENT = 5.0
# Where no fleet shows how rates vary, the interval allows these factors either way.
_OWN_RATE_FACTOR = 2.0
_ASSUMED_RATE_FACTOR = 3.0
# How far a unit's past rate foretells its future one (as a slope between logarithms), until
# the fleet's own evidence outweighs this much sum of squares.
_PRIOR_SLOPE, _PRIOR_WEIGHT = 0.5, 0.25


@dataclass(frozen=True)
class RemainingLife:
    """Cycles to end of life, with an interval. `assumption` says what they rest on, or why they
    are None."""

    cycles: float | None
    low_cycles: float | None
    high_cycles: float | None
    basis: Basis
    assumption: str


@dataclass(frozen=True)
class _Fade:
    percent_per_cycle: float
    log_margin: float  # the interval is the rate times e to ± this
    basis: Basis
    assumption: str


def remaining_life(
    estimate: Estimate,
    end_of_life_percent: float,
    *,
    history: History = (),
    fleet: Iterable[History] = (),
    assumed_fade_percent_per_cycle: float | None = None,
) -> RemainingLife:
    """Cycles from today's SOH down to `end_of_life_percent`, from the best evidence given.

    `history` is this unit's, up to today; `fleet` holds those of other units of its type.
    """
    assumed = assumed_fade_percent_per_cycle
    if assumed is not None and not 0 < assumed < math.inf:
        raise InputError(f"the assumed fade is {assumed:g} points per cycle, but must be above 0")
    soh, low, high = estimate.soh_percent, estimate.low_percent, estimate.high_percent
    if soh is None or low is None or high is None or not estimate.in_domain:
        return RemainingLife(None, None, None, "unknown", "the model cannot vouch for the SOH")
    if soh <= end_of_life_percent:
        reason = f"the SOH is already at or under {end_of_life_percent:g} %"
        return RemainingLife(0.0, 0.0, 0.0, "spent", reason)

    own_rate = _Curve.of(history).recent_rate()
    curves = [_Curve.of(other) for other in fleet]
    fade = _fleet_fade(curves, own_rate, soh, end_of_life_percent) or _lone_fade(own_rate, assumed)
    if fade is None:
        reason = "no history shows how this unit or its type fades, and no rate is assumed"
        return RemainingLife(None, None, None, "unknown", reason)

    # The errors of the SOH and of the rate are independent, so they add in quadrature.
    left = soh - end_of_life_percent
    cycles = left / fade.percent_per_cycle
    least, most = (low - end_of_life_percent) / left, (high - end_of_life_percent) / left
    down = math.hypot(math.log(least), fade.log_margin) if least > 0 else math.inf
    up = math.hypot(math.log(most), fade.log_margin)
    return RemainingLife(
        cycles, cycles * math.exp(-down), cycles * math.exp(up), fade.basis, fade.assumption
    )


@dataclass(frozen=True, eq=False)
class _Curve:
    """A history made monotonic, so that the cycle can be read at any SOH; lowest SOH first."""

    soh_percent: FloatArray
    cycle: FloatArray

    @classmethod
    def of(cls, history: History) -> _Curve:
        from scipy.optimize import isotonic_regression  # here, as prediction needs numpy alone

        if not len(history):
            return cls(np.zeros(1), np.zeros(1))
        points = np.array(history, dtype=float)
        if not np.isfinite(points).all():
            raise InputError("each point of a history needs a cycle count and an SOH")
        cycle, visit, repeats = np.unique(points[:, 0], return_inverse=True, return_counts=True)
        soh_percent = np.bincount(visit, points[:, 1]) / repeats
        falling = isotonic_regression(soh_percent, weights=repeats, increasing=False).x
        levels, level, counts = np.unique(falling, return_inverse=True, return_counts=True)
        return cls(levels, np.bincount(level, cycle) / counts)

    def rate(self, from_percent: float, to_percent: float) -> float | None:
        """Points lost per cycle, over as much of a stretch of SOH as the unit went through."""
        ends = np.clip([from_percent, to_percent], self.soh_percent[0], self.soh_percent[-1])
        if ends[0] - ends[1] < _MIN_FADE_PERCENT:
            return None
        start, end = np.interp(ends, self.soh_percent, self.cycle)
        return float((ends[0] - ends[1]) / (end - start))

    def rate_before(self, soh_percent: float) -> float | None:
        return self.rate(soh_percent + _RECENT_FADE_PERCENT, soh_percent)

    def recent_rate(self) -> float | None:
        return self.rate_before(self.soh_percent[0])


def _fleet_fade(
    curves: Sequence[_Curve], own_rate: float | None, soh_percent: float, end_percent: float
) -> _Fade | None:
    """The rate of the units that went through the SOH which lies ahead of this one.

    One that is still on its way counts too: using only finished lives would favour short ones.
    """
    from_percent = max(soh_percent, end_percent + 2 * _MIN_FADE_PERCENT)
    ahead = [(curve, rate) for curve in curves if (rate := curve.rate(from_percent, end_percent))]
    pairs = [(past, rate) for curve, rate in ahead if (past := curve.rate_before(soh_percent))]
    if own_rate is not None and len(pairs) > _MIN_PEERS:
        return _regressed_fade(np.log(pairs), own_rate)
    rates, where = [rate for _, rate in ahead], "through this range of SOH"
    if len(rates) < _MIN_PEERS and own_rate is None:
        rates = [rate for curve in curves if (rate := curve.rate(math.inf, 0.0))]
        where = "at other levels of SOH, with no knee to come"
    if len(rates) < _MIN_PEERS:
        return None
    logs, count = np.log(rates), len(rates)
    margin = _student(count - 1) * logs.std(ddof=1) * math.sqrt(1 + 1 / count)
    assumption = f"it is used like, and fades like, {count} other units did {where}"
    return _Fade(math.exp(logs.mean()), float(margin), "fleet", assumption)


def _regressed_fade(log_rates: FloatArray, own_rate: float) -> _Fade:
    """Regress the fleet's later rates on their earlier ones, and read off at this unit's."""
    mean_past, mean_future = log_rates.mean(axis=0)
    past, future = (log_rates - log_rates.mean(axis=0)).T
    squares, count = past @ past + _PRIOR_WEIGHT, len(past)
    slope = np.clip((past @ future + _PRIOR_WEIGHT * _PRIOR_SLOPE) / squares, 0.0, 1.0)
    own = math.log(own_rate) - mean_past
    variance = np.sum((future - slope * past) ** 2) / (count - 2)
    margin = _student(count - 2) * math.sqrt(variance * (1 + 1 / count + own**2 / squares))
    assumption = (
        f"its use stays the same, and its recent fade of {own_rate:.2g} points per cycle "
        f"develops as that of {count} other units did"
    )
    return _Fade(math.exp(mean_future + slope * own), margin, "unit_and_fleet", assumption)


def _lone_fade(own_rate: float | None, assumed_rate: float | None) -> _Fade | None:
    if own_rate is not None:
        assumption = (
            f"its recent fade of {own_rate:.2g} points per cycle goes on, within a factor of "
            f"{_OWN_RATE_FACTOR:g}; too few other units have gone this far to check that"
        )
        return _Fade(own_rate, math.log(_OWN_RATE_FACTOR), "unit", assumption)
    if assumed_rate is not None:
        assumption = (
            f"no history: it fades by an assumed {assumed_rate:.2g} points per cycle, within a "
            f"factor of {_ASSUMED_RATE_FACTOR:g}"
        )
        return _Fade(assumed_rate, math.log(_ASSUMED_RATE_FACTOR), "assumed", assumption)
    return None


def _student(degrees_of_freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, (1 + COVERAGE) / 2))
