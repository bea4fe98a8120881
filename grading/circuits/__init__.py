"""Equivalent circuits, and what else a spectrum says about the unit."""

from grading.circuits.batch import Analysis, fit_many
from grading.circuits.circuit import NAMED_CIRCUITS, Circuit, parse_circuit
from grading.circuits.curve import CurveReading, read_curve
from grading.circuits.damage import DamageHint, NewUnit, damage_hints
from grading.circuits.fitting import Fit, fit
from grading.circuits.relaxation import RelaxationTimes, relaxation_times

__all__ = [
    "NAMED_CIRCUITS",
    "Analysis",
    "Circuit",
    "CurveReading",
    "DamageHint",
    "Fit",
    "NewUnit",
    "RelaxationTimes",
    "damage_hints",
    "fit",
    "fit_many",
    "parse_circuit",
    "read_curve",
    "relaxation_times",
]
