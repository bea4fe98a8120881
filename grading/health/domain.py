"""Where the references were: their rating, size, voltage, temperatures and states of charge."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from grading.health.ensemble import IntArray
from grading.health.estimate import Doubt
from grading.health.references import ENOUGH_UNITS, Conditions, Reference
from grading.spectrum import ComplexArray, FloatArray

# A condition is covered where references were measured this close to it. A range would not do:
# references at 15 and 35 °C say little about 25 °C.
_REACH_C = 3.0
_REACH_SOC = 0.08

# Factors by which a value may lie outside the range of the references.
_RATING_SLACK = 1.02
_SIZE_SLACK = 1.6
_TYPE_VOLTAGE_SLACK = 1.45  # more than a lithium cell moves from empty to full
_CHARGE_VOLTAGE_SLACK = 1.02


@dataclass(frozen=True)
class Span:
    low: float
    high: float

    @classmethod
    def of(cls, values: Sequence[float | None]) -> Span | None:
        known = [float(value) for value in values if value is not None]
        return cls(min(known), max(known)) if known else None

    def holds(self, value: float, slack: float) -> bool:
        return self.low / slack <= value <= self.high * slack

    def __str__(self) -> str:
        low, high = f"{self.low:.3g}", f"{self.high:.3g}"
        return low if low == high else f"{low} to {high}"


@dataclass(frozen=True)
class Visit:
    """The conditions under which one unit was measured."""

    unit: int
    temperature_c: float | None
    soc: float | None


@dataclass(frozen=True, eq=False)
class Domain:
    nominal_ah: Span | None
    ocv_v: Span | None
    smallest_ohm: FloatArray  # of |Z|, at each grid point
    largest_ohm: FloatArray
    visits: tuple[Visit, ...]

    @classmethod
    def of(cls, references: Sequence[Reference], z_ohm: ComplexArray, units: IntArray) -> Domain:
        conditions = [reference.conditions for reference in references]
        visits = (
            Visit(int(unit), _rounded(c.temperature_c, 1), _rounded(c.soc, 2))
            for unit, c in zip(units, conditions, strict=True)
        )
        return cls(
            nominal_ah=Span.of([c.nominal_ah for c in conditions]),
            ocv_v=Span.of([c.ocv_v for c in conditions]),
            smallest_ohm=np.abs(z_ohm).min(axis=0),
            largest_ohm=np.abs(z_ohm).max(axis=0),
            visits=tuple(dict.fromkeys(visits)),
        )

    def doubts(self, z_ohm: ComplexArray, conditions: Conditions) -> list[Doubt]:
        """A condition that is unknown, here or in all the references, raises no doubt."""
        foreign = list(self._foreign(conditions))
        if not foreign and (uncovered := list(self._uncovered(conditions))):
            return uncovered  # which would explain an impedance of unusual size
        foreign += self._outsized(z_ohm)
        advice = "it looks like another module type, which needs its own references"
        return [Doubt("module_type", f"{'; '.join(foreign)}: {advice}")] if foreign else []

    def _foreign(self, conditions: Conditions) -> Iterator[str]:
        for name, value, span, slack, unit in (
            ("rating", conditions.nominal_ah, self.nominal_ah, _RATING_SLACK, "Ah"),
            ("rest voltage", conditions.ocv_v, self.ocv_v, _TYPE_VOLTAGE_SLACK, "V"),
        ):
            if value is not None and span is not None and not span.holds(value, slack):
                yield f"its {name} is {value:.3g} {unit}, and the references' was {span} {unit}"

    def _outsized(self, z_ohm: ComplexArray) -> Iterator[str]:
        known = ~np.isnan(z_ohm)
        if known.any():
            size = float(np.abs(z_ohm[known]).mean())
            span = Span(self.smallest_ohm[known].mean(), self.largest_ohm[known].mean())
            if not span.holds(size, _SIZE_SLACK):
                yield f"its impedance is about {size:.3g} Ω, and the references' was {span} Ω"

    def _uncovered(self, conditions: Conditions) -> Iterator[Doubt]:
        temperature_c, soc, ocv_v = conditions.temperature_c, conditions.soc, conditions.ocv_v
        temperatures = [(v.unit, v.temperature_c) for v in self.visits]
        socs = [(v.unit, v.soc) for v in self.visits]
        other_c = _nearest_covered(temperature_c, temperatures, _REACH_C)
        if other_c is not None:
            yield Doubt(
                "temperature",
                f"the references do not cover {temperature_c:.1f} °C: "
                f"measure again near {other_c:.0f} °C, or add references at this temperature",
            )
        elif temperature_c is not None:
            # The two act together: a SOC seen only when warm is not covered in the cold.
            socs_here = [
                (v.unit, v.soc)
                for v in self.visits
                if v.temperature_c is None or abs(v.temperature_c - temperature_c) <= 2 * _REACH_C
            ]
            socs = socs_here if any(value is not None for _, value in socs_here) else socs
        other_soc = _nearest_covered(soc, socs, _REACH_SOC)
        if other_soc is not None:
            yield Doubt(
                "soc",
                f"the references do not cover {soc:.0%} charge at this temperature: "
                f"measure again near {other_soc:.0%}, or add references at this charge",
            )
        soc_checked = soc is not None and any(value is not None for _, value in socs)
        span = None if soc_checked else self.ocv_v
        if ocv_v is not None and span is not None and not span.holds(ocv_v, _CHARGE_VOLTAGE_SLACK):
            yield Doubt(
                "soc",
                f"the rest voltage is {ocv_v:.3g} V, and the references' was {span} V: "
                "measure again at their charge, or add references at this one",
            )


def _nearest_covered(
    value: float | None, seen: Sequence[tuple[int, float | None]], reach: float
) -> float | None:
    """Where to measure instead, or None if `value` is covered or nothing can be said."""
    known = [(unit, other) for unit, other in seen if other is not None]
    if value is None or not known:
        return None
    units, values = np.array(known).T

    def witnesses(at: float) -> int:
        return len(np.unique(units[np.abs(values - at) <= reach + 1e-9]))

    # In a full set, one stray unit is no evidence; in a small one it is all there can be.
    needed = 2 if len(np.unique(units)) >= ENOUGH_UNITS else 1
    if witnesses(value) >= needed:
        return None
    nearest_first = sorted(np.unique(values).tolist(), key=lambda other: abs(other - value))
    covered = (other for other in nearest_first if witnesses(other) >= needed)
    return float(next(covered, nearest_first[0]))


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(float(value), digits)
