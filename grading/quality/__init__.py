"""Whether a measurement can be trusted, and whether a unit is like the good ones."""

from grading.quality.agreement import deviation_percent, repeatability_percent
from grading.quality.baseline import Baseline, Limit, take_baseline
from grading.quality.validity import KK_LIMIT_PERCENT, KramersKronig, kramers_kronig

__all__ = [
    "KK_LIMIT_PERCENT",
    "Baseline",
    "KramersKronig",
    "Limit",
    "deviation_percent",
    "kramers_kronig",
    "repeatability_percent",
    "take_baseline",
]
