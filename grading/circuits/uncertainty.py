"""How well the data fix each parameter."""

from __future__ import annotations

import numpy as np

from grading.circuits.circuit import Circuit
from grading.circuits.problem import Problem
from grading.spectrum import FloatArray


def relative_errors(circuit: Circuit, problem: Problem, u: FloatArray) -> FloatArray:
    """Each parameter's standard error over its value."""
    rows = problem.linearise(u[None])[0]
    jacobian, residual = rows[:-1], rows[-1]
    scatter = max(np.sqrt(residual @ residual / (len(residual) - len(u))), 1e-5)
    directions, strengths, _ = np.linalg.svd(jacobian, full_matrices=False)
    step = 1e-6
    moved = np.vstack([u, u + step * np.eye(len(u))]) @ problem.chain
    logs = np.array(list(circuit.log_values(moved, problem.scales).values()))
    slopes = (logs[:, 1:] - logs[:, :1]) / step
    errors: FloatArray = np.linalg.norm(slopes @ directions * scatter / (strengths + 1e-9), axis=1)
    return errors
