"""A recipe: what one module type is, how it is tested, and how it is graded."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from grading.circuits import parse_circuit
from grading.errors import InputError
from grading.quality import KK_LIMIT_PERCENT
from station.config.bms import BmsCheck
from station.config.chemistry import CHEMISTRIES, ChemistryName
from station.config.cycling import RULES, Cycling, Rules
from station.config.files import File, Table, parse
from station.config.matching import Matching
from station.config.step_rules import about_step, about_window
from station.config.steps import PROGRAMS, STEP_NAMES, Step, flows_of, name_of

Positive = Annotated[float, Field(gt=0)]
Celsius = Annotated[float, Field(ge=-50, le=90)]
Percent = Annotated[float, Field(ge=0, le=100)]
Bin = Annotated[int, Field(ge=1, le=9999)]

MAX_STEPS = 200
MAX_CHARGE_SWING = 0.025
# Resistance times capacity is 0.02 to 0.5 Ω·Ah for a cell of any size, and less for a capacitor.
MAX_OHM_AH_PER_CELL = 5.0


class Module(Table):
    chemistry: ChemistryName
    series: int = Field(ge=1, le=100)
    parallel: int = Field(default=1, ge=1)
    capacity_ah: float = Field(gt=0, le=2000)
    resistance_ohm: Positive  # of a new module: the real part at 1 Hz
    cell_ocv_v: list[float] | None = Field(default=None, min_length=2)

    @property
    def ocv_table_v(self) -> tuple[float, ...]:
        return tuple(self.cell_ocv_v or CHEMISTRIES[self.chemistry].ocv_v)

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.resistance_ohm * self.capacity_ah / self.series > MAX_OHM_AH_PER_CELL:
            raise ValueError(
                f"resistance_ohm is {self.resistance_ohm:g} and capacity_ah {self.capacity_ah:g}, "
                "which no module has: give ohms and ampere-hours, not mΩ or mAh"
            )
        table_v = self.ocv_table_v
        if any(a >= b for a, b in pairwise(table_v)):
            raise ValueError("cell_ocv_v must rise from empty to full")
        if table_v[-1] > CHEMISTRIES[self.chemistry].ceiling_v:
            raise ValueError(f"cell_ocv_v ends at {table_v[-1]:g}: give the volts of one cell")
        return self


class Window(Table):
    """A range of rest voltage per cell, and of temperature."""

    min_cell_v: float
    max_cell_v: float
    min_temperature_c: Celsius
    max_temperature_c: Celsius

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        self.require_order("min_cell_v", "max_cell_v")
        self.require_order("min_temperature_c", "max_temperature_c")
        return self


class Sweep(Table):
    method: Literal["multisine", "stepped"] = "multisine"
    min_hz: float = Field(default=0.1, ge=0.01)
    max_hz: float = Field(default=1000.0, le=20_000)
    tones: int = Field(default=36, ge=10, le=100)
    peak_current_a: Positive
    max_response_per_cell_v: float = Field(default=0.010, gt=0, le=0.05)
    retries: int = Field(default=1, ge=0, le=5)
    retry_wait_s: float = Field(default=5.0, ge=0, le=3600)

    @model_validator(mode="after")
    def _wide_enough(self) -> Self:
        if self.max_hz < 10 * self.min_hz:
            raise ValueError(
                f"max_hz is {self.max_hz:g}, but must be at least ten times min_hz "
                f"({self.min_hz:g})"
            )
        return self


class Insulation(Table):
    test_v: float = Field(ge=25, le=1000)
    duration_s: float = Field(default=2.0, ge=0.1, le=120)
    min_resistance_ohm: float = Field(ge=1000)


class Quality(Table):
    """When a measurement counts as valid."""

    max_kk_percent: Positive = KK_LIMIT_PERCENT
    max_repeatability_percent: Positive = 1.0
    max_distortion_percent: Positive = 1.0
    max_drift_per_cell_v_per_s: Positive = 50e-6


class Circuit(Table):
    model: str = "adapted-randles"
    floor_percent: Positive = 0.3
    max_chi2_reduced: Positive = 5.0

    @field_validator("model")
    @classmethod
    def _parses(cls, text: str) -> str:
        try:
            parse_circuit(text)
        except ValueError as error:
            raise ValueError(f"is not a circuit: {error}") from None
        return text


class Health(Table):
    """How SOH is estimated. Until a model is trained, the two resistances are all there is."""

    inputs: list[Literal["temperature", "soc"]] = Field(default=["temperature", "soc"])
    end_of_life_percent: float = Field(default=60.0, ge=1, le=99)
    end_of_life_resistance_ohm: Positive
    provisional_margin_percent: Percent = 5.0
    audit_percent: Percent = 2.0  # of graded modules go on to a capacity test


class NewUnit(Table):
    """A known-good unit as one arc. Damage hints compare with it."""

    r_s_ohm: Positive
    c_p_f: Positive | None = None
    rms_percent: Positive | None = None


class Range(Table):
    new: float | None = None  # the known-good units' own value, for the reader
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("min or max must be given")
        self.require_order("min", "max")
        return self


class Grade(Table):
    name: str = Field(min_length=1, max_length=16)
    min_soh_percent: Percent | None = None
    bin: Bin


class Bins(Table):
    """Where a rejected module goes."""

    recycle: Bin = 8
    quarantine: Bin = 9


class Recipe(File):
    title: str = ""
    number: int | None = Field(default=None, ge=1, le=65535)  # how a PLC asks for it
    serial_pattern: str = ".+"
    steps: list[Step] = Field(default=["sweep"], max_length=MAX_STEPS)
    programs: dict[str, list[Step]] = Field(default={})  # other steps, to be asked for by name
    module: Module
    limits: Window  # outside it a module is unsafe
    conditions: Window  # outside it a spectrum cannot be compared with the others
    sweep: Sweep
    insulation: Insulation | None = None
    bms: BmsCheck | None = None
    cycling: Cycling = Cycling()
    quality: Quality = Quality()
    circuit: Circuit = Circuit()
    health: Health | None = None
    new_unit: NewUnit | None = None
    acceptance: dict[str, Range] = Field(default={})  # limits on fitted parameters
    grades: list[Grade] = Field(min_length=1)
    bins: Bins = Bins()
    matching: Matching = Matching()

    @property
    def min_v(self) -> float:
        return self.limits.min_cell_v * self.module.series

    @property
    def max_v(self) -> float:
        return self.limits.max_cell_v * self.module.series

    @property
    def rules(self) -> Rules:
        """For a recipe that charges or discharges, which not every chemistry may."""
        return self.cycling.over(RULES[self.module.chemistry])

    @property
    def cycles(self) -> bool:
        """Whether any step charges, discharges, rests or balances."""
        return not all(isinstance(step, str) for step in self.steps)

    @property
    def needs_cells(self) -> bool:
        """Whether its steps need the voltage of each cell."""
        if not self.cycles:
            return False
        wanted = self.cycling.require_cells
        usual = self.rules.lithium and self.module.series > 1
        return (usual if wanted is None else wanted) or "equalise" in map(name_of, self.steps)

    @property
    def sweeps(self) -> bool:
        return bool({"sweep", "cycles"} & set(map(name_of, self.steps)))

    def running(self, program: str) -> "Recipe":
        """The same module type with other steps: a program's, or those named between commas."""
        programs: dict[str, Sequence[Any]] = {**PROGRAMS, **self.programs}
        steps: list[Any] = []
        for name in map(str.strip, program.split(",")):
            if name not in (*programs, *STEP_NAMES):
                raise InputError(
                    f'{self.name}.toml has no program "{name}", only {", ".join(programs)}; '
                    f"the single steps are {', '.join(STEP_NAMES)}"
                )
            steps += programs.get(name, [name])
        return self.with_steps(steps, f'{self.name}.toml, program "{program}"')

    def with_steps(self, steps: Sequence[Any], source: str) -> "Recipe":
        """An insulation test is never dropped: it comes first unless the steps place it."""
        first = ["insulation"] if self.insulation and "insulation" not in steps else []
        return parse(self.model_dump() | {"steps": [*first, *steps]}, Recipe, source)

    @field_validator("serial_pattern")
    @classmethod
    def _compiles(cls, pattern: str) -> str:
        try:
            re.compile(pattern)
        except re.error as error:
            raise ValueError(f"is not a regular expression: {error}") from None
        return pattern

    @model_validator(mode="after")
    def _steps_are_described(self) -> Self:
        if self.steps.count("sweep") != 1 and not self.cycles:
            raise ValueError('steps must hold "sweep" once')
        if "insulation" in self.steps and self.insulation is None:
            raise ValueError('steps holds "insulation", but the table [insulation] is missing')
        if "insulation" not in self.steps and self.insulation is not None:
            raise ValueError('insulation is described but would not run: add "insulation" to steps')
        return self

    @model_validator(mode="after")
    def _safe_for_the_chemistry(self) -> Self:
        name = self.module.chemistry
        floor_v, ceiling_v = CHEMISTRIES[name].floor_v, CHEMISTRIES[name].ceiling_v
        for key in ("min_cell_v", "max_cell_v"):
            if not floor_v <= (value := getattr(self.limits, key)) <= ceiling_v:
                raise ValueError(
                    f"limits.{key} is {value:g}, but one {name} cell must stay between "
                    f"{floor_v:g} and {ceiling_v:g} volts"
                )
        for key in Window.model_fields:
            inner, outer = getattr(self.conditions, key), getattr(self.limits, key)
            if inner < outer if key.startswith("min") else inner > outer:
                raise ValueError(f"conditions.{key} is {inner:g}, outside limits.{key} ({outer:g})")
        swing_ah = self.sweep.peak_current_a / (math.pi * self.sweep.min_hz) / 3600
        if swing_ah > MAX_CHARGE_SWING * self.module.capacity_ah:
            raise ValueError(
                f"sweep.peak_current_a is {self.sweep.peak_current_a:g}, which moves "
                f"{swing_ah / self.module.capacity_ah:.1%} of the capacity in half a period; "
                f"at most {MAX_CHARGE_SWING:.1%} is allowed"
            )
        return self

    @model_validator(mode="after")
    def _steps_are_safe_for_the_chemistry(self) -> Self:
        chemistry, limits = self.module.chemistry, self.limits
        size = self.module.series, self.module.capacity_ah
        lists = {"steps": self.steps} | {f"programs.{k}": v for k, v in self.programs.items()}
        for key, steps in lists.items():
            if all(isinstance(step, str) for step in steps):
                continue
            if chemistry not in RULES:
                raise ValueError(f'{key} may hold only "sweep" and "insulation" for a {chemistry}')
            if problem := about_window(self.rules, limits.min_cell_v, limits.max_cell_v):
                raise ValueError(f"cycling.{problem}")
            for place, step in flows_of(steps, key):
                if problem := about_step(step, chemistry, self.rules, *size):
                    raise ValueError(f"{place}.{problem}")
        return self

    @model_validator(mode="after")
    def _can_grade(self) -> Self:
        known = parse_circuit(self.circuit.model).parameter_names
        for name in self.acceptance:
            if name not in known:
                raise ValueError(f"acceptance.{name} is not one of {', '.join(known)}")
        limits = [g.min_soh_percent for g in self.grades if g.min_soh_percent is not None]
        if self.health is None:
            if not self.acceptance:
                raise ValueError("health or acceptance must be given, or every unit would pass")
            if limits or len(self.grades) > 1:
                raise ValueError("grades must be one grade with no SOH, as there is no [health]")
            return self
        if len(limits) < len(self.grades) or any(a <= b for a, b in pairwise(limits)):
            raise ValueError("grades must each have min_soh_percent, from the highest down")
        if 0 < limits[0] <= 1:
            raise ValueError(f"grades[1].min_soh_percent is {limits[0]:g}: give percent, as in 80")
        ratio = self.health.end_of_life_resistance_ohm / self.module.resistance_ohm
        if not 1 < ratio <= 20:
            raise ValueError(
                f"health.end_of_life_resistance_ohm is {ratio:.3g} times module.resistance_ohm, "
                "but must be above it, by 20 times at most (both in ohms)"
            )
        return self

    @model_validator(mode="after")
    def _bins_keep_rejects_apart(self) -> Self:
        if len({grade.name for grade in self.grades}) < len(self.grades):
            raise ValueError("grades must have different names")
        for number, grade in enumerate(self.grades, 1):
            if grade.bin in (self.bins.recycle, self.bins.quarantine):
                raise ValueError(f"grades[{number}].bin is {grade.bin}, a bin for rejected modules")
        return self
