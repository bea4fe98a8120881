"""Starting values, found from the spectrum alone.

Once the time constants and exponents are chosen, a series circuit is linear in the sizes of its
parts. So many shapes are tried, each sized by a small non-negative solve, and the best are kept.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from grading.circuits.groups import Arc, Series
from grading.circuits.nodes import Node, Role, spans
from grading.circuits.problem import DECADE, Problem
from grading.spectrum import FloatArray

SHAPES_PER_START = 4
SIZING_POINTS_PER_DECADE = 3.5
MIN_SHARE = 0.002  # a part that starts at nothing has no gradient, and would never come back
# ln(ωτ) at the lowest frequency, and p. Above p = 0.5 the tanh ripples, and each ripple that
# can sit at the end of the band is a minimum of its own.
DIFFUSION_PLACES = ((-1.0, 0.5), (1.4, 0.85), (2.7, 0.75), (4.0, 0.8))


def starting_points(problem: Problem, count: int, attempt: int) -> FloatArray:
    """The `count` most promising starts that differ from one another, as rows of `u`."""
    x = _shapes(problem, SHAPES_PER_START * count, attempt)
    points = max(round(SIZING_POINTS_PER_DECADE * problem.decades), x.shape[1])
    cost = _size_parts(problem.thinned(points), x)
    u = problem.from_coordinates(x[np.argsort(cost, kind="stable")])
    return u[problem.varied_first(u, problem.has_role(Role.ARC_TIME), DECADE)[:count]]


def diffusion_variants(problem: Problem, u: FloatArray) -> FloatArray:
    """Each row of `u` with each diffusion element moved to each of its usual places."""
    x, lowest = u @ problem.chain, -problem.half_band
    variants = [x[:0]]
    for time in np.flatnonzero(problem.has_role(Role.DIFFUSION_TIME)).tolist():
        after = problem.root.coordinates[time + 1 : time + 2]
        for log_omega_tau, p in DIFFUSION_PLACES:
            variant = x.copy()
            variant[:, time] = log_omega_tau - lowest
            if after and after[0].role is Role.EXPONENT:
                variant[:, time + 1] = np.clip(p, *after[0].allowed)
                # Turn about the lowest frequency, where diffusion shows most.
                variant[:, time - 1] += (variant[:, time + 1] - x[:, time + 1]) * lowest
            variants.append(variant)
    return problem.from_coordinates(np.vstack(variants))


def _shapes(problem: Problem, count: int, attempt: int) -> FloatArray:
    """Coordinates spread evenly over what is plausible in this band."""
    half_band, coordinates = problem.half_band, problem.root.coordinates
    by_role = {
        Role.AMPLITUDE: (-half_band / 2, half_band / 2),
        Role.ARC_TIME: (-half_band, half_band),
        Role.DIFFUSION_TIME: (-half_band, half_band + 1.5 * DECADE),
    }
    low, high = np.array([by_role.get(c.role, c.usual) for c in coordinates]).T
    low = np.tile(low, (count, 1))
    # In a battery diffusion is at the slow end, so half the shapes look only there.
    if attempt == 0:
        low[::2, problem.has_role(Role.DIFFUSION_TIME)] = half_band / 2
    x: FloatArray = low + (high - low) * _even_points(count * attempt, count, len(coordinates))
    arcs = [span.start + 1 for member, span in problem.root.spans if isinstance(member, Arc)]
    x[:, arcs] = np.sort(x[:, arcs], axis=1)
    for later, earlier in problem.follows.items():
        x[:, later] = np.maximum(x[:, later], x[:, earlier] + 0.5)
    return x


@lru_cache(maxsize=32)
def _even_points(skip: int, count: int, dimensions: int) -> FloatArray:
    """A Kronecker sequence in the unit cube: frac(i √prime). Even, and the same on every run."""
    primes = [n for n in range(2, 100) if all(n % d for d in range(2, n))][:dimensions]
    points: FloatArray = np.outer(skip + np.arange(1.0, count + 1), np.sqrt(primes)) % 1.0
    return points


def _parts(series: Series, start: int = 0) -> Iterator[tuple[Node, slice]]:
    """The parts that add up. An arc's tail is slower than the arc, so it nearly adds too."""
    for member, span in spans(series.members, start):
        if isinstance(member, Arc):
            tail_start = span.start + member.tail_start
            yield replace(member, tail=Series(())), slice(span.start, tail_start)
            yield from _parts(member.tail, tail_start)
        else:
            yield member, span


def _size_parts(problem: Problem, x: FloatArray) -> FloatArray:
    """Set the amplitudes in `x` to suit the spectrum, and return each row's cost."""
    parts = list(_parts(problem.root))
    unused = np.empty((*x.T.shape, len(problem.z)), complex)
    shapes = [
        part.evaluate(x.T[span, :, None], problem.log_omega, unused[span]) for part, span in parts
    ]
    basis = (np.stack(shapes, axis=1) * problem.weight).view(float)
    target = (problem.z * problem.weight).view(float)
    length = np.sqrt(np.einsum("spn,spn->sp", basis, basis))
    basis /= length[..., None]
    gram, projection = basis @ basis.mT, basis @ target

    # Dropping the negative parts and solving again is close enough to NNLS, and batches.
    used = np.ones_like(projection)
    ridge = 1e-8 * np.eye(len(parts))
    for _ in range(2):
        masked = gram * used[:, :, None] * used[:, None, :] + ridge
        size = np.linalg.solve(masked, (projection * used)[..., None])[..., 0]
        used *= size > 0
    size *= used
    cost: FloatArray = np.square((size[:, None] @ basis)[:, 0] - target).sum(axis=1)

    log_factor = np.log(np.maximum(size, MIN_SHARE * np.linalg.norm(target)) / length)
    for index, (part, span) in enumerate(parts):
        is_amplitude = np.array([c.role is Role.AMPLITUDE for c in part.coordinates])
        x[:, span] += np.outer(log_factor[:, index], is_amplitude)
    return cost
