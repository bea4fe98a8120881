"""Whatever a file holds, a reader gives a value or an InputError."""

import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grading.errors import InputError
from grading.readers import read_labels, read_spectra, read_table
from tests.grading.readers.samples import COLUMNS, HEADINGS, lines, save_workbook, table

pytestmark = pytest.mark.filterwarnings("ignore::grading.errors.InputWarning")

SHORT = [column[::8] for column in COLUMNS]
SEEDS = [
    table(HEADINGS, *SHORT).encode(),
    table("spectrum_id;f;|Z|;phase", np.ones(6), *SHORT, separator=";").encode("utf-16"),
    "\n".join(lines(*SHORT, separator=" ") * 2).encode(),
    b"EXPLAIN\nZCURVE\tTABLE\n\tFreq\tZreal\tZimag\n\tHz\tohm\tohm\n\t10\t1\t-1\n\t1\t2\t-2\nEND\n",
    b"spectrum_id,capacity_mah,nominal_ah,soc,cycle\na,4750,5,70,1\nb,4600,5,50%,2\n",
    b"\0\0\xff\xff\xff\xfe\0\0\0\0\0\1" + np.arange(1.0, 7).astype(">f8").tobytes(),
    save_workbook(io.BytesIO(), A=[HEADINGS.split(","), [10, 1, -1]]).getvalue(),
]
WORDS = "f Zre -Zim |Z| phase spectrum_id capacity_ah soc cycle kHz mΩ Total # Status nan 1e308"
CELLS = st.sampled_from([*WORDS.split(), "", '"', "0", "-1", "1,234", "1e-320", "5 %", "\r"])
CELLS |= st.floats().map(repr) | st.text(max_size=4)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "file"


def check_every_reader(path, content):
    path.write_bytes(content)
    with suppress(InputError):
        spectra = read_spectra(path)
        assert spectra
        assert all(spectrum.id and np.isfinite(spectrum.z_ohm).all() for spectrum in spectra)
    with suppress(InputError):
        labels = read_labels(path, need_capacity=False)
        assert labels
        assert all(label.soc is None or abs(label.soc) < 1.1 for label in labels.values())
    with suppress(InputError):
        assert list(read_table(path))


@given(content=st.binary(max_size=200))
def test_any_bytes(path, content):
    check_every_reader(path, content)


@settings(max_examples=200)
@given(
    seed=st.sampled_from(SEEDS),
    edits=st.lists(
        st.tuples(
            st.floats(0, 1), st.integers(0, 9), CELLS.map(str.encode) | st.binary(max_size=3)
        ),
        max_size=4,
    ),
)
def test_a_damaged_file(path, seed, edits):
    content = bytearray(seed)
    for place, length, insert in edits:
        start = int(place * len(content))
        content[start : start + length] = insert
    check_every_reader(path, bytes(content))


@settings(max_examples=150)
@given(
    headings=st.sampled_from(["", "f,Zre,Zim", "f (kHz),|Z|,phase", "spectrum_id,f,R,X,soc"]),
    rows=st.lists(st.lists(CELLS, max_size=5), max_size=6),
    separator=st.sampled_from(",;\t "),
)
def test_any_cells(path, headings, rows, separator):
    text = "\n".join(separator.join(row) for row in [headings.split(","), *rows])
    check_every_reader(path, text.encode())


@given(
    points=st.lists(
        st.tuples(st.floats(1e-4, 1e7), st.floats(-1e6, 1e6), st.floats(-1e6, 1e6)),
        min_size=1,
        max_size=20,
        unique_by=lambda point: point[0],
    ),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", ".")]),
)
def test_numbers_come_back_exactly(path, points, style):
    separator, decimal_mark = style
    points.sort()
    rows = [HEADINGS.split(","), *([repr(x).replace(".", decimal_mark) for x in p] for p in points)]
    path.write_text("\n".join(separator.join(row) for row in rows), encoding="utf-8")
    [spectrum] = read_spectra(path, imaginary="signed")
    z_ohm = spectrum.z_ohm
    assert list(zip(spectrum.frequency_hz, z_ohm.real, z_ohm.imag, strict=True)) == points
