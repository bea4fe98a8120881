"""How much the modules of a string differ, and how much they may.

The search keeps its numbers in one array, `values`, with a row for each of capacity, resistance
and rest voltage. A set of strings is an array of indices into it, with a row for each string.
"""

from dataclasses import astuple, dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from grading.errors import InputError
from grading.spectrum import FloatArray

Indices = NDArray[np.intp]
T = TypeVar("T", bound=np.generic)

CAPACITY, RESISTANCE, VOLTAGE = range(3)
NAMES = ("capacity", "resistance", "rest voltage")
# 3.62 V less 3.60 V is within a limit of 0.02 V, whatever binary fractions make of it.
_ROUNDING = 1 + 1e-10


@dataclass(frozen=True)
class Limits:
    """The widest spread allowed in one string. A percentage is (max − min) / mean."""

    max_capacity_spread_percent: float | None = None
    max_resistance_spread_percent: float | None = None
    max_voltage_spread_v: float | None = None

    def __post_init__(self) -> None:
        for name, limit in zip(NAMES, astuple(self), strict=True):
            if limit is not None and not 0 < limit < np.inf:
                raise InputError(f"the limit on {name} spread is {limit:g}: give a number above 0")

    @property
    def bounds(self) -> FloatArray:
        """One for each row of `values`, and infinite where there is no limit."""
        return np.array([np.inf if x is None else x * _ROUNDING for x in astuple(self)])


def spread_from(axis: int, low: FloatArray, high: FloatArray, mean: FloatArray) -> FloatArray:
    return high - low if axis == VOLTAGE else 100 * (high - low) / mean


def spread(axis: int, members: FloatArray) -> FloatArray:
    """Of one quantity, over the last dimension."""
    places = places_first(members)
    return spread_from(axis, places.min(0), places.max(0), places.mean(0))


def places_first(strings: NDArray[T]) -> NDArray[T]:
    """The last dimension moved to the front: numpy is several times slower along a short one."""
    return np.ascontiguousarray(strings.transpose(-1, *range(strings.ndim - 1)))


def limited(bounds: FloatArray) -> list[int]:
    return [int(axis) for axis in np.flatnonzero(np.isfinite(bounds))]


def excess(values: FloatArray, strings: Indices, bounds: FloatArray) -> FloatArray:
    """How far each string is past its limits, as a share of them. Zero within them."""
    total = np.zeros(strings.shape[:-1])
    for axis in limited(bounds):
        total += np.maximum(spread(axis, values[axis][strings]) / bounds[axis] - 1, 0)
    return total


def usable_ah(values: FloatArray, strings: Indices) -> FloatArray:
    """Σ over strings of modules × the least capacity."""
    return np.asarray(places_first(values[CAPACITY][strings]).min(0).sum(-1) * strings.shape[-1])


def mean_spread_percent(values: FloatArray, strings: Indices) -> FloatArray:
    """The mean over strings of the spread of resistance."""
    return np.asarray(spread(RESISTANCE, values[RESISTANCE][strings]).mean(-1))


def sorted_by_capacity(values: FloatArray, size: int, count: int) -> Indices:
    """The strings that give the most usable capacity that any can."""
    return np.argsort(-values[CAPACITY], kind="stable")[: size * count].reshape(count, size)


def left_over(values: FloatArray, strings: Indices) -> Indices:
    return np.setdiff1d(np.arange(values.shape[1]), strings)


def in_words(axis: int, amount: float) -> str:
    return f"{amount:.3g} {'V' if axis == VOLTAGE else '%'}"
