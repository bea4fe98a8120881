"""Find where a table starts on a sheet, and what separates its cells."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, repeat
from pathlib import Path

from grading.readers import workbook
from grading.readers.delimited import MARKS, SPACES, WIDE_GAPS, TextSheet
from grading.readers.headings import Heading, parse_heading
from grading.readers.numbers import is_number
from grading.readers.sheets import Row, Sheet
from grading.readers.units import parse_unit

Recogniser = Callable[[Sequence[Heading]], bool]

_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Layout:
    headings: tuple[Heading, ...]
    separator: str | None
    after_line: int  # the rows start below this line


def open_sheets(path: Path, head: bytes) -> Sequence[Sheet]:
    if head.startswith(workbook.SIGNATURE):
        return workbook.read_workbook(path)
    return [TextSheet(path, head)]


def layout_by_names(sheet: Sheet, recognise: Recogniser) -> Layout | None:
    """The first row whose headings are recognised, however much stands above it."""
    marked = [s for s in sheet.separators if s not in (WIDE_GAPS, SPACES)]
    spaced = [s for s in sheet.separators if s not in marked]
    for separator, row in _possible_headings(sheet, marked):
        if recognise(headings_of(row)):
            return _layout(sheet, separator, row)
    # Spaces get their turn last, or a title in plain words could pass for headings.
    for _, row in _possible_headings(sheet, spaced):
        if recognise(headings_of(row)) and (separator := _separator_below(sheet, row)):
            return _layout(sheet, separator, row)
    return None


def layout_by_shape(sheet: Sheet) -> Layout | None:
    """With no names to go by: the first row of words that is about as wide as the table."""
    separator, rows = _most_regular_cut(sheet)
    if not rows:
        return None
    width = Counter(map(filled_width, rows)).most_common(1)[0][0]
    for row in rows:
        # One heading may be blank, as it is above a column of row numbers.
        if filled_width(row) >= max(width - 1, min(width, 2)):
            if not any(map(is_number, row.cells)):
                return _layout(sheet, separator, row)
            if filled_width(row) >= width:
                break
    return None


def first_row_of_numbers(sheet: Sheet, width: int) -> tuple[str | None, Row] | None:
    """Where a table with no headings starts: a row of `width` numbers or more, and nothing else."""
    for separator in (s for s in sheet.separators if s != WIDE_GAPS):
        for row in islice(sheet.top_rows(separator), _SAMPLE_ROWS):
            if filled_width(row) >= width and all(map(is_number, filter(None, row.cells))):
                return separator, row
    return None


def headings_of(row: Row) -> tuple[Heading, ...]:
    return tuple(map(parse_heading, row.cells))


def filled_width(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def _possible_headings(
    sheet: Sheet, separators: Sequence[str | None]
) -> Iterator[tuple[str | None, Row]]:
    """Line by line, each way of cutting it that gives several cells and starts with a word."""
    cuts = (zip(repeat(separator), sheet.top_rows(separator)) for separator in separators)
    for separator, row in heapq.merge(*cuts, key=lambda cut: cut[1].line):
        if (separator is None or len(row.cells) > 1) and not is_number(row.cells[0]):
            yield separator, row


def _layout(sheet: Sheet, separator: str | None, row: Row) -> Layout:
    headings = headings_of(row)
    below = next(sheet.rows(separator, row.line), None)
    if below is None or not _holds_units(below):
        return Layout(headings, separator, row.line)
    headings = tuple(heading.with_unit(below.cell(i)) for i, heading in enumerate(headings))
    return Layout(headings, separator, below.line)


def _holds_units(row: Row) -> bool:
    cells = [cell.strip("[]() ") for cell in row.cells if cell not in ("", "-", "#")]
    units = [cell for cell in cells if parse_unit(cell)]
    # Single letters prove nothing in a full row: A and C are operators more often than units.
    letters = all(len(unit) == 1 and unit.isalpha() and unit.isascii() for unit in units)
    if not units or (letters and row.cells[0] not in ("", "-")):
        return False
    return (len(units) == len(cells) or len(units) >= 2) and not any(map(is_number, cells))


def _separator_below(sheet: Sheet, headings: Row) -> str | None:
    """What cuts the rows below spaced headings to their width. In ZPlot's files, commas do."""
    numbers = {
        separator: sum(
            sum(map(is_number, row.cells))
            for row in islice(sheet.rows(separator, headings.line), 5)
            if filled_width(row) == len(headings.cells)
        )
        for separator in (SPACES, *MARKS)
    }
    best = max(numbers, key=numbers.__getitem__)
    return best if numbers[best] else None


def _most_regular_cut(sheet: Sheet) -> tuple[str | None, list[Row]]:
    """The separator that cuts most rows to one width, or none for a single column."""
    cuts = {s: list(islice(sheet.top_rows(s), _SAMPLE_ROWS)) for s in sheet.separators}

    def regularity(separator: str | None) -> int:
        rows = cuts[separator]
        widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
        # Decimal commas cut the rows evenly too, but not the headings.
        worded = {len(row.cells) for row in rows if not any(map(is_number, row.cells))}
        if separator in (WIDE_GAPS, SPACES) and not any(
            is_number(cell) for row in rows for cell in row.cells
        ):
            return 0
        return max((n for width, n in widths.items() if width in worded), default=0)

    marked = max((s for s in cuts if s not in (WIDE_GAPS, SPACES)), key=regularity)
    for separator in (marked, SPACES):
        if separator in cuts and regularity(separator) > len(cuts[separator]) / 2:
            return separator, cuts[separator]
    if regularity(marked):
        return marked, cuts[marked]
    # Rows with no headings above them are still no single column.
    separator = next((s for s in MARKS if any(r.cells[1:] for r in cuts.get(s, [])[:1])), None)
    return separator, list(islice(sheet.top_rows(separator), _SAMPLE_ROWS))
