"""A made-up cell, and the means to write it down in many ways."""

import numpy as np
import openpyxl
import pytest

# A warning that a test does not expect is a false alarm, and fails it.
STRICT = pytest.mark.filterwarnings("error::grading.errors.InputWarning")

HEADINGS = "frequency_hz,z_real_ohm,z_imag_ohm"
FREQUENCY_HZ = 2500 * 10 ** (-np.arange(41) / 10)
_S = 2j * np.pi * FREQUENCY_HZ
Z_OHM = 0.02 + 2e-7 * _S + 0.01 / (1 + 0.005 * _S) + 0.002 / np.sqrt(_S)
COLUMNS = (FREQUENCY_HZ, Z_OHM.real, Z_OHM.imag)


def lines(*columns, separator=",", decimal_mark="."):
    return [
        separator.join(f"{value:.10g}".replace(".", decimal_mark) for value in row)
        for row in zip(*(columns or COLUMNS), strict=True)
    ]


def table(headings=HEADINGS, *columns, **style):
    return "\n".join([headings, *lines(*columns, **style)]) + "\n"


def save_workbook(path, **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    workbook.save(path)
    return path


def is_the_cell(*spectra):
    return bool(spectra) and all(
        len(spectrum) == len(FREQUENCY_HZ)
        and np.allclose(spectrum.frequency_hz, FREQUENCY_HZ, rtol=1e-8, atol=0)
        and np.allclose(spectrum.z_ohm, Z_OHM, rtol=1e-8, atol=0)
        for spectrum in spectra
    )
