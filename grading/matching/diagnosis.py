"""Why a module is in no string, and which limit stands in the way of an order."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from grading.matching.spreads import NAMES, Indices, in_words, left_over, limited, spread_from
from grading.spectrum import FloatArray


def why_unused(values: FloatArray, strings: Indices, bounds: FloatArray) -> dict[int, str]:
    """A reason for each module that is left when no more strings could be made."""
    size, spares = strings.shape[1], left_over(values, strings)
    if len(spares) < size:
        common = f"left over: a string takes {size}, which is more than the {len(spares)} left"
    else:
        common = f"left over: among those left, {_obstacle(values[:, spares], size, bounds)}"
    reasons = dict.fromkeys(spares.tolist(), common)
    for axis in reversed(limited(bounds) if values.shape[1] >= size else []):
        order = np.argsort(values[axis], kind="stable")
        fits = _closest(axis, values[axis][order], size) <= bounds[axis]
        has_mates = np.convolve(fits, np.ones(size)) > 0
        outlier = f"outlier: too few modules are within {_limit(axis, bounds)}"
        reasons |= dict.fromkeys(order[~has_mates].tolist(), outlier)
    return reasons


def what_binds(values: FloatArray, size: int, wanted: int, bounds: FloatArray) -> str:
    """For an order that the stock is large enough for, but that could not be met."""
    if wanted == 1:
        return _obstacle(values, size, bounds)
    allowed = {axis: _most_strings(axis, values[axis], size, bounds) for axis in limited(bounds)}
    binding = [
        f"{_limit(axis, bounds)} binds: alone it allows {count}"
        for axis, count in allowed.items()
        if count < wanted
    ]
    return "; ".join(binding) or _together(bounds)


def _obstacle(values: FloatArray, size: int, bounds: FloatArray) -> str:
    best = {axis: _closest(axis, np.sort(values[axis]), size).min() for axis in limited(bounds)}
    binding = [
        f"{_limit(axis, bounds)} binds, as the closest {size} differ by {in_words(axis, spread)}"
        for axis, spread in best.items()
        if spread > bounds[axis]
    ]
    return "; ".join(binding) or _together(bounds)


def _together(bounds: FloatArray) -> str:
    limits = [_limit(axis, bounds) for axis in limited(bounds)]
    return f"{' and '.join(limits)} {'bind together' if len(limits) > 1 else 'binds'}"


def _limit(axis: int, bounds: FloatArray) -> str:
    return f"the {NAMES[axis]} limit of {in_words(axis, bounds[axis])}"


def _closest(axis: int, ascending: FloatArray, size: int) -> FloatArray:
    """The spread of each run of neighbours. No other choice with the same top has less."""
    runs = sliding_window_view(ascending, size)
    return spread_from(axis, runs[:, 0], runs[:, -1], runs.mean(1))


def _most_strings(axis: int, values: FloatArray, size: int, bounds: FloatArray) -> int:
    count = free_from = 0
    for start in np.flatnonzero(_closest(axis, np.sort(values), size) <= bounds[axis]):
        if start >= free_from:
            count, free_from = count + 1, int(start) + size
    return count
