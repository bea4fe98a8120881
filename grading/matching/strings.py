"""One string: who sits where, how much they differ, and the charge that makes them equal."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from grading.cycling.ocv import soc_at
from grading.matching.lot import Lot, Module, Order, values_of
from grading.matching.spreads import NAMES, RESISTANCE, VOLTAGE, Indices, Limits, in_words, spread
from grading.spectrum import FloatArray

# In a parallel group, a share of rest voltage counts this many times the same share of resistance:
# 10 mV on a 3.7 V cell is taken to be as bad as 5 % of resistance.
_VOLTAGE_WEIGHT = 18.0


@dataclass(frozen=True)
class Place:
    module: Module
    series_position: int  # from 1, at the negative end
    parallel_position: int
    raise_by_v: float | None  # to the highest rest voltage of the string
    charge_ah: float | None  # that takes about this much, where the OCV curve is known


@dataclass(frozen=True)
class String:
    module_type: str | None
    series: int
    parallel: int
    places: tuple[Place, ...]
    limits: Limits
    least_capacity_ah: float
    usable_kwh: float | None
    capacity_spread_percent: float
    resistance_spread_percent: float
    voltage_spread_v: float | None
    balance_to_v: float | None

    @property
    def serials(self) -> list[str]:
        return [place.module.serial for place in self.places]

    def to_json(self) -> dict[str, Any]:
        figures = {name: value for name, value in vars(self).items() if name != "places"}
        positions = [
            vars(place.module) | {k: v for k, v in vars(place).items() if k != "module"}
            for place in self.places
        ]
        listed = {"limits": asdict(self.limits), "positions": positions}
        return {"serials": self.serials} | figures | listed


def wire(modules: Sequence[Module], lot: Lot, order: Order, module_v: float | None) -> String:
    """Give each of a string's modules its place. `module_v` turns ampere-hours into energy."""
    values = values_of(modules)
    groups = _parallel_groups(values, order.parallel)
    top_v = _known(values[VOLTAGE].max())

    def place(module: Module, series: int, parallel: int) -> Place:
        raise_by_v = charge_ah = None
        if top_v is not None and module.ocv_v is not None:
            raise_by_v = round(top_v - module.ocv_v, 9)
            if table_v := lot.ocv_table_v:
                gap = soc_at(table_v, top_v) - soc_at(table_v, module.ocv_v)
                charge_ah = gap * module.capacity_ah
        return Place(module, series + 1, parallel + 1, raise_by_v, charge_ah)

    least_ah = min(module.capacity_ah for module in modules)
    spreads = [float(spread(axis, row)) for axis, row in enumerate(values)]
    return String(
        lot.name,
        order.series,
        order.parallel,
        tuple(place(modules[int(index)], *where) for where, index in np.ndenumerate(groups)),
        order.limits_on(lot),
        least_ah,
        energy_kwh(least_ah * len(modules), module_v),
        spreads[0],
        spreads[1],
        _known(spreads[2]),
        top_v,
    )


def pick_list(strings: Mapping[int, String]) -> list[tuple[int, Place]]:
    """Each module with the number of its string, in the order of a walk along the shelves."""

    def shelf_order(pick: tuple[int, Place]) -> tuple[bool, str, str]:
        module = pick[1].module
        padded = re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(module.bin))  # A2, A10
        return module.bin is None, padded, module.serial

    picks = [(number, place) for number, string in strings.items() for place in string.places]
    return sorted(picks, key=shelf_order)


def energy_kwh(usable_ah: float, module_v: float | None) -> float | None:
    return None if module_v is None else usable_ah * module_v / 1000


def module_voltage_v(lot: Lot, order: Order) -> float | None:
    """The order's nominal voltage, else the mean of the OCV curve, else the mean rest voltage."""
    if order.nominal_v:
        return order.nominal_v
    if lot.ocv_table_v:
        return float(np.trapezoid(lot.ocv_table_v) / (len(lot.ocv_table_v) - 1))
    known = sorted(module.ocv_v for module in lot.modules if module.ocv_v is not None)
    return float(np.mean(known)) if known else None


def limits_broken(modules: Sequence[Module], limits: Limits) -> list[str]:
    """In words, each limit that these modules would not keep as one string."""
    broken = []
    for axis, (row, bound) in enumerate(zip(values_of(modules), limits.bounds, strict=True)):
        found = float(spread(axis, row))
        if np.isfinite(bound) and not found <= bound:
            amount = "unknown" if np.isnan(found) else in_words(axis, found)
            broken.append(
                f"the {NAMES[axis]} spread is {amount}, and its limit {in_words(axis, bound)}"
            )
    return broken


def _parallel_groups(values: FloatArray, parallel: int) -> Indices:
    """Bands of like rest voltage, each sorted by resistance, as wide as makes groups most alike."""
    ohm, volts = values[RESISTANCE], values[VOLTAGE]
    by_resistance = np.argsort(ohm, kind="stable").reshape(-1, parallel)
    if parallel == 1 or np.isnan(volts).any():
        return by_resistance
    rank = volts.argsort(kind="stable").argsort()

    def mismatch(groups: Indices) -> float:
        shares = [np.ptp(row[groups], axis=1).sum() / row.mean() for row in (ohm, volts)]
        return float(shares[0] + _VOLTAGE_WEIGHT * shares[1])

    widths = range(parallel, len(ohm), parallel)
    banded = (np.lexsort((ohm, rank // width)).reshape(-1, parallel) for width in widths)
    return min((by_resistance, *banded), key=mismatch)


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
