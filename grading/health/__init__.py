"""State of health from an impedance spectrum, with its error."""

from grading.health.estimate import Doubt, DoubtKind, Estimate
from grading.health.model import Card, Evaluation, SohModel, evaluate, train
from grading.health.references import MIN_UNITS, Conditions, Reference, references_from

__all__ = [
    "MIN_UNITS",
    "Card",
    "Conditions",
    "Doubt",
    "DoubtKind",
    "Estimate",
    "Evaluation",
    "Reference",
    "SohModel",
    "evaluate",
    "references_from",
    "train",
]
