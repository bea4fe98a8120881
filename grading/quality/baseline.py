"""From known-good units to a new unit's values, and the limits that the next one should meet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from grading.errors import InputError
from grading.spectrum import FloatArray

if TYPE_CHECKING:
    from grading.circuits import Fit

MIN_UNITS = 5
MIN_DETERMINED_SHARE = 0.9
MAX_LIMIT_FACTOR = 3.0  # a limit further than this from the new value would catch nothing
SUSPECT_SIGMAS = 6.0
SIGMA_PER_MAD = 1.4826


@dataclass(frozen=True)
class Limit:
    new: float
    low: float
    high: float


@dataclass(frozen=True)
class Baseline:
    """`left_out` says why a parameter has no limit.

    `suspects` are the positions of units that lie far from the rest. They are counted all the
    same, and so widen the limits: look at them, and take the baseline again without the bad ones.
    """

    circuit: str
    units: int
    limits: dict[str, Limit]
    left_out: dict[str, str]
    suspects: tuple[int, ...]

    def outside(self, fit: Fit) -> tuple[str, ...]:
        """The parameters of a unit that miss their limits."""
        if fit.circuit != self.circuit:
            raise InputError(
                f'the baseline is of circuit "{self.circuit}", but the fit of "{fit.circuit}"'
            )
        return tuple(
            name
            for name, limit in self.limits.items()
            if not limit.low <= fit.parameters[name] <= limit.high
        )


def take_baseline(
    fits: Sequence[Fit], *, false_reject_percent: float = 1.0, min_margin_percent: float = 5.0
) -> Baseline:
    """Limits from one fit of each known-good unit, all at one band, temperature and SOC.

    Each is a prediction interval for the next unit, on logarithms: mean ± t s sqrt(1 + 1/n).
    The risk `false_reject_percent` is shared among the parameters, and no limit is closer than
    `min_margin_percent`, since units measured in one sitting hide the drift of a fixture.
    """
    _check(fits, false_reject_percent, min_margin_percent)
    count, names = len(fits), list(fits[0].parameters)
    loose = {name: sum(name in fit.undetermined for fit in fits) for name in names}
    left_out = {
        name: f"the data do not determine it in {loose[name]} of {count} units"
        for name in names
        if count - loose[name] < MIN_DETERMINED_SHARE * count
    }
    logs = {n: np.log([fit.parameters[n] for fit in fits]) for n in names if n not in left_out}
    reach = _t_quantile(count - 1, false_reject_percent / 100 / max(len(logs), 1))
    min_margin = float(np.log1p(min_margin_percent / 100))

    limits, suspect = {}, np.zeros(count, bool)
    for name, values in logs.items():
        suspect |= _far_from_the_rest(values, min_margin)
        margin = reach * values.std(ddof=1) * np.sqrt(1 + 1 / count)
        if margin > np.log(MAX_LIMIT_FACTOR):
            left_out[name] = f"it scatters too much for a limit from {count} units"
            continue
        bounds = values.mean() + max(margin, min_margin) * np.array([0, -1, 1])
        limits[name] = Limit(*np.exp(bounds).tolist())
    if not limits:
        raise InputError(
            f"no parameter of these {count} units is steady enough for a limit: check that they "
            "are of one type and state, measure more of them, or use a simpler circuit"
        )
    return Baseline(
        fits[0].circuit, count, limits, left_out, tuple(np.flatnonzero(suspect).tolist())
    )


def _check(fits: Sequence[Fit], false_reject_percent: float, min_margin_percent: float) -> None:
    if len(fits) < MIN_UNITS:
        raise InputError(f"a baseline needs at least {MIN_UNITS} known-good units, not {len(fits)}")
    if len(circuits := sorted({fit.circuit for fit in fits})) > 1:
        raise InputError(f"a baseline needs fits of one circuit, not of {' and '.join(circuits)}")
    if not 0 < false_reject_percent < 100:
        raise InputError(
            f"the false-reject rate is {false_reject_percent:g} %; it must be above 0 and below 100"
        )
    if not 0 <= min_margin_percent <= 100:
        raise InputError(f"the least margin is {min_margin_percent:g} %; it must be from 0 to 100")


def _t_quantile(freedom: int, two_sided_risk: float) -> float:
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(freedom, 1 - two_sided_risk / 2))


def _far_from_the_rest(logs: FloatArray, min_margin: float) -> NDArray[np.bool_]:
    """By the median and its absolute deviation, which the stray unit cannot pull towards itself."""
    distance = np.abs(logs - np.median(logs))
    return distance > max(
        SUSPECT_SIGMAS * SIGMA_PER_MAD * float(np.median(distance)), 2 * min_margin
    )
