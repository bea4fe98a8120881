"""An .xlsx workbook as sheets."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import IO, Any

from grading.errors import InputError
from grading.readers import limits
from grading.readers.files import reading
from grading.readers.notices import Notices, quoted
from grading.readers.numbers import StoredNumber
from grading.readers.sheets import Row

SIGNATURE = b"PK\x03\x04"


class WorkbookSheet:
    def __init__(self, path: Path, name: str, rows: list[Row]) -> None:
        self.path = path
        self.name = name
        self.notices = Notices(f"{path}, sheet {quoted(name)}", line_word="row")
        self.separators: tuple[str | None, ...] = (None,)
        self.guessed_encoding: str | None = None
        self._rows = rows

    def rows(self, separator: str | None, after_line: int = 0) -> Iterator[Row]:
        return (row for row in self._rows if row.line > after_line)

    def top_rows(self, separator: str | None) -> Iterator[Row]:
        return islice(self._rows, limits.MAX_PREAMBLE_LINES)


def read_workbook(path: Path) -> list[WorkbookSheet]:
    """The sheets that hold anything."""
    # Handed an open file, openpyxl does not judge it by its extension.
    with reading(path), path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not read
        try:
            _check_archive(path, file)
            sheets = list(_load(path, file))
        except InputError:
            raise
        except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
            raise InputError(
                f"{path}: is a damaged workbook; open it and save it again, as .xlsx or CSV"
            ) from error
    if not sheets:
        raise InputError(f"{path}: every sheet is empty; check that the workbook was saved")
    return sheets


def _check_archive(path: Path, file: IO[bytes]) -> None:
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    if not any(re.fullmatch(r"xl/workbook\d*\.xml", member.filename) for member in members):
        raise InputError(
            f"{path}: is a zip archive but no .xlsx workbook; unpack it, or save it as .xlsx or CSV"
        )
    # zipfile stops at a member's declared size, so a false one gains nothing.
    unpacked_bytes = sum(member.file_size for member in members)
    if unpacked_bytes > limits.MAX_WORKBOOK_UNPACKED_BYTES:
        raise InputError(
            f"{path}: unpacks to {unpacked_bytes / limits.MEGABYTE:.0f} MB, and the limit is "
            f"{limits.MAX_WORKBOOK_UNPACKED_BYTES / limits.MEGABYTE:g} MB; save the table as CSV"
        )


def _load(path: Path, file: IO[bytes]) -> Iterator[WorkbookSheet]:
    import openpyxl  # slow to import, and most files are text

    cell_count = 0
    with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as workbook:
        sheet: Any
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # some programs state a wrong extent
            rows = []
            for line, cells in enumerate(sheet.iter_rows(), start=1):
                cell_count += len(cells) or 1
                if cell_count > limits.MAX_WORKBOOK_CELLS:
                    raise InputError(
                        f"{path}: has more than the limit of {limits.MAX_WORKBOOK_CELLS:,} cells; "
                        "save the table as CSV"
                    )
                if any(texts := [_cell_text(cell) for cell in cells]):
                    rows.append(Row(line, texts))
            if rows:
                yield WorkbookSheet(path, sheet.title, rows)


def _cell_text(cell: Any) -> str:
    """What the cell shows, but with all its digits."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    # A % in quotes or after a backslash is only an ornament; a bare one multiplies by 100.
    shown_as = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if "%" in shown_as:
        return StoredNumber(f"{value * 100:.15g}%")
    if isinstance(value, int) and re.fullmatch("0+", shown_as):
        return StoredNumber(str(value).zfill(len(shown_as)))  # serial 7, shown as 007
    return StoredNumber(repr(value).removesuffix(".0"))
