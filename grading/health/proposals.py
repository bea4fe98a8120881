"""Which modules to give a capacity test, which takes hours, so that the model learns the most."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grading.errors import InputError
from grading.health.ensemble import IntArray, matern
from grading.health.features import SHAPE, FeatureMap
from grading.health.folds import fair_order
from grading.health.neighbours import distances
from grading.health.references import Conditions
from grading.health.resampling import common_grid_hz, resample
from grading.health.training import MAX_HZ, MIN_HZ
from grading.spectrum import FloatArray, Spectrum

# Of candidates, and of references. A sample this large stands for any stock.
_MAX_ROWS = 1000
_NOISE = 0.05


@dataclass(frozen=True)
class Proposal:
    """`gain` is the share of today's uncertainty about the candidates that this test removes,
    once those before it in the list are done."""

    unit_id: str
    gain: float


def propose_references(
    candidates: Sequence[tuple[str, Spectrum]], count: int, *, known: Sequence[Spectrum] = ()
) -> list[Proposal]:
    """Up to `count` of the candidates (unit id, spectrum), the most instructive first.

    `known` holds the spectra of units already tested or waiting for a test. No model is needed:
    the variance of a Gaussian process depends on where its references lie, not on their SOH.
    Each pick most lowers that variance summed over all candidates, which favours a unit that
    stands for many over a lone freak.
    """
    if count < 0:
        raise InputError(f"cannot propose {count} references: ask for 0 or more")
    if not candidates or not count:
        return []
    rng = np.random.default_rng(0)
    unit_ids, units = np.unique([unit_id for unit_id, _ in candidates], return_inverse=True)
    sample = fair_order(units, rng)[:_MAX_ROWS]
    spectra = [candidates[index][1] for index in sample]
    spectra += [known[index] for index in rng.permutation(len(known))[:_MAX_ROWS]]
    covariance = _prior_covariance(spectra)
    covariance = _given(covariance, np.arange(len(sample), len(spectra)))
    covariance = covariance[: len(sample), : len(sample)]
    uncertainty = float(np.trace(covariance)) or 1.0

    rows_of = {unit: np.flatnonzero(units[sample] == unit) for unit in np.unique(units[sample])}
    proposals: list[Proposal] = []
    while rows_of and len(proposals) < count:
        gains = {
            unit: float(np.vdot(covariance[rows], _gain(covariance, rows)))
            for unit, rows in rows_of.items()
        }
        best = max(gains, key=gains.__getitem__)
        proposals.append(Proposal(str(unit_ids[best]), gains[best] / uncertainty))
        covariance = _given(covariance, rows_of.pop(best))
    return proposals


def _prior_covariance(spectra: Sequence[Spectrum]) -> FloatArray:
    """The model's kernel before any tuning; zero for a spectrum that is too short to teach."""
    grid_hz = common_grid_hz(spectra, MIN_HZ, MAX_HZ)
    z_ohm = np.array([resample(spectrum, grid_hz) for spectrum in spectra])
    whole = ~np.isnan(z_ohm).any(axis=1)
    unknown = [Conditions()] * int(whole.sum())
    rows = FeatureMap.fit(grid_hz, z_ohm[whole], unknown).rows(z_ohm[whole], unknown)[:, SHAPE]
    rows /= np.sqrt(rows.shape[1])
    covariance = np.zeros((len(spectra), len(spectra)))
    covariance[np.ix_(whole, whole)] = matern(distances(rows, rows)) + rows @ rows.T
    return covariance


def _gain(covariance: FloatArray, rows: IntArray) -> FloatArray:
    noisy = covariance[np.ix_(rows, rows)] + _NOISE * np.eye(len(rows))
    return np.asarray(np.linalg.inv(noisy) @ covariance[rows])


def _given(covariance: FloatArray, rows: IntArray) -> FloatArray:
    """The covariance that is left once the SOH of these rows is measured."""
    return covariance - covariance[rows].T @ _gain(covariance, rows)
