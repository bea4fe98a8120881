"""Workbooks, files that are not tables, and the size limits."""

import os
import zipfile

import openpyxl
import pytest

from grading.errors import InputError, InputWarning
from grading.readers import limits, read_labels, read_spectra, read_table
from tests.grading.readers.samples import (
    COLUMNS,
    HEADINGS,
    STRICT,
    is_the_cell,
    lines,
    save_workbook,
    table,
)

pytestmark = STRICT

SHEET = [HEADINGS.split(","), *zip(*COLUMNS, strict=True)]
every_reader = pytest.mark.parametrize("read", [read_spectra, read_labels, read_table])


def test_each_sheet_is_a_spectrum_and_other_sheets_are_named(tmp_path):
    offset = [["Module A"], [], *([None, *row, None, "a note"] for row in SHEET)]
    as_text = [SHEET[0], *(row.split(";") for row in lines(separator=";", decimal_mark=","))]
    path = save_workbook(tmp_path / "lot.xlsx", notes=[["by Jo"]], A=offset, B=as_text, C=[])
    with pytest.warns(InputWarning, match='sheet "notes": has no impedance table'):
        spectra = read_spectra(path)
    assert [spectrum.id for spectrum in spectra] == ["lot_A", "lot_B"]
    assert is_the_cell(*spectra)


def test_an_id_on_two_sheets_is_refused(tmp_path):
    rows = [["spectrum_id", *SHEET[0]], *(["a", *row] for row in SHEET[1:])]
    with pytest.raises(InputError, match='sheet "B": an earlier sheet also has a spectrum "a"'):
        read_spectra(save_workbook(tmp_path / "lot.xlsx", A=rows, B=rows))


def test_an_error_names_the_sheet_and_the_row(tmp_path):
    path = save_workbook(tmp_path / "lot.xlsx", A=[*SHEET[:3], ["#REF!", 1, 1]])
    with pytest.raises(InputError, match='sheet "A", row 4: "frequency_hz" is "#REF!"'):
        read_spectra(path)


def test_cells_mean_what_the_spreadsheet_shows(tmp_path):
    rows = [["spectrum_id", "Capacity (Ah)", "SOC (%)"], [7, 4.752, 0.7], [8, "4,75", 70]]
    path = save_workbook(tmp_path / "labels.xlsx", cover=[["Lot 12"]], labels=rows)
    workbook = openpyxl.load_workbook(path)
    workbook["labels"]["A2"].number_format = "000"
    workbook["labels"]["C2"].number_format = "0%"
    workbook.save(path)
    labels = read_labels(path)
    assert {name: (label.capacity_ah, label.soc) for name, label in labels.items()} == {
        "007": (4.752, 0.7),
        "8": (4.75, 0.7),
    }


@every_reader
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n \n", "headings"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old or password-protected Excel"),
        (b"BIO-LOGIC MODULAR FILE\x1a", "export it from EC-Lab"),
        (b"PK\x03\x04 and no more", "damaged workbook"),
        (bytes(range(256)), "binary file"),
        (b"x" * 100_001, "line 1: is longer than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_named(saved, read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(content))


@every_reader
def test_missing_files_and_folders(tmp_path, read):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "nowhere" / "cell.csv")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)
    with pytest.raises(InputError, match=r"device|empty"):
        read(os.devnull)


@every_reader
def test_a_file_past_the_size_limit_is_refused_unread(saved, read):
    path = saved(table())
    os.truncate(path, 251 * limits.MEGABYTE)
    with pytest.raises(InputError, match="is 251 MB, and the limit is 250 MB"):
        read(path)


def test_a_workbook_is_judged_by_its_unpacked_size(tmp_path):
    path = save_workbook(tmp_path / "lot.xlsx", A=SHEET)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/padding.xml", bytes(51 * limits.MEGABYTE))
    with pytest.raises(InputError, match="unpacks to 51 MB, and the limit is 50 MB"):
        read_spectra(path)


def test_a_workbook_is_judged_by_its_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_CELLS", 100)
    with pytest.raises(InputError, match="limit of 100 cells"):
        read_spectra(save_workbook(tmp_path / "lot.xlsx", A=SHEET))


def test_another_zip_archive_is_told_from_a_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "lot.zip", "w") as archive:
        archive.writestr("cell.csv", table())
    with pytest.raises(InputError, match="unpack it"):
        read_spectra(tmp_path / "lot.zip")
