"""Turn the rows of an impedance table into blocks of numbers, one for each spectrum id."""

import math
from array import array
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import filterfalse

import numpy as np

from grading.readers.impedance_table import ImpedanceTable, names_a_spectrum
from grading.readers.layout import headings_of
from grading.readers.notices import quoted
from grading.readers.numbers import is_missing, is_number
from grading.readers.sheets import Row
from grading.spectrum import FloatArray

Point = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Block:
    """The numbers as they are stored, and the line that each point stands on."""

    id: str | None
    lines: FloatArray
    frequency: FloatArray
    first: FloatArray
    second: FloatArray


def read_blocks(source: ImpedanceTable) -> Iterator[Block]:
    """Blocks in the order of their first rows. Without ids, each run of rows is one."""
    points = _PointReader(source)
    return _by_run(points) if source.spectrum_id is None else _by_id(points)


def _by_run(points: "_PointReader") -> Iterator[Block]:
    values, current_run = array("d"), 0
    for row, point in points:
        if points.run != current_run and values:
            yield _block(None, values)
            values = array("d")
        current_run = points.run
        values.extend((row.line, *point))
    if values:
        yield _block(None, values)


def _by_id(points: "_PointReader") -> Iterator[Block]:
    """A first pass finds where each spectrum ends, so the second holds only unfinished ones."""
    ids = points.source.spectrum_id
    assert ids is not None
    last_lines = {ids.optional_text(row): row.line for row in points.source.table.all_rows()}
    unfinished: OrderedDict[str, array[float]] = OrderedDict()
    for row, point in points:
        name = ids.text(row)
        if name not in unfinished:
            while unfinished and last_lines.get(next(iter(unfinished)), math.inf) < row.line:
                yield _block(*unfinished.popitem(last=False))
            unfinished[name] = array("d")
        unfinished[name].extend((row.line, *point))
    while unfinished:
        yield _block(*unfinished.popitem(last=False))


def _block(name: str | None, values: "array[float]") -> Block:
    return Block(name, *np.array(values).reshape(-1, 4).T)


class _PointReader:
    """Yields the rows that are points. `run` counts how often the headings have come again."""

    def __init__(self, source: ImpedanceTable) -> None:
        self.source = source
        self.run = 0
        self._table = source.table
        self._notices = source.table.notices
        self._columns = (source.frequency, source.first, source.second)
        self._indices = tuple(column.index for column in self._columns)
        self._decimal_points = all(column.decimal_mark != "," for column in self._columns)
        self._above: Row | None = None  # the last row of numbers under these headings

    def __iter__(self) -> Iterator[tuple[Row, Point]]:
        rows = self._table.all_rows() if self.source.maker is None else self._rows_of_maker()
        cut_short: Row | None = None
        for row in filterfalse(self._table.is_summary, rows):
            point = self._plain_point(row)
            if point is None and not self._holds_numbers(row):
                self._pass_over(row)
                continue
            # Only the last row may be short: that is where an interrupted run stops.
            if cut_short:
                raise self._notices.error(
                    f"has only {len(cut_short.cells)} cells, fewer than the row above; "
                    "restore the missing ones, or delete the row",
                    cut_short.line,
                )
            if self._table.is_short(row) and self._lacks_numbers_of_row_above(row):
                cut_short = row
                continue
            self._table.check_width(row)
            self._above = row
            point = point or self._careful_point(row)
            if point and self._is_measured(row, point):
                yield row, point
        if cut_short:
            self._notices.warn(
                "is cut short and was left out; the run or the copy may have been interrupted",
                cut_short.line,
            )

    def _rows_of_maker(self) -> Iterator[Row]:
        """The rows that the format counts as part of an impedance table."""
        maker = self.source.maker
        assert maker is not None
        status = next((i for i, h in enumerate(self._table.headings) if h.name == "status"), None)
        inside = True
        for row in self._table.all_rows():
            if row.cells[0] == maker.abort_mark and row.cell(2) != "F":
                self._notices.warn("the run was aborted, so the sweep may be incomplete", row.line)
            if not self._holds_numbers(row) and names_a_spectrum(headings_of(row)):
                inside = True
            elif maker.ends_table and maker.ends_table(row):
                inside = False
            elif maker.status_of_points and status is not None:
                inside = row.cell(status) == maker.status_of_points
            if inside:
                yield row

    def _plain_point(self, row: Row) -> Point | None:
        """The quick way, which serves nearly every row of a long table."""
        if not self._decimal_points:
            return None
        i, j, k = self._indices
        try:
            a, b, c = row.cells[i], row.cells[j], row.cells[k]
            point = float(a), float(b), float(c)
        except (ValueError, IndexError):
            return None
        # float() also takes "nan", "inf" and "1_0".
        return point if math.isfinite(sum(point)) and "_" not in a + b + c else None

    def _careful_point(self, row: Row) -> Point | None:
        frequency, first, second = (column.optional_number(row) for column in self._columns)
        if first is not None and second is not None:
            return self.source.frequency.number(row), first, second
        if frequency != 0:
            self._notices.warn(
                "has no impedance; it was left out, as is any such row below",
                row.line,
                topic="blank point",
            )
        return None

    def _is_measured(self, row: Row, point: Point) -> bool:
        if point[0] < 0:
            raise self.source.frequency.error(
                row, "a frequency cannot be negative; check the columns, and give Hz, not its log"
            )
        # Rest and charge steps are logged as zeros. An impedance at 0 Hz is something else.
        if point[0] == 0 and (point[1] or point[2]):
            self._notices.warn(
                "has a frequency of 0; it was left out, as is any such row below. If the "
                "frequency was rounded, export it with more digits",
                row.line,
                topic="zero frequency",
            )
        return point[0] > 0

    def _lacks_numbers_of_row_above(self, row: Row) -> bool:
        return self._above is not None and any(map(is_number, self._above.cells[len(row.cells) :]))

    def _holds_numbers(self, row: Row) -> bool:
        """One sound number makes a row a point, as do three garbled ones or three with units."""
        cells = [row.cell(index) for index in self._indices]
        if row.cells[0].startswith("# "):
            return False
        return any(map(is_number, cells)) or all(cell.lstrip("-")[:1].isdigit() for cell in cells)

    def _pass_over(self, row: Row) -> None:
        headings = headings_of(row)
        if names_a_spectrum(headings):
            if any(row.cell(c.index) != c.heading.text for c in self._columns):
                raise self._notices.error(
                    "starts a table with other headings; give it a file or sheet of its own",
                    row.line,
                )
            self.run += 1
            self._above = None
        elif self._above and not row.cells[0].startswith("#"):
            text = next((cell for cell in row.cells if not is_missing(cell)), row.cells[0])
            self._notices.warn(
                f"{quoted(text)} holds no point; it was left out, as is any such row below",
                row.line,
                topic="note",
            )
