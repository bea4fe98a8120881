"""Shewhart's chart for individual values, with the first three of Nelson's rules."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from grading.spectrum import FloatArray

MIN_POINTS = 10  # limits from fewer are mostly luck
RUN_POINTS = 9
TREND_POINTS = 6
# The share of a stable, normal process's points that break a rule all the same:
# 0.3 % lie beyond the limits, 2 / 2⁹ end a run, 2 / 6! end a trend, and a few do more than one.
FALSE_ALARM_RATE = 0.0092
_LEAST_SHARE_INSIDE = 0.8  # with fewer, the process has shifted and no point is a stray
_D2 = 1.128  # the mean range of two normal values, in standard deviations


class Rule(StrEnum):
    BEYOND_LIMITS = "beyond a control limit"
    RUN = f"{RUN_POINTS} in a row on one side"
    TREND = f"{TREND_POINTS} in a row rising or falling"


@dataclass(frozen=True)
class ControlChart:
    centre: float
    low: float
    high: float
    signals: dict[int, Rule]  # by the point's index, in order; the first rule that it breaks


def individuals(values: ArrayLike, *, logarithmic: bool = False) -> ControlChart | None:
    """The chart of values in the order made, or None for too few of them.

    σ comes from the differences between neighbours, so a drift does not widen the limits.
    `logarithmic` suits positive values with a long upper tail, which would raise false alarms.
    """
    points: FloatArray = np.asarray(values, dtype=float)
    if not np.isfinite(points).all() or (logarithmic and (points <= 0).any()):
        raise ValueError("a chart needs finite values, and positive ones on a logarithmic scale")
    if len(points) < MIN_POINTS:
        return None
    if logarithmic:
        points = np.log(points)
    centre, reach = _limits(points)
    # One wild point would drag the centre off all the others, and they would show as a run.
    inside = np.abs(points - centre) <= reach
    if inside.mean() >= _LEAST_SHARE_INSIDE:
        centre, reach = _limits(points[inside])
    broken = {
        Rule.BEYOND_LIMITS: np.flatnonzero(np.abs(points - centre) > reach),
        Rule.RUN: _ends_of_runs(points - centre, RUN_POINTS),
        Rule.TREND: _ends_of_runs(np.diff(points), TREND_POINTS - 1) + 1,
    }
    signals = {int(index): rule for rule in reversed(Rule) for index in broken[rule]}
    lines = np.array([centre, centre - reach, centre + reach])
    middle, low, high = (np.exp(lines) if logarithmic else lines).tolist()
    return ControlChart(middle, low, high, dict(sorted(signals.items())))


def _limits(points: FloatArray) -> tuple[float, float]:
    """The centre, and 3σ."""
    ranges = np.abs(np.diff(points))
    # The mean of equal values can miss them by a rounding error, which would count as a run.
    return float(points.mean() if ranges.any() else points[0]), float(3 * ranges.mean() / _D2)


def _ends_of_runs(values: FloatArray, length: int) -> NDArray[np.intp]:
    """Where the last `length` values all have the same sign."""
    sums = np.convolve(np.sign(values), np.ones(length), mode="valid")
    return np.flatnonzero(np.abs(sums) == length) + length - 1
