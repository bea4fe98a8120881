"""Files of several spectra, and the order of their rows."""

import tracemalloc

import numpy as np
import pytest

from grading.errors import InputError, InputWarning
from grading.readers import iter_spectra, read_labels, read_spectra
from tests.grading.readers.samples import COLUMNS, HEADINGS, STRICT, is_the_cell, lines, table

pytestmark = STRICT

F, R, X = COLUMNS
ROWS = lines()


def plain(rows):
    return "\n".join([HEADINGS, *rows])


def with_ids(pairs):
    return "\n".join([f"spectrum_id,{HEADINGS}", *(f"{name},{row}" for name, row in pairs)])


def test_measured_sets_match_their_labels_with_no_warning(shared_data):
    folders = [path.parent for path in (shared_data / "spectra").glob("*/spectra.csv")]
    assert folders
    for folder in folders:
        ids = [spectrum.id for spectrum in iter_spectra(folder / "spectra.csv")]
        assert sorted(ids) == sorted(read_labels(folder / "labels.csv"))


def test_a_single_sweep_is_named_after_its_file(saved):
    assert [spectrum.id for spectrum in read_spectra(saved(table(), "A17.txt"))] == ["A17"]


@pytest.mark.parametrize("text", [plain(ROWS * 3), table() * 3], ids=["jumps", "headings"])
def test_sweeps_are_split_and_numbered(saved, text):
    spectra = read_spectra(saved(text))
    assert [spectrum.id for spectrum in spectra] == ["cell_1", "cell_2", "cell_3"]
    assert is_the_cell(*spectra)


@pytest.mark.parametrize(
    ("rows", "lengths"),
    [
        (ROWS[::-1] * 2, [41, 41]),
        (ROWS[5:] + ROWS, [36, 41]),
        (ROWS[::20] * 4, [3, 3, 3, 3]),
        (ROWS[10:0:-1] + ROWS, [51]),
        (ROWS[:25] + ROWS[22:], [44]),
        (ROWS + ROWS[-1:], [42]),
    ],
    ids=["ascending", "other band", "three tones", "up then down", "overlap", "repeated point"],
)
def test_where_a_sweep_ends(saved, rows, lengths):
    assert [len(spectrum) for spectrum in read_spectra(saved(plain(rows)))] == lengths


def test_an_unfinished_last_sweep_is_kept_and_said(saved):
    with pytest.warns(InputWarning, match="line 43: the last sweep has only 7 of 41 points"):
        assert [len(spectrum) for spectrum in read_spectra(saved(plain(ROWS + ROWS[:7])))] == [
            41,
            7,
        ]


@pytest.mark.parametrize("seed", range(5))
def test_shuffled_rows_are_one_spectrum_in_file_order(saved, seed):
    order = np.random.default_rng(seed).permutation(41)
    with pytest.warns(InputWarning, match="in no order"):
        [spectrum] = read_spectra(saved(plain(ROWS[i] for i in order)))
    assert spectrum.frequency_hz == pytest.approx(F[order])


@pytest.mark.parametrize(
    "frequency_hz",
    [
        np.where(np.arange(41) == 20, F * 1000, F),
        np.where(np.arange(41) == 0, F / 1000, F),
        np.where(np.arange(41) == 40, F * 1000, F),
        [float(f"{value:.7g}".replace(".", "")) for value in F],
        [float(f"{value:.6e}"[:8].replace(".", "")) for value in F],
    ],
    ids=["one value", "first", "last", "no decimal marks", "no marks or exponents"],
)
def test_a_garbled_frequency_column_is_refused(saved, frequency_hz):
    with pytest.raises(InputError, match=r"line \d+: the frequency column is garbled"):
        read_spectra(saved(table(HEADINGS, frequency_hz, R, X)))


def test_a_constant_frequency_is_refused(saved):
    with pytest.raises(InputError, match="1000 Hz in all 41 rows"):
        read_spectra(saved(table(HEADINGS, F * 0 + 1000, R, X)))


def test_a_table_sorted_by_frequency_is_regrouped_and_ids_stay_text(saved):
    ids = ["007", "7", "1e3"]
    spectra = read_spectra(saved(with_ids((name, row) for row in ROWS for name in ids)))
    assert [spectrum.id for spectrum in spectra] == ids
    assert is_the_cell(*spectra)


def test_an_id_that_comes_back_much_later_is_one_spectrum(saved):
    others = [(f"s{number}", row) for number in range(20) for row in ROWS]
    pairs = [("a", row) for row in ROWS[:-1]] + others + [("a", ROWS[-1])]
    spectra = read_spectra(saved(with_ids(pairs)))
    assert (len(spectra), spectra[0].id) == (21, "a")
    assert is_the_cell(*spectra)


def test_an_id_used_for_two_sweeps_is_said(saved):
    with pytest.warns(InputWarning, match='line 43: "a" starts its sweep again'):
        assert len(read_spectra(saved(with_ids(("a", row) for row in ROWS * 2)))[0]) == 82


def test_a_row_of_totals_is_no_spectrum(saved):
    with pytest.warns(InputWarning, match='"Total" row was left out'):
        spectra = read_spectra(saved(with_ids([*(("a", row) for row in ROWS), ("Total", "9,1,0")])))
    assert is_the_cell(*spectra)


def test_a_blank_id_is_refused(saved):
    with pytest.raises(InputError, match='line 3: "spectrum_id" is blank'):
        read_spectra(saved(with_ids([("a", ROWS[0]), ("", ROWS[1])])))


def test_memory_grows_by_the_ids_alone(saved):
    def peak_bytes(count):
        path = saved(with_ids((f"s{number}", row) for number in range(count) for row in ROWS))
        tracemalloc.start()
        try:
            assert sum(1 for _ in iter_spectra(path)) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Holding on to the points would take 41 × 24 bytes for each spectrum.
    assert (peak_bytes(900) - peak_bytes(300)) / 600 < 250
