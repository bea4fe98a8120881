"""One circuit against one spectrum, as a least-squares problem in a box."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from grading.circuits.groups import Arc, Series
from grading.circuits.nodes import Role, Scales
from grading.spectrum import ComplexArray, FloatArray, Spectrum

DECADE = float(np.log(10))
MIN_TIME_RATIO = 1.01  # between neighbouring time constants
FASTER_THAN_BAND = 1 * DECADE
SLOWER_THAN_BAND = 4 * DECADE
AMPLITUDE_MARGIN = 6 * DECADE
BATCH_POINTS = 10_000  # bounds the memory that a dense sweep takes


@dataclass(frozen=True, eq=False)
class Problem:
    """The search varies `u`, and the circuit's coordinates are x = u @ `chain`.

    They differ in one way: a time constant that must follow another is held in `u` as the gap
    between the two. "In order" thereby becomes a plain lower bound.
    """

    root: Series
    scales: Scales
    log_omega: FloatArray
    z: ComplexArray
    weight: FloatArray
    sigma: float  # the standard deviation that the stated noise and floor give a residual
    follows: dict[int, int]
    chain: FloatArray
    low: FloatArray
    high: FloatArray

    @classmethod
    def pose(cls, root: Series, spectrum: Spectrum, sigma_ohm: FloatArray) -> Problem:
        # Sorted, so that the order of the points cannot change a rounding, and with it the fit.
        order = np.lexsort((spectrum.z_ohm, spectrum.frequency_hz))
        z_ohm, sigma_ohm = spectrum.z_ohm[order], sigma_ohm[order]
        log_omega = np.log(2 * np.pi * spectrum.frequency_hz[order])
        log_modulus = np.log(np.abs(z_ohm))
        scales = Scales(float(log_modulus.mean()), float(log_omega[0] + log_omega[-1]) / 2)
        half_band = float(log_omega[-1]) - scales.log_omega

        follows = _time_order(root)
        chain = np.eye(len(root.coordinates))
        for later, earlier in follows.items():
            chain[:, later] += chain[:, earlier]

        reach = float(np.ptp(log_modulus)) + half_band + AMPLITUDE_MARGIN
        times = (-half_band - FASTER_THAN_BAND, half_band + SLOWER_THAN_BAND)
        by_role = {
            Role.AMPLITUDE: (-reach, reach),
            Role.ARC_TIME: times,
            Role.DIFFUSION_TIME: times,
        }
        bounds = np.array([by_role.get(c.role, c.allowed) for c in root.coordinates], dtype=float)
        bounds[list(follows)] = np.log(MIN_TIME_RATIO), 2 * half_band + SLOWER_THAN_BAND

        # Weights are about 1 / |Z|, which makes the cost a sum of squared relative residuals.
        scale_ohm = np.exp(scales.log_z)
        sigma = float(np.min(sigma_ohm / np.abs(z_ohm)))
        return cls(
            root=root,
            scales=scales,
            log_omega=log_omega - scales.log_omega,
            z=z_ohm / scale_ohm,
            weight=sigma * scale_ohm / sigma_ohm,
            sigma=sigma,
            follows=follows,
            chain=chain,
            low=bounds[:, 0].copy(),
            high=bounds[:, 1].copy(),
        )

    @property
    def half_band(self) -> float:
        """The band runs from minus this to plus this, in ln ω."""
        return float(self.log_omega[-1] - self.log_omega[0]) / 2

    @property
    def decades(self) -> float:
        return 2 * self.half_band / DECADE

    def has_role(self, role: Role) -> NDArray[np.bool_]:
        return np.array([coordinate.role is role for coordinate in self.root.coordinates])

    def varied_first(
        self, u: FloatArray, among: NDArray[np.bool_], apart: float
    ) -> NDArray[np.intp]:
        """An order for ranked rows that puts back each one that is near better ones."""
        x = (u @ self.chain)[:, among].T
        near = np.abs(x[:, :, None] - x[:, None, :]).max(axis=0, initial=0) < apart
        return np.argsort(np.tril(near, -1).sum(axis=1), kind="stable")

    def thinned(self, count: int) -> Problem:
        """At most `count` points, each the mean of its neighbours: enough to find the valley."""
        if len(self.z) <= count:
            return self
        edges = np.linspace(self.log_omega[0], self.log_omega[-1], count, endpoint=False)
        first = np.unique(np.searchsorted(self.log_omega, edges))
        share = self.weight**2
        total = np.add.reduceat(share, first)
        return replace(
            self,
            log_omega=np.add.reduceat(share * self.log_omega, first) / total,
            z=np.asarray(np.add.reduceat(share * self.z, first) / total, dtype=complex),
            weight=np.sqrt(total),
        )

    def linearise(self, u: FloatArray) -> FloatArray:
        """For each row of `u`, the Jacobian's rows and then the residual, R and X interleaved."""
        rows = np.empty((u.shape[1] + 1, len(u), len(self.z)), complex)
        x = (self.chain.T @ u.T)[..., None]
        rows[-1] = self.root.evaluate(x, self.log_omega, rows[:-1]) - self.z
        for later, earlier in reversed(self.follows.items()):
            rows[earlier] += rows[later]
        real_rows = rows.view(float)
        real_rows *= self.weight.repeat(2)
        return real_rows.swapaxes(0, 1)

    def costs(self, u: FloatArray) -> FloatArray:
        """The sum of squared residuals for each row of `u`."""
        batches = np.array_split(u, min(len(u), 1 + len(u) * len(self.z) // BATCH_POINTS))
        return np.concatenate([np.square(self.linearise(b)[:, -1]).sum(axis=1) for b in batches])

    def from_coordinates(self, x: FloatArray) -> FloatArray:
        """The nearest `u` inside the box."""
        u = x.copy()
        u[:, list(self.follows)] -= x[:, list(self.follows.values())]
        return np.clip(u, self.low, self.high)


def _time_order(root: Series) -> dict[int, int]:
    """Which time constant must be slower than which, by index.

    Arcs in series go as written, fastest first, and what lies inside an arc is slower than it.
    """
    follows: dict[int, int] = {}
    previous = None
    for member, span in root.spans:
        if not isinstance(member, Arc):
            continue
        own, *inner = (
            span.start + i
            for i, coordinate in enumerate(member.coordinates)
            if coordinate.role in (Role.ARC_TIME, Role.DIFFUSION_TIME)
        )
        if previous is not None:
            follows[own] = previous
        follows |= dict.fromkeys(inner, own)
        previous = own
    return follows
