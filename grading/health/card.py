"""What an engineer reads before trusting a model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from grading.health.document import to_plain
from grading.health.domain import Span


@dataclass(frozen=True)
class ParityPoint:
    """One reference, as estimated by an ensemble and an interval that never saw its unit."""

    unit_id: str
    spectrum_id: str
    measured_percent: float
    soh_percent: float
    low_percent: float
    high_percent: float


@dataclass(frozen=True)
class ViewError:
    """The error when a sweep is an express one, or comes without some of its conditions."""

    express: bool
    unknown: tuple[str, ...]
    mae: float
    mean_width: float


@dataclass(frozen=True)
class LearningPoint:
    """What a model trained on `units` units does on the others."""

    units: int
    mae: float
    coverage: float
    mean_width: float


@dataclass(frozen=True)
class Card:
    """Errors are in SOH points, on units left out. A range is None where nothing was recorded."""

    units: int
    spectra: int
    band_hz: Span
    soh_percent: Span
    temperature_c: Span | None
    soc: Span | None
    ocv_v: Span | None
    nominal_ah: Span | None
    mae: float
    rmse: float
    coverage: float
    mean_width: float
    mae_of_mean: float  # of always answering the mean SOH: what the model has to beat
    worn_bias: float  # the mean overrating of the most worn quarter of the references
    member_weights: dict[str, float]
    views: tuple[ViewError, ...]
    parity: tuple[ParityPoint, ...]
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        return dict(to_plain(self))
