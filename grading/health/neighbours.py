"""What the training rows near a new row say about it: its gaps, and how strange it is."""

from __future__ import annotations

import numpy as np

from grading.spectrum import FloatArray

_NEIGHBOURS = 80
_RIDGE = 0.1
# Added to each variance before whitening, so that directions of pure noise do not dominate.
_VARIANCE_FLOOR = 0.05


def distances(a: FloatArray, b: FloatArray) -> FloatArray:
    """The Euclidean distance from each row of `a` to each row of `b`."""
    squared = np.sum(a**2, axis=1)[:, None] + np.sum(b**2, axis=1) - 2 * a @ b.T
    return np.asarray(np.sqrt(np.maximum(squared, 0.0)))


def complete(rows: FloatArray, support: FloatArray) -> FloatArray:
    """Fill each NaN by a linear regression, on the known columns, over the nearest rows.

    A spectrum largely betrays its temperature and SOC, and its upper decades its lowest one.
    """
    filled = rows.copy()
    gaps = np.isnan(rows)
    groups: dict[bytes, list[int]] = {}
    for index in np.flatnonzero(gaps.any(axis=1)):
        groups.setdefault(gaps[index].tobytes(), []).append(int(index))
    for group in groups.values():
        gap = gaps[group[0]]
        filled[np.ix_(group, gap)] = _regress(
            rows[group][:, ~gap], support[:, ~gap], support[:, gap]
        )
    return filled


def whitening(support: FloatArray) -> FloatArray:
    """The matrix that turns Euclidean distance into a (regularised) Mahalanobis distance."""
    variances, axes = np.linalg.eigh(np.cov(support, rowvar=False))
    return np.asarray(axes / np.sqrt(variances + _VARIANCE_FLOOR))


def _regress(queries: FloatArray, inputs: FloatArray, outputs: FloatArray) -> FloatArray:
    distance = distances(queries, inputs)
    nearest = np.argsort(distance, axis=1)[:, :_NEIGHBOURS]
    distance = np.take_along_axis(distance, nearest, axis=1)
    weight = np.exp(-((distance / (np.median(distance, axis=1, keepdims=True) + 1e-9)) ** 2))
    weight = (weight / weight.mean(axis=1, keepdims=True))[:, :, None]
    x, y = inputs[nearest], outputs[nearest]
    x_mean, y_mean = (np.mean(weight * values, axis=1, keepdims=True) for values in (x, y))
    weighted = (weight * (x - x_mean)).transpose(0, 2, 1)
    normal = weighted @ (x - x_mean) + _RIDGE * np.eye(x.shape[2])
    slopes = np.linalg.solve(normal, weighted @ (y - y_mean))
    return np.asarray((y_mean + (queries[:, None] - x_mean) @ slopes)[:, 0])
