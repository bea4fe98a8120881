"""Stock that is kept in a spreadsheet."""

import unicodedata
from collections import defaultdict
from pathlib import Path

from grading.matching.lot import MAX_MODULES, Lot, Module
from grading.readers import Column, Row, Table, read_table
from grading.readers.notices import quoted

_SERIAL = ("serial", "serial_number", "serial_no", "sn", "module_id", "unit_id", "cell_id", "id")
_FREE = {"graded", "ok", "pass", "passed", "good", "available", "free", "stock", "in stock"}
_UNFIT_GRADES = {"reject", "rejected", "recycle", "scrap", "quarantine", "fail", "failed"}
_NO = {"no", "n", "false", "0", "0.0", "-"}
_RANGES = {"Ah": (1e-6, 1e5), "ohm": (1e-9, 1e4), "V": (1e-3, 1500), "%": (1e-3, 200)}
_SUSPECT_CAPACITY_RATIO = 20
# No chemistry's rest voltage varies this much, so such a lot holds two types or a dead module.
_SUSPECT_VOLTAGE_RATIO = 1.5


def read_stock(path: str | Path) -> list[Lot]:
    """A lot for each module type that the sheet names, or one for the whole sheet."""
    table = read_table(path, expect=("serial", "capacity_ah", "serial_number"))
    columns = _Columns(table)
    modules: dict[str | None, list[Module]] = defaultdict(list)
    left_out: dict[str | None, dict[str, str]] = defaultdict(dict)
    lines: dict[str, int] = {}
    for row in table:
        serial = columns.serial.text(row)
        if not serial.isprintable():
            raise columns.serial.error(row, "it holds a character that cannot be printed")
        if (first := lines.setdefault(serial, row.line)) != row.line:
            raise columns.serial.error(
                row, f"{table.notices.line_word} {first} has it too; keep one row for each module"
            )
        if len(lines) > MAX_MODULES:
            raise table.notices.error(f"has more than the {MAX_MODULES:,} modules of one match")
        kind = columns.kind(row)
        found = columns.bar(row) or columns.module(serial, row)
        if isinstance(found, Module):
            modules[kind].append(found)
        else:
            left_out[kind][serial] = found
    kinds = sorted({*modules, *left_out}, key=lambda kind: kind or "")
    lots = [Lot(kind, modules[kind], left_out[kind]) for kind in kinds]
    if len(lots) > 1 and None in kinds:
        lots[0] = lots[0].without({m.serial: "no type: fill it in" for m in lots[0].modules})
    for lot in lots:
        _warn_if_mixed(lot, table)
    return lots


class _Columns:
    def __init__(self, table: Table) -> None:
        find = table.optional_column
        self._notices = table.notices
        self.serial = table.column(*_SERIAL)
        self._spellings: dict[str, str] = {}
        self._kind = find("module_type", "type", "recipe", "model", "chemistry")
        self._low = find("low_percent", "soh_low")
        self._nominal = find("nominal_ah", "nominal_capacity", "rated_capacity")
        self._capacity = (find if self._low and self._nominal else table.column)(
            "capacity_ah", "measured_capacity", "discharge_capacity"
        )
        self._resistance = table.column("resistance_ohm", "internal_resistance", "dcir", "ir")
        self._ocv = find("ocv_v", "open_circuit_voltage", "rest_voltage", "voltage")
        self._bin = find("bin", "shelf", "location")
        self._states = [find("status", "state"), find("outcome", "result")]
        self._grade = find("grade")
        self._flags = {name: find(name) for name in ("rejected", "provisional", "reserved")}

    def kind(self, row: Row) -> str | None:
        """The module's type, as the sheet first spelt it."""
        text = _text(self._kind, row)
        return text and self._spellings.setdefault(_folded(text), text)

    def bar(self, row: Row) -> str | None:
        """Why the sheet itself rules a module out. A status that is not understood does."""
        for column in self._states:
            if (state := _text(column, row)) and _folded(state) not in _FREE:
                return f"marked {quoted(state)}"
        if (grade := _text(self._grade, row)) and _folded(grade) in _UNFIT_GRADES:
            return f"marked {quoted(grade)}"
        for name, column in self._flags.items():
            if (flag := _text(column, row)) and _folded(flag) not in _NO:
                return name
        return None

    def module(self, serial: str, row: Row) -> Module | str:
        """The module, or which of its figures is missing."""
        capacities_ah = [_number(self._capacity, row, "Ah")]
        if self._nominal and (low_percent := _number(self._low, row, "%")):
            nominal_ah = _number(self._nominal, row, "Ah")
            if nominal_ah is None:
                raise self._nominal.error(row, "low_percent is a share of it, so fill it in")
            capacities_ah.append(nominal_ah * low_percent / 100)
        capacity_ah = min(filter(None, capacities_ah), default=None)
        resistance_ohm = _number(self._resistance, row, "ohm")
        if capacity_ah is None or resistance_ohm is None:
            missing = "capacity" if capacity_ah is None else "resistance"
            self._notices.warn(
                f"{quoted(serial)} has no {missing}; it is left out, as is any such row below",
                row.line,
                topic=missing,
            )
            return f"no {missing}: fill it in"
        ocv_v = _number(self._ocv, row, "V")
        return Module(serial, capacity_ah, resistance_ohm, ocv_v, _text(self._bin, row))


def _text(column: Column | None, row: Row) -> str | None:
    return column.optional_text(row) if column else None


def _folded(label: str) -> str:
    """`OK.` and `ok` are one label."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")


def _number(column: Column | None, row: Row, unit: str) -> float | None:
    if column is None or (value := column.optional_number(row)) is None:
        return None
    low, high = _RANGES[unit]
    if not low <= value <= high:
        raise column.error(
            row, f"it must be above 0 and at most {high:g} {unit}; correct it, or clear the cell"
        )
    return value


def _warn_if_mixed(lot: Lot, table: Table) -> None:
    held_ah = [module.capacity_ah for module in lot.modules]
    if held_ah and max(held_ah) > _SUSPECT_CAPACITY_RATIO * min(held_ah):
        table.notices.warn(
            f"capacities run from {min(held_ah):g} to {max(held_ah):g} Ah; are some in mAh?"
        )
    volts = [module.ocv_v for module in lot.modules if module.ocv_v]
    if volts and max(volts) > _SUSPECT_VOLTAGE_RATIO * min(volts):
        table.notices.warn(
            f"rest voltages run from {min(volts):g} to {max(volts):g} V, which one module type "
            'cannot have; name the types in a column "type", or set a limit on the voltage spread'
        )
