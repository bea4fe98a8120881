"""Weights, intervals and alarm limits, all from predictions of units left out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from grading.health.ensemble import IntArray, Readings
from grading.health.estimate import COVERAGE
from grading.health.features import View
from grading.health.folds import unit_weights
from grading.health.references import MAX_SOH_PERCENT
from grading.spectrum import FloatArray

# A member that errs twice as much as another gets an eighth of its weight. Free weights
# would be fitted to the luck of a few units.
_WEIGHT_POWER = 3
_MAX_GAIN = 1.25
# The capacity test itself repeats no better than this.
_MIN_MARGIN_PERCENT = 0.5
# A limit lies this far beyond what 90 % of ordinary spectra stay under.
_NOVELTY_HEADROOM = 2.0
_LEVEL_HEADROOM = 4.0
# The spread of R among the references: less is no fault, however well the shape predicts R.
_MIN_LEVEL_LIMIT = 1.0


@dataclass(frozen=True, eq=False)
class Calibration:
    """Turns the readings of one view into estimates."""

    view: View
    weights: FloatArray
    offset_percent: float
    below_percent: float
    above_percent: float
    typical_novelty: float
    novelty_limit: float
    level_limit: float

    def interval(self, readings: Readings) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The SOH, and the lower and upper ends of its interval, in percent."""
        soh = readings.soh_percent @ self.weights + self.offset_percent
        stretch = _stretch(readings.novelty, self.typical_novelty)
        low, high = soh - self.below_percent * stretch, soh + self.above_percent * stretch
        soh, low, high = np.clip([soh, low, high], 0.0, MAX_SOH_PERCENT)
        return soh, low, high


def calibrate(
    view: View, readings: Readings, soh_percent: FloatArray, units: IntArray
) -> Calibration:
    """`readings` must come from ensembles that never saw the unit which they read."""
    say = unit_weights(units)
    weights, offset_percent = _blend(readings.soh_percent, soh_percent, say)
    typical_novelty = _quantile(readings.novelty, say, 0.5) + 1e-6
    overrating = readings.soh_percent @ weights + offset_percent - soh_percent
    score = overrating / _stretch(readings.novelty, typical_novelty)
    allowance = small_sample_allowance(len(np.unique(units)))
    # The k-th of n errors exceeds a new one with a chance of k / (n + 1), not k / n.
    either_way = _quantile(np.abs(score), say, min(1.0, COVERAGE * (1 + 1 / len(score))))
    # Overrating is the costly error: where it has the longer tail, the lower end moves down.
    overrated = max(either_way, _quantile(score, say, (1 + COVERAGE) / 2))
    level_limit = _LEVEL_HEADROOM * _quantile(np.abs(readings.excess_level), say, 0.9)
    return Calibration(
        view=view,
        weights=weights,
        offset_percent=offset_percent,
        below_percent=max(allowance * overrated, _MIN_MARGIN_PERCENT),
        above_percent=max(allowance * either_way, _MIN_MARGIN_PERCENT),
        typical_novelty=typical_novelty,
        novelty_limit=_NOVELTY_HEADROOM * max(_quantile(readings.novelty, say, 0.9), 1e-3),
        level_limit=max(level_limit, _MIN_LEVEL_LIMIT),
    )


def small_sample_allowance(units: int) -> float:
    """Student's prediction interval over the normal one: 1.42 for 5 units, 1.08 for 20.

    The errors of one unit's spectra go together, so the sample size is the number of units.
    """
    from scipy.special import stdtrit  # here, as prediction needs numpy alone

    upper = (1 + COVERAGE) / 2
    student = float(stdtrit(units - 1, upper)) * math.sqrt(1 + 1 / units)
    return student / NormalDist().inv_cdf(upper)


def _blend(
    members: FloatArray, soh_percent: FloatArray, say: FloatArray
) -> tuple[FloatArray, float]:
    """The members' weights, and an offset.

    An average leans towards the mean, which overrates worn units. Where the units left out show
    that, a gain about the mean undoes it.
    """
    merit = (say @ np.abs(members - soh_percent[:, None]) + 1e-6) ** -_WEIGHT_POWER
    weights = merit / merit.sum()
    mean_percent = say @ members @ weights
    deviation = members @ weights - mean_percent
    slope = say @ (deviation * soh_percent) / (say @ deviation**2 + 1e-6)
    gain = np.clip(slope, 1.0, _MAX_GAIN)
    return gain * weights, float((1 - gain) * mean_percent)


def _stretch(novelty: FloatArray, typical_novelty: float) -> FloatArray:
    """Errors grow with the distance from the references, and so does the interval."""
    return np.asarray(np.sqrt((1 + novelty / typical_novelty) / 2))


def _quantile(values: FloatArray, weights: FloatArray, level: float) -> float:
    return float(np.quantile(values, level, weights=weights, method="inverted_cdf"))
