"""Typed access to one column of a table, with errors that name the line and the value."""

import math
import re
from dataclasses import dataclass

from grading.errors import InputError
from grading.readers.headings import Heading
from grading.readers.notices import Notices, quoted
from grading.readers.numbers import StoredNumber, is_ambiguous, is_missing, parse_number
from grading.readers.sheets import Row
from grading.readers.units import Unit, parse_unit

_NUMBER_AND_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,][^\d]*)")
# How people keep a spreadsheet from turning 007 into 7.
_GUARDED_TEXT = re.compile(r'="(.*)"|\'(\d+)')


@dataclass(frozen=True)
class Column:
    """Reads its cell of any row. Numbers come in the unit that the column was asked for in."""

    index: int
    heading: Heading
    notices: Notices
    decimal_mark: str | None = None
    guessed_encoding: str | None = None
    stored_unit: Unit | None = None
    wanted_unit: Unit | None = None

    def text(self, row: Row) -> str:
        text = self.optional_text(row)
        if text is None:
            raise self.error(row, "fill it in, or delete the row")
        return text

    def optional_text(self, row: Row) -> str | None:
        text = row.cell(self.index)
        if text[:1] in "='" and (guarded := _GUARDED_TEXT.fullmatch(text)):
            text = guarded[1] or guarded[2] or ""
        if self.guessed_encoding and not text.isascii():
            self.notices.warn(
                f"{quoted(text)} was decoded as {self.guessed_encoding}; if it looks wrong, "
                "save the file as UTF-8",
                row.line,
                topic="encoding",
            )
        return str(text) or None

    def number(self, row: Row) -> float:
        value = self.optional_number(row)
        if value is None:
            raise self.error(row, "fill in a number, or delete the row")
        return value

    def optional_number(self, row: Row) -> float | None:
        """None for a cell that is blank, or says so as `n/a` and `NaN` do."""
        text, unit = row.cell(self.index), self.stored_unit
        value = self._parse(text, row)
        if value is None:
            if is_missing(text):
                return None
            value, unit = self._parse_with_unit(text, row)
        if unit and self.wanted_unit:
            value = unit.convert(value, self.wanted_unit)
        if not math.isfinite(value):
            raise self.error(row, "that is too large; correct it")
        return value

    def optional_integer(self, row: Row) -> int | None:
        value = self.optional_number(row)
        if value is not None and not value.is_integer():
            raise self.error(row, "it must be a whole number")
        return None if value is None else int(value)

    def error(self, row: Row, fix: str) -> InputError:
        """An error about this column's cell in a row, for the caller's own checks too."""
        text = row.cell(self.index)
        value = quoted(text) if text else "blank"
        return self.notices.error(f"{quoted(self.heading.text)} is {value}: {fix}", row.line)

    def _parse(self, text: str, row: Row) -> float | None:
        mark = self.decimal_mark or ("," if "," in text else ".")
        value = parse_number(text, mark)
        if value is None:
            return None
        # Grouped thousands are rare in measurements, and so is a lone comma that nothing explains.
        doubtful = mark not in text or (mark == "," and self.decimal_mark is None)
        if doubtful and is_ambiguous(text):
            self.notices.warn(
                f"{quoted(text)} under {quoted(self.heading.text)} was read as {value:g}; if that "
                "is wrong, save the numbers with a decimal point and no thousands separator",
                row.line,
                topic=f"decimal mark {self.index}",
            )
        return value

    def _parse_with_unit(self, text: str, row: Row) -> tuple[float, Unit]:
        """`4.75 Ah` or `50%`: a cell's own unit goes before its heading's."""
        match = _NUMBER_AND_UNIT.fullmatch(text) if len(text) < 50 else None
        unit = parse_unit(match[2]) if match else None
        if match and unit and self.wanted_unit and unit.base == self.wanted_unit.base:
            digits = StoredNumber(match[1]) if isinstance(text, StoredNumber) else match[1]
            if (value := self._parse(digits, row)) is not None:
                return value, unit
        raise self.error(
            row,
            "that is not a number; correct it, or export the file again if a spreadsheet "
            "has changed it",
        )
