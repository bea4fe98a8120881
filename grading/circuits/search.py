"""Levenberg-Marquardt in a box, on many starts at once.

On arrays this small numpy's time goes to the calls, not the arithmetic, so a dozen starts cost
little more than one. Every loop is counted, never timed: a fit is the same on a busy machine.
"""

from __future__ import annotations

import numpy as np

from grading.circuits.nodes import Role
from grading.circuits.problem import Problem
from grading.circuits.seeds import starting_points
from grading.spectrum import FloatArray

# How many starts run in each round, and for how many steps at most.
ROUNDS = ((24, 8), (10, 12), (3, 40))
SEARCH_POINTS = 80
TOLERANCE = 1e-4
MAX_STEP = 2.0
DAMPING = 1e-2
UP, DOWN = 4, 0.25
LINEAR = True
EXPO = 1.0


def search(problem: Problem) -> FloatArray:
    """The ends of the last round as rows of `u`, best first."""
    coarse = problem.thinned(SEARCH_POINTS)
    u = starting_points(problem, ROUNDS[0][0])
    damping = np.full(len(u), DAMPING)
    for index, (starts, steps) in enumerate(ROUNDS, 1):
        u, damping = _descend(
            problem if index == len(ROUNDS) else coarse, u[:starts], damping[:starts], steps
        )
    return u


def _descend(
    problem: Problem, u: FloatArray, damping: FloatArray, steps: int
) -> tuple[FloatArray, FloatArray]:
    identity = np.eye(u.shape[1])
    roles = [c.role for c in problem.root.coordinates]
    amplitude = np.array([r is Role.AMPLITUDE for r in roles])
    metric = np.diag([EXPO if r is Role.EXPONENT else 1.0 for r in roles])
    moments = _moments(problem, u)
    for _ in range(steps):
        curvature, gradient, cost = moments[:, :-1, :-1], moments[:, :-1, -1], moments[:, -1, -1]
        free = np.where(gradient > 0, u > problem.low, u < problem.high)
        system = curvature * (free[:, :, None] & free[:, None, :])
        system += damping[:, None, None] * metric
        step = np.linalg.solve(system, (-gradient * free)[..., None])[..., 0]
        promised = -np.vecdot(step, gradient)
        if ((promised < TOLERANCE * cost + 1e-18) & (damping < cost + 1e-9)).all():
            break
        if LINEAR:
            step = np.where(amplitude, np.log1p(np.maximum(step, -0.8)), step)
        trial = np.minimum(
            np.maximum(u + step.clip(-MAX_STEP, MAX_STEP), problem.low), problem.high
        )
        trial_moments = _moments(problem, trial)
        better = trial_moments[:, -1, -1] < cost
        u = np.where(better[:, None], trial, u)
        moments = np.where(better[:, None, None], trial_moments, moments)
        damping = np.maximum(damping * np.where(better, DOWN, UP), 1e-11)
    order = np.argsort(moments[:, -1, -1], kind="stable")
    return u[order], damping[order]


def _moments(problem: Problem, u: FloatArray) -> FloatArray:
    """[J r]ᵀ[J r]: curvature, gradient and cost from one product."""
    rows = problem.linearise(u)
    return rows @ rows.mT
