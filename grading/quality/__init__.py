"""Whether a measurement can be trusted."""

from grading.quality.agreement import deviation_percent, repeatability_percent
from grading.quality.validity import KK_LIMIT_PERCENT, KramersKronig, kramers_kronig

__all__ = [
    "KK_LIMIT_PERCENT",
    "KramersKronig",
    "deviation_percent",
    "kramers_kronig",
    "repeatability_percent",
]
