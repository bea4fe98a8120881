"""Reads a table of timed charges."""

from pathlib import Path

from grading.cycling.charge_time import PastCharge
from grading.readers import Column, Row, Table, read_table

MAX_ROWS = 100_000
_CURRENT_A = (1e-6, 1e4)
_TIME_S = (1e-3, 1e8)


def read_charges(path: Path, battery: str | None = None) -> list[PastCharge]:
    """The charges of one battery, which must be named if the table holds several.

    A charge with no total time did not run to its end. It is left out where others did.
    """
    table = read_table(path, expect=("cc_time_s", "current_a"))
    current = table.column("current_a", "charge_current", "cc_current")
    cc_time = table.column("cc_time_s", "cc", "constant_current_time")
    cutoff = table.optional_column("cutoff_a", "cutoff_current", "end_current")
    total = table.optional_column("total_time_s", "total")
    charges: dict[int, PastCharge] = {}
    for row in _rows_of(table, battery):
        charge = PastCharge(
            _within(current, row, _CURRENT_A),
            _within(cc_time, row, _TIME_S),
            _optional(cutoff, row, _CURRENT_A),
            _optional(total, row, _TIME_S),
        )
        if cutoff and charge.cutoff_a and charge.cutoff_a >= charge.current_a:
            raise cutoff.error(row, "the cut-off must be below the charging current")
        if total and charge.total_time_s and charge.total_time_s < charge.cc_time_s:
            raise total.error(row, "the total cannot be less than the constant-current time")
        charges[row.line] = charge

    finished = [charge for charge in charges.values() if charge.total_time_s]
    if len({charge.current_a for charge in finished}) < 2:
        return list(charges.values())
    for line in (line for line, charge in charges.items() if not charge.total_time_s):
        table.notices.warn("has no total time, and was left out", line, topic="unfinished")
    return finished


def _rows_of(table: Table, battery: str | None) -> list[Row]:
    column = table.optional_column("battery", "battery_name", "module", "type")
    groups: dict[str, list[Row]] = {}
    for count, row in enumerate(table):
        if count == MAX_ROWS:
            raise table.notices.error(f"has more than {MAX_ROWS:,} rows; keep one for each charge")
        groups.setdefault(column.text(row) if column else "", []).append(row)
    names = ", ".join(list(groups)[:12])
    if battery is None:
        if len(groups) > 1:
            raise table.notices.error(f"holds {names}; choose one with --battery")
        return next(iter(groups.values()))
    if column is None:
        raise table.notices.error('has no column "battery"; add it, or leave out --battery')
    alike = [name for name in groups if name.casefold() == battery.strip().casefold()]
    if not alike:
        raise table.notices.error(f'has no battery "{battery}", only {names}')
    return [row for name in alike for row in groups[name]]


def _within(column: Column, row: Row, span: tuple[float, float]) -> float:
    value = column.number(row)
    if not span[0] <= value <= span[1]:
        raise column.error(row, f"it must be above zero, and at most {span[1]:g}")
    return value


def _optional(column: Column | None, row: Row, span: tuple[float, float]) -> float | None:
    if column is None or column.optional_number(row) is None:
        return None
    return _within(column, row, span)
