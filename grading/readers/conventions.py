"""Settle the units and the sign in which a table stores its numbers, and say what was assumed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from grading.errors import InputError
from grading.readers.columns import Column
from grading.readers.impedance_table import ImpedanceTable
from grading.readers.notices import quoted
from grading.readers.points import Block
from grading.readers.units import DEGREE, HERTZ, OHM, RADIAN, Unit, milli_or_mega, parse_unit
from grading.spectrum import ComplexArray, FloatArray

_SIGNS = {"signed": 1.0, "negated": -1.0}


@dataclass(frozen=True)
class Choices:
    """What the user has said about the file."""

    unit: Unit | None
    sign: float | None

    @classmethod
    def parse(cls, unit: str | None, imaginary: str | None) -> "Choices":
        parsed = None if unit is None else parse_unit(unit)
        if unit is not None and (parsed is None or parsed.base != OHM.base):
            raise InputError(f"--unit is {quoted(unit)}; use ohm, milliohm, microohm or kiloohm")
        if imaginary is not None and imaginary not in _SIGNS:
            raise InputError(f"--imaginary is {quoted(imaginary)}; use signed or negated")
        return cls(parsed, None if imaginary is None else _SIGNS[imaginary])


@dataclass(frozen=True)
class Convention:
    """The factors that bring each stored column to Hz, ohm or radians, sign included."""

    frequency: float
    first: float
    second: float
    polar: bool

    def apply(self, block: Block) -> tuple[FloatArray, ComplexArray]:
        with np.errstate(all="ignore"):  # the caller refuses what overflows
            first, second = block.first * self.first, block.second * self.second
            z_ohm = first * np.exp(1j * second) if self.polar else first + 1j * second
            return block.frequency * self.frequency, z_ohm


class _Shape(Enum):
    CAPACITIVE = auto()
    UPSIDE_DOWN = auto()
    INDUCTIVE = auto()


def settle(source: ImpedanceTable, sample: Sequence[Block], choices: Choices) -> Convention:
    """One convention for the whole table, from its headings, the user, and its first spectra."""
    first = _impedance_unit(source, source.first, source.second, choices.unit)
    if source.polar:
        second = _phase_unit(source.second, sample)
    else:
        second = _impedance_unit(source, source.second, source.first, choices.unit)
    frequency = _stated_unit(source.frequency, HERTZ, "write Hz, kHz or mHz in the heading")
    stored = Convention(
        (frequency or HERTZ).scale,
        -first.scale if source.first.heading.negated else first.scale,
        second.scale,
        source.polar,
    )
    return replace(stored, second=stored.second * _sign(source, sample, stored, choices.sign))


def _stated_unit(column: Column, base: Unit, fix: str) -> Unit | None:
    heading = column.heading
    if not heading.unit_text:
        return None
    if heading.unit is None or heading.unit.base != base.base:
        raise column.notices.error(
            f"the unit {quoted(heading.unit_text)} of {quoted(heading.text)} cannot be converted "
            f"to {base.base}; {fix}"
        )
    if milli_or_mega(heading.unit_text):
        read, other = ("milli", "mega") if heading.unit.scale < 1 else ("mega", "milli")
        word = "hertz" if base == HERTZ else "ohm"
        column.notices.warn(
            f"{quoted(heading.unit_text)} was read as {read}{word}; if that is wrong, write "
            f"{other}{word} in the heading"
        )
    return heading.unit


def _impedance_unit(
    source: ImpedanceTable, column: Column, partner: Column, chosen: Unit | None
) -> Unit:
    warn = column.notices.warn
    if chosen and column.heading.unit is None:
        return chosen
    stated = _stated_unit(column, OHM, "correct the heading, or give the unit with --unit")
    if stated:
        if stated.times_area:
            warn("the impedance is given times an area, which was taken as 1 cm²")
        if chosen and chosen.scale != stated.scale:
            warn("--unit was not used, because the headings name their own unit")
        return stated
    if source.maker:
        if source.maker.unit != OHM:
            warn(f"the impedance names no unit; read as milliohm, which {source.maker.name} writes")
        return source.maker.unit
    if (shared := partner.heading.unit) and shared.base == OHM.base:
        warn(
            f"{quoted(column.heading.text)} names no unit; read like {quoted(partner.heading.text)}"
        )
        return shared
    if column.heading.name:
        warn("the impedance names no unit; read as ohm. If that is wrong, use --unit")
    else:
        warn(
            "has no headings; the columns were read as frequency in Hz, then real and imaginary "
            "part in ohm. If that is wrong, add headings or use --unit"
        )
    return OHM


def _phase_unit(column: Column, sample: Sequence[Block]) -> Unit:
    if stated := _stated_unit(column, RADIAN, "write deg or rad in the heading"):
        return stated
    largest = max(float(np.abs(block.second).max()) for block in sample)
    if largest > math.tau:
        return DEGREE
    # A passive part stays within ±π/2 rad, and a battery hardly ever within as many degrees.
    unit, word = (RADIAN, "radians") if largest <= math.pi / 2 else (DEGREE, "degrees")
    column.notices.warn(
        f"{quoted(column.heading.text)} names no unit and reaches {largest:.3g}; read as {word}. "
        "If that is wrong, write deg or rad in the heading"
    )
    return unit


def _sign(
    source: ImpedanceTable, sample: Sequence[Block], stored: Convention, chosen: float | None
) -> float:
    heading, warn = source.second.heading, source.table.notices.warn
    headed = -1.0 if heading.negated else 1.0
    if source.maker or (heading.negated and chosen is None):
        if source.maker and chosen not in (None, headed):
            warn(f"--imaginary was not used, because {source.maker.name} files fix the sign")
        elif not source.maker and _shape(sample, stored, headed) is _Shape.UPSIDE_DOWN:
            warn(
                f"{quoted(heading.text)} was negated as its heading says, which makes the low "
                "frequencies inductive. If the heading is wrong, use --imaginary signed"
            )
        return headed
    if chosen is not None:
        return chosen
    shape = _shape(sample, stored, 1.0)
    if shape is _Shape.UPSIDE_DOWN:
        warn(
            f"{quoted(heading.text)} is positive at low frequencies, where a battery's is "
            "negative, so it was read as negated. If that is wrong, use --imaginary signed"
        )
        return -1.0
    if shape is _Shape.INDUCTIVE:
        warn(
            f"{quoted(heading.text)} is positive and rises with frequency, so it was read as "
            "inductive. If the column is negated, use --imaginary negated"
        )
    return 1.0


def _shape(sample: Sequence[Block], stored: Convention, sign: float) -> _Shape:
    """What most of the spectra look like when read with this sign."""
    shapes = []
    for block in sample:
        frequency_hz, z_ohm = stored.apply(block)
        reactance_ohm = sign * z_ohm.imag[np.argsort(frequency_hz)]
        lower_half = reactance_ohm[: (len(reactance_ohm) + 1) // 2]
        if np.mean(lower_half > 0) <= 0.5:
            shapes.append(_Shape.CAPACITIVE)
        elif reactance_ohm[-1] >= lower_half.max():
            shapes.append(_Shape.INDUCTIVE)  # as a shunt or a shorted fixture really is
        else:
            shapes.append(_Shape.UPSIDE_DOWN)
    return max(_Shape, key=shapes.count)
