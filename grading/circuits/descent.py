"""Levenberg-Marquardt in a box, on many trials at once.

On arrays this small numpy's time goes to the calls, not the arithmetic, so twenty trials cost
little more than one. Steps are counted, never timed: a fit is the same on a busy machine.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from grading.circuits.nodes import Role
from grading.circuits.problem import Problem
from grading.spectrum import FloatArray

DAMPING_FACTOR = 4.0
MIN_DAMPING = 1e-11
EXPONENT_DAMPING = 20.0  # 0.2 in an exponent is as bold a step as 1 in a logarithm
MAX_STEP = 2.0
MAX_SHRINK = 0.8
# The valleys are narrow and curved. A step that lands on the wall is cheap to correct, whereas
# steps that must all go downhill crawl. So a trial may rise to this many times its best cost.
UPHILL = 30.0
TOLERANCE = 3e-4  # of the cost; moving one standard error adds about 1 / (2N) of it
PATIENCE = 6  # steps over which a trial's pace is judged
EXACT_COST = 1e-20


@dataclass(frozen=True, eq=False)
class Trials:
    """Rows of `u`, each with the damping that it has reached."""

    u: FloatArray
    damping: FloatArray

    @classmethod
    def at(cls, u: FloatArray, damping: float) -> Trials:
        return cls(u, np.full(len(u), damping))

    def take(self, index: NDArray[np.intp]) -> Trials:
        return Trials(self.u[index], self.damping[index])

    def joined(self, other: Trials) -> Trials:
        return Trials(np.vstack([self.u, other.u]), np.concatenate([self.damping, other.damping]))


def descend(problem: Problem, trials: Trials, steps: int, *, settle: bool = False) -> Trials:
    """The best point on each trial's path, best first.

    With `settle`, stop early once no trial is about to beat the best by `TOLERANCE`.
    """
    is_amplitude = problem.has_role(Role.AMPLITUDE)
    metric = np.diag(np.where(problem.has_role(Role.EXPONENT), EXPONENT_DAMPING, 1.0))
    ridge = 1 + 1e-13 * np.eye(len(metric))  # never singular, though rounding swallow the damping
    u, damping = trials.u, trials.damping
    moments = _moments(problem, u)
    best_u, best_cost = u, moments[:, -1, -1]
    history: list[FloatArray] = []
    if settle:  # a heavily damped step would promise little, and look like the end
        damping = np.minimum(damping, 0.1 * best_cost + MIN_DAMPING)

    for _ in range(steps):
        curvature, gradient, cost = moments[:, :-1, :-1], moments[:, :-1, -1], moments[:, -1, -1]
        free = np.where(gradient > 0, u > problem.low, u < problem.high)
        system = curvature * (free[:, :, None] & free[:, None, :]) * ridge
        system += damping[:, None, None] * metric
        step = np.linalg.solve(system, (-gradient * free)[..., None])[..., 0]
        history.append(best_cost)
        if settle and _settled(history, cost + np.vecdot(step, gradient)):
            break

        # Z is linear in a resistance, not in its logarithm: × (1 + step) lands where e^step misses.
        step = np.where(is_amplitude, np.log1p(np.maximum(step, -MAX_SHRINK)), step)
        lowest, highest = (
            np.maximum(u - MAX_STEP, problem.low),
            np.minimum(u + MAX_STEP, problem.high),
        )
        moved = np.minimum(np.maximum(u + step, lowest), highest)
        moved_moments = _moments(problem, moved)
        moved_cost = moved_moments[:, -1, -1]

        factor = np.where(moved_cost < cost, 1 / DAMPING_FACTOR, DAMPING_FACTOR)
        damping = np.maximum(damping * factor, MIN_DAMPING)
        accepted = moved_cost < UPHILL * best_cost
        u = np.where(accepted[:, None], moved, u)
        moments = np.where(accepted[:, None, None], moved_moments, moments)
        best_u = np.where((moved_cost < best_cost)[:, None], moved, best_u)
        best_cost = np.minimum(moved_cost, best_cost)
    return Trials(best_u, damping).take(np.argsort(best_cost, kind="stable"))


def _settled(history: list[FloatArray], promised_cost: FloatArray) -> bool:
    """Whether no trial would beat the leader, by its next step or by keeping up its recent pace."""
    best_cost = history[-1]
    goal = (1 - TOLERANCE) * best_cost.min() - EXACT_COST
    if promised_cost.min() > goal:
        return True
    if len(history) <= PATIENCE:
        return False
    return bool((best_cost - (history[-1 - PATIENCE] - best_cost)).min() > goal)


def _moments(problem: Problem, u: FloatArray) -> FloatArray:
    """[J r]ᵀ[J r]: curvature, gradient and cost from one product."""
    rows = problem.linearise(u)
    moments: FloatArray = rows @ rows.mT
    return moments
