"""The module in the clamp: its readings beside the recipe's limits."""

from collections.abc import Sequence
from typing import Self

from pydantic import BaseModel, Field

from station.config.recipe import Recipe
from station.records.cycling import CurvePoint
from station.records.record import Check, Record
from station.sequence.live import Live, Point


class Lamp(BaseModel):
    value: float | None
    ok: bool = Field(description="False too where the value is unknown.")
    bypassed: bool = False


class LiveView(BaseModel):
    flowing: bool = Field(description="If not, these are the readings of the last test, at rest.")
    phase: str | None
    voltage_v: float | None
    current_a: float | None = Field(description="Positive when charging.")
    soc: float | None
    soc_low: float | None = None
    soc_high: float | None = None
    ocv_v: float | None
    charge_ah: float | None = None
    time_left_s: float | None = Field(default=None, description="By the station's clock.")
    min_cell_v: float
    max_cell_v: float
    cells: list[Lamp]
    temperatures: list[Lamp] = Field(description="The fixture's sensor, then those of the BMS.")
    warnings: list[str]

    @classmethod
    def of(cls, recipe: Recipe, live: Live | None, record: Record | None) -> Self | None:
        """None while there is nothing to show."""
        if live:
            figures = vars(live) | {"soc": live.soc.value}
            figures |= {"soc_low": live.soc.low, "soc_high": live.soc.high}
            lamps = _lamps(recipe, live.cell_voltages_v, [live.temperature_c], live.bypassed_cells)
            return cls.model_validate(figures | lamps | {"flowing": True})
        if record is None:
            return None
        seen = record.measurement
        # The guard notes a check when it trips, and that is the reading to show.
        checked_c = record.value("temperature_c")
        temperature_c = seen.temperature_c if checked_c is None else checked_c
        if temperature_c is None and seen.rest_voltage_v is None:
            return None
        bms = seen.bms_at_stop or seen.bms
        temperatures_c = [temperature_c, *(bms.temperatures_c if bms else ())]
        alarms = [f"BMS: {said}." for said in (*bms.alarms, *bms.problems)] if bms else []
        cells_v = bms.cell_voltages_v if bms else ()
        if seen.steps and not seen.bms_at_stop:
            cells_v = seen.steps[-1].cell_voltages_v
        lamps = _lamps(recipe, cells_v, temperatures_c, (), alarms)
        at_rest = {"voltage_v": seen.rest_voltage_v, "ocv_v": seen.rest_voltage_v, "soc": seen.soc}
        return cls.model_validate(
            at_rest | lamps | {"flowing": False, "phase": None, "current_a": None}
        )


class Curve(BaseModel):
    time_s: list[float]
    voltage_v: list[float]
    current_a: list[float]
    soc: list[float]

    @classmethod
    def of(cls, points: Sequence[Point | CurvePoint]) -> Self:
        return cls(**{name: [round(getattr(p, name), 4) for p in points] for name in Point._fields})


def _lamps(
    recipe: Recipe,
    cells_v: Sequence[float | None],
    temperatures_c: Sequence[float | None],
    bypassed: Sequence[int] = (),
    alarms: Sequence[str] = (),
) -> dict[str, object]:
    limits = recipe.limits
    cells = [
        Check.within(f"cell_{number}_v", value, limits.min_cell_v, limits.max_cell_v)
        for number, value in enumerate(cells_v, 1)
    ]
    window_c = limits.min_temperature_c, limits.max_temperature_c
    heat = [
        Check.within(f"sensor_{number}_c" if number else "temperature_c", value, *window_c)
        for number, value in enumerate(temperatures_c)
    ]
    failed = [f"{c.detail[0].upper()}{c.detail[1:]}." for c in (*cells, *heat) if not c.passed]
    return {
        "min_cell_v": limits.min_cell_v,
        "max_cell_v": limits.max_cell_v,
        "cells": [
            Lamp(value=cell.value, ok=cell.passed, bypassed=number in bypassed)
            for number, cell in enumerate(cells, 1)
        ],
        "temperatures": [Lamp(value=check.value, ok=check.passed) for check in heat],
        "warnings": [*failed, *alarms],
    }
