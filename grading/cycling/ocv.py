"""State of charge from rest voltage."""

from collections.abc import Sequence

import numpy as np


def ocv_at(table_v: Sequence[float], soc: float) -> float:
    """The rest voltage at a state of charge. The table is evenly spaced from empty to full."""
    return float(np.interp(soc, np.linspace(0, 1, len(table_v)), table_v))


def soc_at(table_v: Sequence[float], ocv_v: float) -> float:
    """The state of charge, 0 to 1, at a rest voltage."""
    return float(np.interp(ocv_v, table_v, np.linspace(0, 1, len(table_v))))
