"""A first answer within the limits: go down one quantity, and close a string wherever one fits."""

import numpy as np
from numpy.typing import NDArray

from grading.matching.spreads import VOLTAGE, Indices, excess, limited
from grading.spectrum import FloatArray

_MAX_EDGES = 8
# (max − min) / mean depends on where the mean lies between the ends. With the mean at the bottom
# (0) every choice from a window is within the limit; with it at the top (1) no string is missed.
_MEAN_PLACES = (0.0, 0.5, 1.0)


def swept(values: FloatArray, pool: Indices, size: int, bounds: FloatArray, along: int) -> Indices:
    """As many strings as one pass over the pool finds.

    Each module leads in turn, and takes the mates that come next, whose own chances end soonest.
    """
    order = pool[np.argsort(-values[along][pool], kind="stable")]
    ordered = values[:, order]
    tops = np.array([_reach(axis, ordered[axis], bounds[axis], 1.0) for axis in range(3)])
    ends = np.searchsorted(-tops[along], -ordered[along], side="right")
    across = [axis for axis in limited(bounds) if axis != along]
    free = np.ones(len(order), dtype=bool)
    strings = []
    for lead, end in enumerate(ends):
        if not free[lead] or end - lead < size:
            continue
        near = free[lead:end].copy()
        for axis in across:
            near &= ordered[axis, lead:end] <= tops[axis, lead]
            near &= tops[axis, lead:end] >= ordered[axis, lead]
        mates = lead + np.flatnonzero(near)[: 8 * size]
        if len(mates) < size:
            continue
        chosen = _string_of(ordered[:, mates], size, bounds, across)
        if chosen is not None:
            free[mates[chosen]] = False
            strings.append(order[mates[chosen]])
    return np.array(strings, dtype=np.intp).reshape(-1, size)


def _string_of(
    values: FloatArray, size: int, bounds: FloatArray, across: list[int]
) -> Indices | None:
    """The earliest modules that make a string with the first one."""
    boxes = np.ones((1, values.shape[1]), dtype=bool)
    for axis in across:
        windows = _windows(axis, values[axis], bounds[axis])
        windows = windows[windows.sum(1) >= size]
        boxes = (boxes[:, None] & windows).reshape(-1, values.shape[1])
        boxes = boxes[boxes.sum(1) >= size]
        if not len(boxes):
            return None
    choices = np.argsort(~boxes, axis=1, kind="stable")[:, :size]
    choices = choices[excess(values, choices, bounds) == 0]
    return choices[np.argmin(choices.sum(1))] if len(choices) else None


def _windows(axis: int, values: FloatArray, bound: float) -> NDArray[np.bool_]:
    """Who is inside each window that is as wide as the limit and holds the first module."""
    edges = np.sort(values[values <= values[0]])[::-1]
    edges = edges[:: -(-len(edges) // _MAX_EDGES)]
    places = (0.0,) if axis == VOLTAGE else _MEAN_PLACES
    tops = np.concatenate([_reach(axis, edges, bound, place) for place in places])
    inside = (values >= np.tile(edges, len(places))[:, None]) & (values <= tops[:, None])
    return np.asarray(inside[inside[:, 0]])


def _reach(axis: int, low: FloatArray, bound: float, mean_place: float) -> FloatArray:
    """The highest value that may share a string with `low`."""
    if axis == VOLTAGE:
        return low + bound
    share = bound / 100
    if np.isinf(share) or share * mean_place >= 1:
        return np.full_like(low, np.inf)
    return low * (1 + share / (1 - share * mean_place))
