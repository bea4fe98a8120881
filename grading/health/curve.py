"""A learning curve that takes seconds, however many references there are."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from grading.errors import InputWarning
from grading.health.evaluation import learning_curve
from grading.health.model import SohModel
from grading.health.references import MIN_UNITS, Reference

_MAX_UNITS = 100
_MAX_SPECTRA = 360
_DRAWS = 2


def with_curve(model: SohModel, references: Sequence[Reference]) -> SohModel:
    """The same model, with a curve from a sample of its own units if they are seven or more."""
    by_unit: dict[str, list[Reference]] = {unit: [] for unit in model.unit_ids}
    for reference in references:
        by_unit.get(reference.unit_id, []).append(reference)
    rng = np.random.default_rng(0)
    groups = [group for group in by_unit.values() if group]
    groups = [groups[index] for index in rng.permutation(len(groups))[:_MAX_UNITS]]
    if model.curve or len(groups) * 4 // 5 < MIN_UNITS:
        return model
    each = _MAX_SPECTRA // len(groups)
    sample = [group[index] for group in groups for index in rng.permutation(len(group))[:each]]
    band_hz = model.card.band_hz
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # training has given them
        curve = learning_curve(sample, repeats=_DRAWS, min_hz=band_hz.low, max_hz=band_hz.high)
    return replace(model, curve=curve)
