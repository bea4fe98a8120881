"""The one table reader: any CSV or workbook, with columns found by name."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path

from grading.errors import InputError
from grading.readers.columns import Column
from grading.readers.delimited import SPACES, WIDE_GAPS
from grading.readers.files import read_head
from grading.readers.headings import Heading, parse_heading, squash
from grading.readers.layout import (
    Layout,
    filled_width,
    layout_by_names,
    layout_by_shape,
    open_sheets,
)
from grading.readers.notices import quoted
from grading.readers.numbers import decimal_mark_of, is_number
from grading.readers.sheets import Row, Sheet
from grading.readers.units import Unit

_ROWS_THAT_SHOW_THE_DECIMAL_MARK = 100
_HEADINGS_LISTED = 12
_SUMMARIES = {"total", "totals", "subtotal", "grand total", "sum", "mean", "average", "median"}


class Table:
    """Rows under headings. Iterating reads the rows afresh, one at a time.

    >>> table = read_table("stock.csv", expect=["serial"])
    >>> serial, capacity_ah = table.column("serial"), table.column("capacity_ah")
    >>> {serial.text(row): capacity_ah.number(row) for row in table}
    """

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self.notices = sheet.notices
        self.headings = layout.headings
        self._sheet = sheet
        self._layout = layout

    def __iter__(self) -> Iterator[Row]:
        """The rows of data: not blank rows, remarks, totals, or the headings again."""
        headings = [heading.text for heading in self.headings]
        for row in self.all_rows():
            if not (row.cells == headings or self._is_remark(row) or self.is_summary(row)):
                self.check_width(row)
                if self.is_short(row):
                    self.notices.warn(
                        f"has {len(row.cells)} cells under {len(headings)} headings; the last "
                        "columns were taken as blank, so check that no separator is missing",
                        row.line,
                        topic="short row",
                    )
                yield row

    def column(self, name: str, *other_names: str) -> Column:
        """The column of this name, or of one of the others.

        A unit in `name` is the one wanted: "capacity_ah" finds `Capacity (mAh)` and gives Ah.
        """
        column = self.optional_column(name, *other_names)
        if column is None:
            raise self.notices.error(
                f'has no column "{name}"; its headings are {listed(self.headings)}. '
                "Add the column, or rename the one that is meant"
            )
        return column

    def optional_column(self, name: str, *other_names: str) -> Column | None:
        wanted = parse_heading(name)
        names = (squash(name), wanted.name, *map(squash, other_names))
        index = self.index_of(names, wanted.unit)
        if index is None:
            return None
        column = self.column_at(index)
        if wanted.unit is None:
            return column
        stored = self._stored_unit(column.heading, wanted.unit)
        if stored is None:
            self.notices.warn(
                f"{quoted(column.heading.text)} names no unit, so it was read as {name}; "
                "put the unit in the heading"
            )
        return replace(column, stored_unit=stored, wanted_unit=wanted.unit)

    def index_of(self, names: Iterable[str], unit: Unit | None = None) -> int | None:
        """The column with the first name that occurs; one in a fitting unit, given the choice."""
        found = [i for name in names for i, h in enumerate(self.headings) if h.is_called(name)]
        if not found:
            return None
        fitting = (i for i in found if unit and _fits(self.headings[i], unit))
        index = next(fitting, found[0])
        text = self.headings[index].text
        twins = [i + 1 for i, h in enumerate(self.headings) if h.text.lower() == text.lower()]
        if len(twins) > 1 and self.headings[twins[0] - 1].unit == self.headings[twins[1] - 1].unit:
            raise self.notices.error(
                f"columns {twins[0]} and {twins[1]} are both headed {quoted(text)}; rename one, "
                "or put tables that stand side by side one below the other"
            )
        return index

    def column_at(self, index: int) -> Column:
        """A column by its place, with its numbers as they are stored."""
        mark = decimal_mark_of(row.cell(index) for row in self._sample) or self._decimal_mark
        return Column(index, self.headings[index], self.notices, mark, self._sheet.guessed_encoding)

    def all_rows(self) -> Iterator[Row]:
        """Every row below the headings, unchecked, for formats that mix other lines in."""
        return self._sheet.rows(self._layout.separator, self._layout.after_line)

    def check_width(self, row: Row) -> None:
        """Refuse a row whose cells may have slipped under the wrong headings."""
        width, separator = len(self.headings), self._layout.separator
        if len(row.cells) == width or separator is None:
            return
        counts = f"has {len(row.cells)} cells under {width} headings"
        if any(row.cells[width:]):
            fix = (
                "use decimal points or semicolons, and put text that holds a comma in quotes"
                if separator == ","
                else "give every column a heading"
            )
            raise self.notices.error(f"{counts}; {fix}", row.line)
        if separator in (WIDE_GAPS, SPACES):
            raise self.notices.error(f"{counts}; fill the gap, or separate with commas", row.line)

    def is_short(self, row: Row) -> bool:
        return self._layout.separator is not None and len(row.cells) < self._named_width

    def is_summary(self, row: Row) -> bool:
        """A row of totals or means would pass for one more module. Warns when it finds one."""
        first = row.cells[0]
        if first.rstrip(":").lower() not in _SUMMARIES:
            return False
        self.notices.warn(f"the {quoted(first)} row was left out", row.line)
        return True

    def _is_remark(self, row: Row) -> bool:
        first = row.cells[0]
        if first.startswith("# ") or not any(map(str.isalnum, "".join(row.cells))):
            return True
        if len(self.headings) == 1 or filled_width(row) > 1:
            return False
        if first.startswith("#") and not first[1:2].isdigit():
            return True
        if len(first.split()) < (3 if len(row.cells) > 1 else 2):
            return False  # more likely "Module 7", with its other cells blank
        self.notices.warn(
            f"{quoted(first)} is no row of the table; it was left out, as is any such note below",
            row.line,
            topic="note",
        )
        return True

    def _stored_unit(self, heading: Heading, wanted: Unit) -> Unit | None:
        if heading.unit_text and not _fits(heading, wanted):
            raise self.notices.error(
                f"{quoted(heading.text)} is in {quoted(heading.unit_text)}, which cannot be "
                f"converted to {wanted.base}; correct the heading, or give the column in "
                f"{wanted.base}"
            )
        return heading.unit

    @cached_property
    def _named_width(self) -> int:
        return max((i + 1 for i, heading in enumerate(self.headings) if heading.text), default=0)

    @cached_property
    def _sample(self) -> list[Row]:
        return list(islice(self.all_rows(), _ROWS_THAT_SHOW_THE_DECIMAL_MARK))

    @cached_property
    def _decimal_mark(self) -> str | None:
        return decimal_mark_of(cell for row in self._sample for cell in row.cells)


def read_table(path: str | Path, *, expect: Sequence[str] = ()) -> Table:
    """The table in a text file or a workbook.

    `expect` lists names of which the headings hold at least one. That finds them below any
    preamble and on any sheet; without it they are found by the table's shape, on the first sheet.
    """
    path = Path(path)
    sheets = open_sheets(path, read_head(path))
    names = {name for text in expect for name in (squash(text), parse_heading(text).name)}

    def recognise(headings: Sequence[Heading]) -> bool:
        named = any(heading.is_called(name) for heading in headings for name in names)
        # "Serial, 4711" is a line of the preamble.
        return named and not (len(headings) == 2 and is_number(headings[1].text))

    layouts = [layout_by_names(sheet, recognise) if names else None for sheet in sheets]
    if not any(layouts):
        layouts = [layout_by_shape(sheet) for sheet in sheets]
    found = [(sheet, layout) for sheet, layout in zip(sheets, layouts, strict=True) if layout]
    if not found:
        such_as = f', such as "{expect[0]}"' if expect else ""
        raise InputError(
            f"{path}: has no row of headings; name the columns in a first row{such_as}"
        )
    if len(found) > 1:
        others = ", ".join(quoted(sheet.name) for sheet, _ in found[1:])
        found[0][0].notices.warn(f"only this sheet was read, not {others}; gather the rows on one")
    table = Table(*found[0])
    if next(iter(table), None) is None:
        raise table.notices.error("has headings but no rows; add the rows below them")
    return table


def listed(headings: Sequence[Heading]) -> str:
    texts = [quoted(heading.text) for heading in headings if heading.text]
    return ", ".join(texts[:_HEADINGS_LISTED]) + (", ..." if texts[_HEADINGS_LISTED:] else "")


def _fits(heading: Heading, wanted: Unit) -> bool:
    return heading.unit is not None and heading.unit.base == wanted.base
