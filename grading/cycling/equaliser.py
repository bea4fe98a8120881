"""How fast switched capacitors draw cells together.

Each capacitor acts as a resistor R between two cells, and a cell near one voltage acts as a
capacitance C. So dv/dt = −L v / (R C), where L is the Laplacian of the links.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from grading.cycling.ocv import soc_at
from grading.spectrum import FloatArray

Links = Literal["line", "ring"]


def link_ohm(frequency_hz: float, capacitance_f: float, switch_ohm: float = 0.0) -> float:
    return 1 / (frequency_hz * capacitance_f) + switch_ohm


def cell_capacitance_f(
    table_v: Sequence[float], capacity_ah: float, cell_v: Sequence[float]
) -> float:
    """Charge per volt, over the part of the OCV curve that the cells span."""
    low_v, high_v = min(cell_v) - 1e-3, max(cell_v) + 1e-3
    span = soc_at(table_v, high_v) - soc_at(table_v, low_v)
    return 3600 * capacity_ah * span / (high_v - low_v)


def laplacian(cells: int, links: Links) -> FloatArray:
    pairs = [(cell, cell + 1) for cell in range(cells - 1)]
    if links == "ring" and cells > 2:
        pairs.append((cells - 1, 0))
    matrix = np.zeros((cells, cells))
    for pair in pairs:
        matrix[np.ix_(pair, pair)] += [[1, -1], [-1, 1]]
    return matrix


def spread_after_v(cell_v: Sequence[float], links: Links, rc_s: float, seconds: float) -> float:
    """The highest cell less the lowest, after equalising for a time."""
    rates, modes = np.linalg.eigh(laplacian(len(cell_v), links))
    offsets_v = np.asarray(cell_v) - np.mean(cell_v)
    return float(np.ptp(modes @ (np.exp(-rates * seconds / rc_s) * (modes.T @ offsets_v))))


def time_to_spread_s(cell_v: Sequence[float], links: Links, rc_s: float, target_v: float) -> float:
    spread_v = max(cell_v) - min(cell_v)
    if spread_v <= target_v:
        return 0.0
    # No mode is slower than the line's first, which bounds the search.
    cells = len(cell_v)
    slowest = 2 - 2 * math.cos(math.pi / cells)
    longest = math.log(2 * math.sqrt(cells) * spread_v / target_v) / slowest
    return rc_s * brentq(lambda t: spread_after_v(cell_v, links, 1.0, t) - target_v, 0, longest)
