"""What every part of a circuit can do, and the coordinates in which it is fitted.

A part is reported in SI units, but searched in coordinates that look alike for a 0.5 mΩ cell
and a 5 MΩ coating: logarithms, with Z and ω divided by values typical of the spectrum.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

import numpy as np

from grading.spectrum import ComplexArray, FloatArray

LOG_J = 0.5j * np.pi


class Role(Enum):
    AMPLITUDE = auto()  # ln(|Z| / scale): adding c to all of a part's amplitudes scales it by e^c
    ARC_TIME = auto()  # ln(τ × the central ω)
    DIFFUSION_TIME = auto()  # the same
    EXPONENT = auto()


@dataclass(frozen=True)
class Coordinate:
    """One number that the search varies, and the parameter that it chiefly sets."""

    name: str
    role: Role
    allowed: tuple[float, float] = (-np.inf, np.inf)
    usual: tuple[float, float] = (0.0, 0.0)
    ideal: float | None = None  # an exponent's textbook value: a bound that a real part can reach


@dataclass(frozen=True)
class Scales:
    """The logarithms of a typical |Z| in Ω, and of the band's central ω in rad/s."""

    log_z: float
    log_omega: float


class Node(Protocol):
    """An element, or a group of them. Many trials are worked at once: `x[i]` is coordinate i."""

    @property
    def coordinates(self) -> tuple[Coordinate, ...]: ...

    def impedance(self, values: Mapping[str, float], j_omega: ComplexArray) -> ComplexArray:
        """The textbook formula, in SI units."""

    def evaluate(self, x: FloatArray, log_omega: FloatArray, slope: ComplexArray) -> ComplexArray:
        """Scaled Z as [trial, frequency], for `x[i]` as a column. Writes dZ/dx[i] to `slope[i]`."""

    def log_parameters(self, x: FloatArray, scales: Scales) -> dict[str, FloatArray]:
        """The logarithm of each fitted parameter in SI units."""

    def log_derived(self, logs: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """The logarithm of each figure that follows from the fitted parameters."""


def spans(nodes: tuple[Node, ...], start: int = 0) -> Iterator[tuple[Node, slice]]:
    """Each node with the rows that its coordinates take."""
    for node in nodes:
        stop = start + len(node.coordinates)
        yield node, slice(start, stop)
        start = stop


def j_power(log_size: FloatArray, exponent: FloatArray | float) -> ComplexArray:
    """e^log_size × j^exponent. A real exponential costs a tenth of a complex one."""
    return np.exp(log_size) * np.exp(LOG_J * exponent)
