"""A first answer that ignores the limits: bands of like capacity, each sorted by resistance.

A wide band evens out resistance and costs capacity. At a given price of capacity, dynamic
programming finds the best cuts; bisection finds the lowest price that keeps enough capacity.
"""

import numpy as np

from grading.matching.spreads import (
    CAPACITY,
    RESISTANCE,
    Indices,
    sorted_by_capacity,
    spread,
    usable_ah,
)
from grading.spectrum import FloatArray

_MAX_CUTS = 48
_BISECTIONS = 24


def banded(values: FloatArray, size: int, count: int, floor_ah: float) -> Indices:
    """Strings that keep `floor_ah`, which must be no more than sorting by capacity gives."""
    best = ranked = sorted_by_capacity(values, size, count)
    cuts = np.unique(np.linspace(0, count, _MAX_CUTS + 1).round().astype(int))

    def band(start: int, end: int) -> Indices:
        members = ranked[cuts[start] : cuts[end]].ravel()
        return members[np.argsort(values[RESISTANCE][members], kind="stable")].reshape(-1, size)

    spreads, capacities = np.zeros((2, len(cuts), len(cuts)))
    for end in range(1, len(cuts)):
        for start in range(end):
            strings = band(start, end)
            spreads[start, end] = spread(RESISTANCE, values[RESISTANCE][strings]).sum()
            capacities[start, end] = usable_ah(values, strings)
    capacities /= size * values[CAPACITY].mean()

    cheap, dear = 1e-3, 1e8
    for _ in range(_BISECTIONS):
        price = (cheap * dear) ** 0.5
        strings = np.concatenate([band(*ends) for ends in _cheapest(spreads - price * capacities)])
        if usable_ah(values, strings) >= floor_ah:
            best, dear = strings, price
        else:
            cheap = price
    return best


def _cheapest(cost: FloatArray) -> list[tuple[int, int]]:
    """The steps from the first cut to the last, where a step costs `cost[start, end]`."""
    total = np.zeros(len(cost))
    paths: list[list[tuple[int, int]]] = [[]]
    for end in range(1, len(cost)):
        start = int(np.argmin(total[:end] + cost[:end, end]))
        total[end] = total[start] + cost[start, end]
        paths.append([*paths[start], (start, end)])
    return paths[-1]
