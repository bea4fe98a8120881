"""A sheet is rows of text cells, whether they came from a text file or from a workbook."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

from grading.readers.notices import Notices


class Row(NamedTuple):
    """The trimmed cells of one row, and its number as an editor or spreadsheet shows it."""

    line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


class Sheet(Protocol):
    path: Path
    name: str
    notices: Notices
    # The ways in which its lines may be cut into cells, likeliest first. None: already cut.
    separators: tuple[str | None, ...]
    guessed_encoding: str | None

    def rows(self, separator: str | None, after_line: int = 0) -> Iterator[Row]:
        """The rows that are not blank, read afresh on each call."""

    def top_rows(self, separator: str | None) -> Iterator[Row]:
        """Those among which the headings may be: few, so that a wrong file is soon refused."""
