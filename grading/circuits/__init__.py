"""Equivalent circuits, and what else a spectrum says about the unit."""

from grading.circuits.circuit import NAMED_CIRCUITS, Circuit, parse_circuit
from grading.circuits.fitting import Fit, fit

__all__ = ["NAMED_CIRCUITS", "Circuit", "Fit", "fit", "parse_circuit"]
