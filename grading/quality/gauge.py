"""Gauge repeatability and reproducibility of a crossed study, by analysis of variance."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import fdtrc

from grading.errors import InputError
from grading.spectrum import FloatArray

POOL_ABOVE_P = 0.25  # AIAG's rule; Minitab's is 0.05
STUDY_SIGMAS = 6.0
GOOD_PERCENT, MARGINAL_PERCENT = 10.0, 30.0
MIN_CATEGORIES = 5
MAX_MAGNITUDE = 1e100  # its square must still be a number
_NAMES_LISTED = 8
_ROUNDING = 1e-13  # of the largest reading: less scatter than this is the arithmetic's own


class Reading(NamedTuple):
    part: str
    operator: str
    value: float


@dataclass(frozen=True)
class Source:
    """One line of the ANOVA table."""

    name: str
    degrees_of_freedom: int
    sum_of_squares: float
    f: float | None = None
    p: float | None = None

    @property
    def mean_square(self) -> float:
        return self.sum_of_squares / self.degrees_of_freedom

    def against(self, error: "Source") -> "Source":
        """This line with its F test."""
        if not error.mean_square:
            return self
        f = self.mean_square / error.mean_square
        p = float(fdtrc(self.degrees_of_freedom, error.degrees_of_freedom, f))
        return Source(self.name, self.degrees_of_freedom, self.sum_of_squares, f, p)


@dataclass(frozen=True)
class GaugeStudy:
    """Variances are in the square of the readings' unit."""

    parts: int
    operators: int
    trials: int
    anova: tuple[Source, ...]
    interaction_p: float | None
    pooled: bool  # the interaction was too weak to keep apart from repeatability
    repeatability_variance: float
    operator_variance: float
    interaction_variance: float
    part_variance: float

    @property
    def reproducibility_variance(self) -> float:
        return self.operator_variance + self.interaction_variance

    @property
    def grr_variance(self) -> float:
        return self.repeatability_variance + self.reproducibility_variance

    @property
    def total_variance(self) -> float:
        return self.grr_variance + self.part_variance

    @property
    def grr_percent(self) -> float:
        """Of the study's variation: a ratio of standard deviations."""
        return 100 * math.sqrt(self.grr_variance / self.total_variance)

    @property
    def ndc(self) -> int | None:
        """How many classes of parts the gauge tells apart. None where it showed no scatter."""
        if not self.grr_variance:
            return None
        return max(1, int(1.41 * math.sqrt(self.part_variance / self.grr_variance)))

    def tolerance_percent(self, tolerance: float) -> float:
        """The share of a tolerance's width that the gauge's own scatter takes up."""
        return 100 * STUDY_SIGMAS * math.sqrt(self.grr_variance) / tolerance

    def verdict(
        self, tolerance: float | None = None
    ) -> Literal["acceptable", "marginal", "unacceptable", "inconclusive"]:
        """By AIAG's bands, on the tolerance where there is one."""
        if not self.grr_variance:
            return "inconclusive"  # no gauge is perfect: its last digit hides the scatter
        percent = self.tolerance_percent(tolerance) if tolerance else self.grr_percent
        if percent > MARGINAL_PERCENT:
            return "unacceptable"
        return "acceptable" if percent < GOOD_PERCENT else "marginal"


def gauge_study(readings: Iterable[Reading], *, pool_above_p: float = POOL_ABOVE_P) -> GaugeStudy:
    """Every operator must have measured every part equally often, and at least twice."""
    values = _crossed(readings)
    parts, operators, trials = values.shape
    part, operator, interaction, error = _sources(values)
    interaction_p, pooled = None, False
    if operators == 1:
        anova = [part.against(error), error]
        operator = interaction = error
    else:
        interaction = interaction.against(error)
        interaction_p = interaction.p
        pooled = interaction_p is not None and interaction_p > pool_above_p
        if pooled:
            interaction = error = Source(
                error.name,
                error.degrees_of_freedom + interaction.degrees_of_freedom,
                error.sum_of_squares + interaction.sum_of_squares,
            )
        # Parts and operators are random samples, so both are tested against their interaction.
        anova = [part.against(interaction), operator.against(interaction)]
        anova += [error] if pooled else [interaction, error]

    def component(source: Source, below: Source, readings_each: int) -> float:
        return max(0.0, (source.mean_square - below.mean_square) / readings_each)

    study = GaugeStudy(
        parts=parts,
        operators=operators,
        trials=trials,
        anova=tuple(anova),
        interaction_p=interaction_p,
        pooled=pooled,
        repeatability_variance=error.mean_square,
        operator_variance=component(operator, interaction, parts * trials),
        interaction_variance=component(interaction, error, trials),
        part_variance=component(part, interaction, operators * trials),
    )
    if not study.total_variance:
        raise InputError("every reading is the same; record more digits, or use parts that differ")
    return study


def _sources(values: FloatArray) -> tuple[Source, Source, Source, Source]:
    parts, operators, trials = values.shape
    centred = values - values.mean()
    cell = centred.mean(axis=2, keepdims=True)
    part, operator = cell.mean(axis=1, keepdims=True), cell.mean(axis=0, keepdims=True)

    def squares(effect: FloatArray) -> float:
        if np.abs(effect).max() <= _ROUNDING * np.abs(values).max():
            return 0.0
        return float(np.mean(effect**2)) * values.size

    return (
        Source("part", parts - 1, squares(part)),
        Source("operator", operators - 1, squares(operator)),
        Source("part × operator", (parts - 1) * (operators - 1), squares(cell - part - operator)),
        Source("repeatability", parts * operators * (trials - 1), squares(centred - cell)),
    )


def _crossed(readings: Iterable[Reading]) -> FloatArray:
    """The values by part, operator and trial."""
    cells: dict[tuple[str, str], list[float]] = defaultdict(list)
    for part, operator, value in readings:
        if not abs(value) < MAX_MAGNITUDE:
            raise InputError(f'part "{part}" has the reading {value:g}; correct it')
        cells[part, operator].append(value)
    parts = list(dict.fromkeys(part for part, _ in cells))
    operators = list(dict.fromkeys(operator for _, operator in cells))
    if len(parts) < 2:
        raise InputError(f"a study needs at least 2 parts, and this has {len(parts)}; 10 are usual")
    [(trials, _)] = Counter(map(len, cells.values())).most_common(1)
    for part, operator in product(parts, operators):
        if (count := len(cells[part, operator])) != trials:
            by = f' by "{operator}"' if operator else ""
            # A misspelt name shows in the list.
            named = f"; the operators are {operators[:_NAMES_LISTED]}" if operator else ""
            raise InputError(
                f'part "{part}" has {count} reading{"s" * (count != 1)}{by} where most have '
                f"{trials}; every operator must measure every part equally often{named}"
            )
    if trials < 2:
        raise InputError("each operator measured each part once; repeatability needs 2 trials")
    return np.array([[cells[part, operator] for operator in operators] for part in parts])
