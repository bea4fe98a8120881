"""The search for the best of a circuit's many minima, in three rounds.

The first places the arcs, the second places the diffusion, and the third finishes the best few.
If what is left over does not look like noise, the search runs once more from other starts.
"""

from __future__ import annotations

import numpy as np

from grading.circuits.descent import Trials, descend
from grading.circuits.nodes import Role
from grading.circuits.problem import Problem
from grading.circuits.seeds import diffusion_variants, starting_points
from grading.spectrum import FloatArray

STARTS_PER_DECADE = 3  # for each arc
MIN_STARTS, MAX_STARTS = 12, 96
COARSE_POINTS_PER_DECADE = 5
ROUND_STEPS = 8
KEPT, FINISHED = 4, 3  # trials that go on to the second round, and to the third
FINAL_STEPS = 60
# A second attempt follows a cost that is this many times what noise explains, and not negligible.
SMOOTH_MISFIT, EXACT_MISFIT = 4.0, 1e-14
START_DAMPING, VARIANT_DAMPING = 5e-3, 1e-3
# Trials whose time constants differ by less than this, in ln τ, are heading for one minimum.
SAME_VALLEY, SAME_MINIMUM = 0.7, 0.4


def search(problem: Problem) -> FloatArray:
    """Rows of `u`: the best fit, then the runners-up."""
    ends = attempt(problem, 0)
    residual = problem.linearise(ends[:1])[0, -1]
    cost = residual @ residual
    # Noise changes from point to point, and a wrong minimum does not.
    noise_cost = np.sum(np.square(residual[2:] - residual[:-2])) / 2
    if cost <= max(SMOOTH_MISFIT * noise_cost, EXACT_MISFIT):
        return ends
    others = attempt(problem, 1)
    improved = problem.costs(others[:1])[0] < cost
    return np.vstack([others, ends] if improved else [ends, others])


def attempt(problem: Problem, number: int) -> FloatArray:
    """The three rounds, from the set of starts with this number."""
    arcs, diffusions = problem.has_role(Role.ARC_TIME), problem.has_role(Role.DIFFUSION_TIME)
    size = len(problem.low)
    coarse = problem.thinned(max(round(COARSE_POINTS_PER_DECADE * problem.decades) + 1, size + 4))
    starts = round(STARTS_PER_DECADE * max(problem.decades, 4) * arcs.sum())
    u = starting_points(problem, min(max(starts, MIN_STARTS), MAX_STARTS), number)
    trials = descend(coarse, Trials.at(u, START_DAMPING), max(ROUND_STEPS, size - 3))

    trials = trials.take(problem.varied_first(trials.u, arcs, SAME_VALLEY)[:KEPT])
    variants = Trials.at(diffusion_variants(problem, trials.u), VARIANT_DAMPING)
    trials = descend(coarse, trials.joined(variants), ROUND_STEPS)

    finalists = trials.take(
        problem.varied_first(trials.u, arcs | diffusions, SAME_MINIMUM)[:FINISHED]
    )
    return np.vstack([descend(problem, finalists, FINAL_STEPS, settle=True).u, trials.u])
