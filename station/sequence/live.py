"""A running charge, discharge or rest, as the screens see it."""

from dataclasses import dataclass
from typing import NamedTuple

from grading.cycling.soc import Bounded


class Point(NamedTuple):
    time_s: float  # since the test began
    voltage_v: float
    current_a: float
    soc: float


@dataclass(frozen=True)
class Live:
    phase: str  # the charge, discharge or rest inside the step
    voltage_v: float
    current_a: float  # positive when charging
    temperature_c: float
    soc: Bounded  # 0 to 1
    ocv_v: float  # estimated: what the module would rest at
    cell_voltages_v: tuple[float, ...]  # empty where the cells cannot be read
    bypassed_cells: tuple[int, ...]  # counted from 1
    charge_ah: float  # moved in this phase
    time_left_s: float | None  # of this phase
    curve: tuple[Point, ...]  # the whole test, thinned to a few hundred points
