"""A Gaussian process with a length scale for each column.

scikit-learn's regressor holds an n × n × d gradient to tune those. Contracted by hand, the same
gradient is two matrix products, which is what lets us tune afresh inside every fold.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack
from scipy.optimize import minimize

from grading.health.ensemble import Linear, Process, matern
from grading.health.neighbours import distances
from grading.spectrum import FloatArray

_TUNING_ROWS = 400
_ITERATIONS = 25
_JITTER = 1e-4

# Normal priors on the logarithms of the Matérn, linear and noise variances (of standardised
# SOH), and of the common inverse length. Each column may depart from that length by a factor
# of about e^±0.5: with a handful of units, free lengths would memorise them.
_PRIOR_MEAN = (0.0, -1.0, -3.0, -1.0)
_PRIOR_SD = (2.0, 2.0, 2.0, 1.0)
_COLUMN_SD = 0.5


def fit_process(rows: FloatArray, soh_percent: FloatArray) -> Process:
    """Tune on the leading rows, which must be a fair sample, then condition on all of them."""
    mean, spread = float(soh_percent.mean()), float(soh_percent.std()) or 1.0
    target = (soh_percent - mean) / spread
    tuned = minimize(
        negative_log_posterior,
        np.zeros(len(_PRIOR_MEAN) + rows.shape[1]),
        args=(rows[:_TUNING_ROWS], target[:_TUNING_ROWS]),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-6.0, 6.0)] * (len(_PRIOR_MEAN) + rows.shape[1]),
        options={"maxiter": _ITERATIONS},
    )
    curved, linear, noise, inverse_lengths = _hyperparameters(tuned.x)
    scaled = rows * inverse_lengths
    kernel = curved * matern(distances(scaled, scaled)) + linear * rows @ rows.T
    kernel[np.diag_indices_from(kernel)] += noise + _JITTER
    dual = spread * cho_solve(cho_factor(kernel), target)
    return Process(Linear(linear * rows.T @ dual, mean), inverse_lengths, curved * dual)


def negative_log_posterior(
    sigmas: FloatArray, rows: FloatArray, target: FloatArray
) -> tuple[float, FloatArray]:
    """The cost and its gradient, with each hyperparameter in sigmas from its prior mean."""
    curved, linear, noise, inverse_lengths = _hyperparameters(sigmas)
    scaled = rows * inverse_lengths
    distance = math.sqrt(3) * distances(scaled, scaled)
    decay = curved * np.exp(-distance)
    curved_part, linear_part = (1 + distance) * decay, linear * rows @ rows.T
    kernel = curved_part + linear_part
    kernel[np.diag_indices_from(kernel)] += noise + _JITTER
    factor = np.linalg.cholesky(kernel)
    lower = lapack.dpotri(factor, lower=1)[0]
    inverse = lower + np.tril(lower, -1).T
    dual = inverse @ target
    cost = target @ dual / 2 + np.log(np.diag(factor)).sum() + sigmas @ sigmas / 2

    # d cost / dθ = Σ W ∘ dK/dθ, with W = (K⁻¹ − dual dualᵀ) / 2. For column c with scaled values s,
    # dK_ij / d log(inverse length) = −3 decay_ij (s_ic − s_jc)².
    w = (inverse - np.outer(dual, dual)) / 2
    h = -3 * w * decay
    by_column = 2 * (h.sum(axis=1) @ scaled**2 - np.sum(scaled * (h @ scaled), axis=0))
    shared = [
        np.vdot(w, curved_part),
        np.vdot(w, linear_part),
        noise * np.trace(w),
        by_column.sum(),
    ]
    gradient = np.concatenate([np.multiply(shared, _PRIOR_SD), _COLUMN_SD * by_column])
    return float(cost), gradient + sigmas


def _hyperparameters(sigmas: FloatArray) -> tuple[float, float, float, FloatArray]:
    shared, by_column = sigmas[: len(_PRIOR_MEAN)], sigmas[len(_PRIOR_MEAN) :]
    curved, linear, noise, inverse_length = np.exp(shared * _PRIOR_SD + _PRIOR_MEAN)
    columns = len(by_column)
    inverse_lengths = inverse_length * np.exp(_COLUMN_SD * by_column) / math.sqrt(columns)
    return curved, linear / columns, noise, inverse_lengths
