"""State of health from an impedance spectrum: its error, its limits, and how it keeps learning."""

from grading.health.card import Card, ParityPoint, ViewError
from grading.health.domain import Span
from grading.health.estimate import Doubt, DoubtKind, Estimate
from grading.health.evaluation import (
    Comparison,
    Evaluation,
    LearningPoint,
    evaluate,
    learning_curve,
    score,
)
from grading.health.model import SohModel
from grading.health.references import (
    ENOUGH_UNITS,
    MIN_UNITS,
    Conditions,
    Reference,
    references_from,
)
from grading.health.training import train

__all__ = [
    "ENOUGH_UNITS",
    "MIN_UNITS",
    "Card",
    "Comparison",
    "Conditions",
    "Doubt",
    "DoubtKind",
    "Estimate",
    "Evaluation",
    "LearningPoint",
    "ParityPoint",
    "Reference",
    "SohModel",
    "Span",
    "ViewError",
    "evaluate",
    "learning_curve",
    "references_from",
    "score",
    "train",
]
