"""Elements joined in series, in parallel, and as an arc."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from grading.circuits.elements import PowerLaw
from grading.circuits.nodes import LOG_J, Coordinate, Node, Role, Scales, j_power, spans
from grading.spectrum import ComplexArray, FloatArray


@dataclass(frozen=True)
class _Group:
    members: tuple[Node, ...]

    @cached_property
    def coordinates(self) -> tuple[Coordinate, ...]:
        return tuple(c for member in self.members for c in member.coordinates)

    @cached_property
    def spans(self) -> tuple[tuple[Node, slice], ...]:
        return tuple(spans(self.members))

    def log_parameters(self, x: FloatArray, scales: Scales) -> dict[str, FloatArray]:
        logs: dict[str, FloatArray] = {}
        for member, span in self.spans:
            logs |= member.log_parameters(x[span], scales)
        return logs

    def log_derived(self, logs: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        return {k: v for member in self.members for k, v in member.log_derived(logs).items()}


class Series(_Group):
    """Impedances add."""

    def impedance(self, values: Mapping[str, float], j_omega: ComplexArray) -> ComplexArray:
        return sum((m.impedance(values, j_omega) for m in self.members), np.zeros_like(j_omega))

    def evaluate(self, x: FloatArray, log_omega: FloatArray, slope: ComplexArray) -> ComplexArray:
        parts = [member.evaluate(x[span], log_omega, slope[span]) for member, span in self.spans]
        return reduce(np.add, parts)


class Parallel(_Group):
    """Admittances add."""

    def impedance(self, values: Mapping[str, float], j_omega: ComplexArray) -> ComplexArray:
        admittances = (1 / member.impedance(values, j_omega) for member in self.members)
        return 1 / sum(admittances, np.zeros_like(j_omega))

    def evaluate(self, x: FloatArray, log_omega: FloatArray, slope: ComplexArray) -> ComplexArray:
        admittances = [1 / m.evaluate(x[s], log_omega, slope[s]) for m, s in self.spans]
        z: ComplexArray = 1 / np.sum(admittances, axis=0)
        for (_, span), admittance in zip(self.spans, admittances, strict=True):
            slope[span] *= np.square(z * admittance)  # dZ/dZ_k = (Z / Z_k)²
        return z


@dataclass(frozen=True)
class Arc:
    """(R + `tail`) ∥ a capacitor or CPE, searched by its time constant τ = (R Q)^(1/n).

    With τ as a coordinate an arc can grow without sliding along the band, and be held in order.
    """

    resistor: PowerLaw
    capacitor: PowerLaw
    tail: Series

    @cached_property
    def coordinates(self) -> tuple[Coordinate, ...]:
        time = Coordinate(self.capacitor.name, Role.ARC_TIME)
        own = (*self.resistor.coordinates, time, *self.capacitor.coordinates[1:])
        return own + self.tail.coordinates

    @cached_property
    def tail_start(self) -> int:
        return 3 if self.capacitor.exponent else 2

    def impedance(self, values: Mapping[str, float], j_omega: ComplexArray) -> ComplexArray:
        branch = Series((self.resistor, self.tail))
        return Parallel((branch, self.capacitor)).impedance(values, j_omega)

    def evaluate(self, x: FloatArray, log_omega: FloatArray, slope: ComplexArray) -> ComplexArray:
        n = x[2] if self.capacitor.exponent else 1.0
        log_omega_tau = log_omega + x[1]
        admittance = j_power(n * log_omega_tau - x[0], n)  # (jωτ)^n / R
        r = np.exp(x[0])
        if self.tail.members:
            tail_slope = slope[self.tail_start :]
            branch = r + self.tail.evaluate(x[self.tail_start :], log_omega, tail_slope)
            share = 1 / (1 + branch * admittance)  # of the current, through the branch
            z: ComplexArray = branch * share
            by_branch = share * share
            tail_slope *= by_branch
            by_capacitor = z * z * admittance
            slope[0] = r * by_branch + by_capacitor
        else:
            slope[0] = z = r / (1 + r * admittance)
            by_capacitor = z * z * admittance
        slope[1] = by_capacitor * -n
        if self.capacitor.exponent:
            slope[2] = by_capacitor * (-LOG_J - log_omega_tau)
        return z

    def log_parameters(self, x: FloatArray, scales: Scales) -> dict[str, FloatArray]:
        own = x[1 : self.tail_start].copy()
        own[0] = x[0] - x[1] * (x[2] if self.capacitor.exponent else 1.0)
        return (
            self.resistor.log_parameters(x, scales)
            | self.capacitor.log_parameters(own, scales)
            | self.tail.log_parameters(x[self.tail_start :], scales)
        )

    def log_derived(self, logs: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        exponent, label = self.capacitor.exponent, self.capacitor.label
        log_r = logs[self.resistor.name]
        n = np.exp(logs[exponent.name]) if exponent else 1.0
        log_tau = (log_r + logs[self.capacitor.name]) / n
        derived = {f"tau{label}_s": log_tau}
        if exponent:
            derived[f"c{label}_f"] = log_tau - log_r  # the capacitor with the same τ
        return derived | self.tail.log_derived(logs)


def is_resistor(node: Node) -> bool:
    return isinstance(node, PowerLaw) and node.power == 0


def in_parallel(branches: tuple[Series, ...]) -> Node:
    """An arc where the branches make one, otherwise a plain parallel group."""
    if len(branches) == 2:
        for one, other in (branches, branches[::-1]):
            capacitor, *others = one.members
            resistor = next(filter(is_resistor, other.members), None)
            if (
                isinstance(capacitor, PowerLaw)
                and capacitor.admittance
                and not others
                and isinstance(resistor, PowerLaw)
            ):
                tail = tuple(member for member in other.members if member is not resistor)
                return Arc(resistor, capacitor, Series(tail))
    return Parallel(branches)
