"""Fit a circuit to a spectrum, with no starting values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from grading.circuits.circuit import parse_circuit
from grading.circuits.problem import Problem
from grading.circuits.search import search
from grading.circuits.uncertainty import assess
from grading.quality.residuals import rms_percent, uncertainty_ohm
from grading.quality.usable import require_usable
from grading.spectrum import ComplexArray, Spectrum


@dataclass(frozen=True)
class Fit:
    """A fitted circuit. `parameters` holds the fitted values, then those derived from them.

    A name in `undetermined` has a value that draws the curve, but says nothing about the unit.
    """

    circuit: str
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    undetermined: tuple[str, ...]
    rms_percent: float
    chi2_reduced: float

    def impedance(self, frequency_hz: ArrayLike) -> ComplexArray:
        """The fitted Z in Ω at any frequencies."""
        return parse_circuit(self.circuit).impedance(self.parameters, frequency_hz)

    def to_json(self) -> dict[str, Any]:
        """Plain values, ready for `json.dumps`, with None for what is not finite."""
        return {
            "circuit": self.circuit,
            "parameters": {k: _or_none(v) for k, v in self.parameters.items()},
            "standard_errors": {k: _or_none(v) for k, v in self.standard_errors.items()},
            "undetermined": list(self.undetermined),
            "rms_percent": _or_none(self.rms_percent),
            "chi2_reduced": _or_none(self.chi2_reduced),
        }

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Fit:
        """The reverse of `to_json`. None becomes infinity, which passes no upper limit."""
        return cls(
            circuit=document["circuit"],
            parameters={k: _or_inf(v) for k, v in document["parameters"].items()},
            standard_errors={k: _or_inf(v) for k, v in document["standard_errors"].items()},
            undetermined=tuple(document["undetermined"]),
            rms_percent=_or_inf(document["rms_percent"]),
            chi2_reduced=_or_inf(document["chi2_reduced"]),
        )


def fit(spectrum: Spectrum, circuit: str = "adapted-randles", *, floor_percent: float = 0.3) -> Fit:
    """Minimise Σ |Z − Z_fit|² / σ², where σ² = measured noise² + (floor × |Z|)².

    `circuit` is "adapted-randles", "randles", "supercapacitor" or a string such as
    "R_s-p(R1,CPE1)-W". Raises `InputError` for a spectrum or circuit that cannot be used.
    """
    model = parse_circuit(circuit)
    count = len(model.fitted_names)
    # Each frequency gives two numbers, and chi-square needs some to be left over.
    require_usable(spectrum, count // 2 + 2, f'a fit of "{model.text}"')
    sigma_ohm = uncertainty_ohm(spectrum, floor_percent)

    problem = Problem.pose(model.root, spectrum, sigma_ohm)
    ends = search(problem)
    logs = model.log_values(ends[:1] @ problem.chain, problem.scales)
    parameters = {name: math.exp(log[0]) for name, log in logs.items()}
    relative_errors, loose = assess(model, problem, ends)
    errors = relative_errors * list(parameters.values())

    fitted_ohm = model.impedance(parameters, spectrum.frequency_hz)
    chi2 = float(np.sum(np.abs((fitted_ohm - spectrum.z_ohm) / sigma_ohm) ** 2))
    return Fit(
        circuit=model.text,
        parameters=parameters,
        standard_errors=dict(zip(parameters, errors.tolist(), strict=True)),
        undetermined=tuple(compress(parameters, loose)),
        rms_percent=rms_percent(fitted_ohm, spectrum.z_ohm),
        chi2_reduced=chi2 / (2 * len(spectrum) - count),
    )


def _or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _or_inf(value: float | None) -> float:
    return math.inf if value is None else float(value)
