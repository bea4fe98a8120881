"""Chooses the strings. Its aims, in order:

1. as many strings as the limits allow, or as were asked for;
2. usable capacity, as far as a share of what sorting by capacity gives;
3. the least mean spread of resistance.
"""

import numpy as np

from grading.matching.annealing import merit, refined, repaired
from grading.matching.bands import banded
from grading.matching.spreads import (
    CAPACITY,
    Indices,
    excess,
    left_over,
    limited,
    sorted_by_capacity,
    usable_ah,
)
from grading.matching.sweep import swept
from grading.spectrum import FloatArray

# Strings are added one at a time, which pays only where one more is a fair share of the whole.
_MAX_MODULES_TO_REPAIR = 600
_MAX_REPAIRS = 8


def choose_strings(
    values: FloatArray, size: int, wanted: int, bounds: FloatArray, kept_share: float
) -> Indices:
    """Up to `wanted` strings within the limits, the strongest first."""
    wanted = min(wanted, values.shape[1] // size)
    if size == 1 or not wanted:
        return sorted_by_capacity(values, size, wanted)

    def floor_ah(count: int) -> float:
        most_ah = float(usable_ah(values, sorted_by_capacity(values, size, count)))
        # A hair above, so that the promise holds however someone else adds it up.
        return most_ah * min(kept_share + 1e-9, 1)

    def rank(strings: Indices) -> tuple[float, ...]:
        count = len(strings)
        return (count, *merit(values, strings, floor_ah(count))) if count else (0,)

    starts = _starts(values, banded(values, size, wanted, floor_ah(wanted)), bounds)
    strings = max((_strongest_first(values, start)[:wanted] for start in starts), key=rank)
    strings = _grown(values, strings, wanted, bounds)
    if not len(strings):
        return strings
    pool = _contenders(values, strings)
    better = refined(
        values[:, pool], np.searchsorted(pool, strings), bounds, floor_ah(len(strings))
    )
    return _strongest_first(values, pool[better])


def _starts(values: FloatArray, unlimited: Indices, bounds: FloatArray) -> list[Indices]:
    kept = unlimited[excess(values, unlimited, bounds) == 0]
    if len(kept) == len(unlimited):
        return [kept]
    size, everyone = unlimited.shape[1], np.arange(values.shape[1])
    axes = sorted({CAPACITY, *limited(bounds)})
    starts = [swept(values, everyone, size, bounds, axis) for axis in axes]
    if 2 * len(kept) > len(unlimited):
        rest = swept(values, left_over(values, kept), size, bounds, CAPACITY)
        starts.append(np.concatenate([kept, rest]))
    return starts


def _grown(values: FloatArray, strings: Indices, wanted: int, bounds: FloatArray) -> Indices:
    """Make one more string of the spares, swap until all are within the limits, and again."""
    for _ in range(_MAX_REPAIRS if values.shape[1] <= _MAX_MODULES_TO_REPAIR else 0):
        if len(strings) == wanted:
            break
        spares = left_over(values, strings)
        spares = spares[np.argsort(values[limited(bounds)[0]][spares], kind="stable")]
        choices = np.lib.stride_tricks.sliding_window_view(spares, strings.shape[1])
        extra = choices[np.argmin(excess(values, choices, bounds))]
        more = repaired(values, np.vstack([strings, extra]), bounds)
        if more is None:
            break
        strings = more
    return strings


def _contenders(values: FloatArray, strings: Indices) -> Indices:
    """The modules in the strings and the strongest spares: a host of others would hide those."""
    spares = left_over(values, strings)
    spares = spares[np.argsort(-values[CAPACITY][spares], kind="stable")]
    return np.union1d(strings, spares[: strings.size + 200])


def _strongest_first(values: FloatArray, strings: Indices) -> Indices:
    return strings[np.argsort(-values[CAPACITY][strings].min(-1), kind="stable")]
