"""How well the data fix each parameter."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from grading.circuits.circuit import Circuit
from grading.circuits.nodes import Role
from grading.circuits.problem import Problem
from grading.spectrum import FloatArray

# A parameter is determined when two standard deviations stay within a factor of two.
SIGMAS = 2.0
LOG_FACTOR = float(np.log(2))
_STEP = 1e-5
_NO_STRENGTH = 1e-9  # keeps the error of a parameter that does nothing finite


def assess(
    circuit: Circuit, problem: Problem, ends: FloatArray
) -> tuple[FloatArray, NDArray[np.bool_]]:
    """For each parameter at `ends[0]`: its standard error over its value, and whether it is loose.

    The standard error is the usual one, from s² (JᵀJ)⁻¹ with s² the residuals' own scatter. The
    flag is stricter, because a circuit only resembles a cell and its residuals are not noise. It
    takes the scatter as no less than the stated σ, and heeds the other minima in `ends`.
    """
    jacobian, costs = problem.linearise(ends[:1])[0, :-1], problem.costs(ends)
    size = ends.shape[1]
    scatter = float(np.sqrt(costs[0] / (jacobian.shape[1] - size)))
    sigma = max(scatter, problem.sigma)

    x = ends @ problem.chain
    nudges = _STEP * np.eye(size)
    points = np.vstack([x[0] + nudges, x[0] - nudges, x])
    logs = np.array(list(circuit.log_values(points, problem.scales).values()))
    slopes = (logs[:, :size] - logs[:, size : 2 * size]) / (2 * _STEP)
    # The SVD of J keeps the weak directions, which forming JᵀJ would round away.
    directions, strengths, _ = np.linalg.svd(jacobian, full_matrices=False)
    spread = slopes @ problem.chain.T @ directions / (strengths + _NO_STRENGTH)
    per_sigma = np.linalg.norm(spread, axis=1)

    rivals = logs[:, 2 * size :][:, costs <= costs[0] + (SIGMAS * sigma) ** 2]
    reach = np.maximum(SIGMAS * sigma * per_sigma, np.abs(rivals - rivals[:, :1]).max(axis=1))
    loose = (reach > LOG_FACTOR) | _set_by_a_bound(circuit, problem, ends[0], slopes)
    return scatter * per_sigma, loose


def _set_by_a_bound(
    circuit: Circuit, problem: Problem, u: FloatArray, slopes: FloatArray
) -> NDArray[np.bool_]:
    """The parameters whose value is our limit, and not the data's choice."""
    pinned = np.zeros(len(slopes), bool)
    for index in np.flatnonzero((u <= problem.low) | (u >= problem.high)).tolist():
        coordinate = circuit.root.coordinates[index]
        if coordinate.role is not Role.EXPONENT:
            merged = index in problem.follows and u[index] <= problem.low[index]
            held = [index, problem.follows[index]] if merged else [index]
            pinned |= np.abs(slopes[:, held]).max(axis=1) > 0.5
        elif u[index] != coordinate.ideal:
            pinned[circuit.parameter_names.index(coordinate.name)] = True
    return pinned
