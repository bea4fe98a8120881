"""A ridge regression on the shape of the spectrum, with an interval from units left out."""

from __future__ import annotations

import hashlib
import json
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grading.errors import InputError, InputWarning
from grading.health.estimate import Doubt, Estimate
from grading.health.references import ENOUGH_UNITS, Conditions, Reference, require_units
from grading.spectrum import FloatArray, Spectrum


@dataclass(frozen=True)
class Card:
    units: int
    spectra: int
    mae: float

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class SohModel:
    simulated: bool
    unit_ids: tuple[str, ...]
    grid_hz: tuple[float, ...]
    weights: tuple[float, ...]
    offset: float
    half_width: float
    card: Card

    @property
    def id(self) -> str:
        return hashlib.sha256(json.dumps(self.to_json()).encode()).hexdigest()[:12]

    def predict(self, spectrum: Spectrum, conditions: Conditions | None = None) -> Estimate:
        if spectrum.frequency_hz.min() > 1.05 * self.grid_hz[0]:
            return Estimate(None, None, None, False, (Doubt("band", "the sweep is too short"),))
        soh = float(_features(spectrum, np.array(self.grid_hz)) @ self.weights + self.offset)
        return Estimate(soh, soh - self.half_width, soh + self.half_width, True)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, document: Any) -> SohModel:
        try:
            fields = {k: tuple(v) if isinstance(v, list) else v for k, v in document.items()}
            return cls(**{**fields, "card": Card(**document["card"])})
        except (AttributeError, KeyError, TypeError) as error:
            raise InputError("this is not an SOH model") from error

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(self.to_json()))

    @classmethod
    def load(cls, path: Path) -> SohModel:
        return cls.from_json(json.loads(path.read_text()))


@dataclass(frozen=True)
class Evaluation:
    mae: float
    rmse: float
    coverage: float
    mean_width: float


def _features(spectrum: Spectrum, grid_hz: FloatArray) -> FloatArray:
    spectrum = spectrum.ascending()
    z_ohm = np.interp(np.log(grid_hz), np.log(spectrum.frequency_hz), spectrum.z_ohm)
    return np.concatenate([np.diff(z_ohm.real), z_ohm.imag])


def train(
    references: Sequence[Reference],
    *,
    simulated: bool = False,
    min_hz: float = 0.1,
    max_hz: float = 1000.0,
) -> SohModel:
    from sklearn.linear_model import Ridge
    from sklearn.model_selection import GroupKFold, cross_val_predict

    require_units(references)
    units = [r.unit_id for r in references]
    if len(set(units)) < ENOUGH_UNITS:
        warnings.warn("few reference units: the intervals are wide", InputWarning, stacklevel=2)
    grid_hz = np.geomspace(max(min_hz, 1.0), max_hz, 13)
    x = np.array([_features(r.spectrum, grid_hz) for r in references])
    y = np.array([r.soh_percent for r in references])
    scale = x.std(axis=0) + 1e-12
    errors = abs(cross_val_predict(Ridge(), x / scale, y, groups=units, cv=GroupKFold(5)) - y)
    ridge = Ridge().fit(x / scale, y)
    return SohModel(
        simulated,
        tuple(sorted(set(units))),
        tuple(grid_hz.tolist()),
        tuple((ridge.coef_ / scale).tolist()),
        float(ridge.intercept_),
        float(np.quantile(errors, 0.9, method="higher")),
        Card(len(set(units)), len(y), float(errors.mean())),
    )


def evaluate(references: Sequence[Reference]) -> Evaluation:
    units = sorted({r.unit_id for r in references})
    rows = []
    for fold in range(5):
        model = train([r for r in references if r.unit_id not in units[fold::5]])
        for r in references:
            if r.unit_id in units[fold::5]:
                soh = model.predict(r.spectrum, r.conditions).soh_percent
                if soh is not None:
                    rows.append((abs(soh - r.soh_percent), model.half_width))
    error, half = np.array(rows).T
    rmse = float(np.sqrt(np.mean(error**2)))
    return Evaluation(error.mean(), rmse, float(np.mean(error <= half)), 2 * half.mean())
