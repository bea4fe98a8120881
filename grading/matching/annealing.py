"""Two uses of the swaps: to bring strings within their limits, and to even out resistance.

The effort is a number of steps, never a time, so a busy machine gives the same answer.
"""

import numpy as np

from grading.matching.spreads import CAPACITY, Indices, excess, mean_spread_percent, usable_ah
from grading.matching.swaps import Swaps, Trial
from grading.spectrum import FloatArray

_MAX_STEPS = 2_000
_STEPS_PER_MODULE = 30
_MAX_WORK = 6_000_000
_FEEDBACK = 1.03  # how fast a price follows its constraint, per step
_SOLID = 1e30


def merit(values: FloatArray, strings: Indices, floor_ah: float) -> tuple[float, float]:
    """More is better: capacity as far as the floor, and then even resistance."""
    capacity_ah = min(float(usable_ah(values, strings)), floor_ah)
    return round(capacity_ah, 9), -float(mean_spread_percent(values, strings))


def repaired(values: FloatArray, strings: Indices, bounds: FloatArray) -> Indices | None:
    """As many strings, all within the limits, or None if the search finds none."""
    swaps = Swaps(values, strings, bounds)
    for temperature in np.geomspace(0.1, 0.003, _steps(values, swaps) // 2):
        # The root favours finishing one string over improving two.
        swaps.step(lambda trial: np.sqrt(trial.excess), temperature)
        past = excess(values, swaps.strings, bounds).sum(-1)
        if past.min() == 0:
            return np.array(swaps.strings[past.argmin()])
    return None


def refined(values: FloatArray, strings: Indices, bounds: FloatArray, floor_ah: float) -> Indices:
    """The strings of most merit that the search meets. Those given must be within the limits."""
    swaps = Swaps(values, strings, bounds)
    best, best_merit = strings, merit(values, strings, floor_ah)
    unit_percent, unit_ah = max(-best_merit[1], 1e-6), 0.02 * values[CAPACITY].mean()
    price = np.ones((swaps.copies, 1))
    # The first copy never passes a limit. The others may, for a toll, to reach what lies beyond.
    toll = np.ones_like(price)
    toll[0] = _SOLID

    def cost(trial: Trial) -> FloatArray:
        total = trial.spread_percent * (1 / unit_percent / (1 + price))
        total -= trial.least_ah * (price / unit_ah / (1 + price))
        return total + toll * trial.excess

    steps = _steps(values, swaps)
    # A short search has no time to rebuild what heat would undo.
    hottest = 0.1 if swaps.copies > 1 else 0.02
    for temperature in np.geomspace(hottest, 0.002, steps):
        swaps.step(cost, temperature)
        capacity_ah = np.minimum(usable_ah(values, swaps.strings), floor_ah)
        within = excess(values, swaps.strings, bounds).sum(-1) == 0
        price[:, 0] *= np.where(capacity_ah < floor_ah, _FEEDBACK, 1 / _FEEDBACK)
        np.clip(price, 1e-3, 1e3, out=price)
        toll[1:, 0] *= np.where(within[1:], 1 / _FEEDBACK, _FEEDBACK)
        spreads = mean_spread_percent(values, swaps.strings)
        leader = np.lexsort((spreads, -capacity_ah, ~within))[0]
        if within[leader] and (met := merit(values, swaps.strings[leader], floor_ah)) > best_merit:
            best, best_merit = swaps.strings[leader].copy(), met
    return best


def _steps(values: FloatArray, swaps: Swaps) -> int:
    if not swaps.work:
        return 0
    return min(_MAX_STEPS, _STEPS_PER_MODULE * values.shape[1], _MAX_WORK // swaps.work)
