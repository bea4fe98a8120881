"""Instruments' own files: the measured samples, and made-up ones for what those do not show."""

import json
import struct
import warnings

import numpy as np
import pytest

from grading.errors import InputError, InputWarning
from grading.readers import read_spectra
from tests.grading.readers.samples import (
    COLUMNS,
    FREQUENCY_HZ,
    STRICT,
    Z_OHM,
    is_the_cell,
    lines,
    table,
)

pytestmark = STRICT

MAKERS = (
    "autolab biologic chinstruments corrtest digatron gamry parstat plain powersuite relaxis "
    "versastudio zahner zplot"
)
INDEX, MODULUS_OHM, PHASE_DEG = np.arange(41), abs(Z_OHM), np.angle(Z_OHM, deg=True)
GAMRY = "EXPLAIN\nTAG\tEISGALV\n"
ZCURVE = "ZCURVE\tTABLE\n\tPt\tFreq\tZreal\tZimag\n\t#\tHz\tohm\tohm\n"
ZCURVE_ROWS = "".join(f"\t{line}\n" for line in lines(INDEX, *COLUMNS, separator="\t"))


def point(spectrum, index):
    return [spectrum.frequency_hz[index], spectrum.z_ohm[index].real, spectrum.z_ohm[index].imag]


def zahner_file(frequency_hz, z_ohm):
    values = [*frequency_hz, *abs(z_ohm), *np.angle(z_ohm)]
    count = (len(frequency_hz) - 1).to_bytes(6, "big")
    return b"\0\0\xff\xff\xff\xfe" + count + struct.pack(f">{len(values)}d", *values)


@pytest.mark.parametrize("maker", MAKERS.split())
def test_samples_give_their_expected_values_under_any_file_name(shared_data, saved, maker):
    folder = shared_data / "exports"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    names = [name for name in expected if name.startswith(f"{maker}/")]
    assert names
    for name in names:
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", InputWarning)
            spectra = read_spectra(saved((folder / name).read_bytes(), "renamed.dat"))
        assert len(spectra) == expected[name]["sweeps"], name
        assert sum(map(len, spectra)) == expected[name]["points"], name
        assert point(spectra[0], 0) == pytest.approx(expected[name]["first"], rel=1e-8), name
        assert point(spectra[-1], -1) == pytest.approx(expected[name]["last"], rel=1e-8), name
        leaves_something_open = (
            maker in ("corrtest", "digatron", "plain") or "abort" in name.lower()
        )
        assert bool(said) == leaves_something_open, name


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("exampleDataBioLogic_MissingFreq.mpt", "line 61: has no frequency column"),
        ("gamry_chronoamperometry_comma.dta", 'Gamry file of a "CHRONOA" run with no impedance'),
    ],
)
def test_invalid_samples_are_refused_with_the_cause(shared_data, name, cause):
    with pytest.raises(InputError, match=cause):
        read_spectra(shared_data / "exports" / "invalid" / name)


@pytest.mark.parametrize("decimal_mark", [".", ","])
def test_autolab_nova(saved, decimal_mark):
    headings = "Index;Frequency (Hz);Z' (Ω);-Z'' (Ω);Z (Ω);-Phase (°);Time (s)"
    columns = INDEX, FREQUENCY_HZ, Z_OHM.real, -Z_OHM.imag, MODULUS_OHM, -PHASE_DEG, INDEX
    text = table(headings, *columns, separator=";", decimal_mark=decimal_mark)
    assert is_the_cell(*read_spectra(saved(text, encoding="utf-8-sig")))


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("impedance R/Ohm   impedance I/Ohm", COLUMNS[1:]),
        ("Impedance/Ohm     Phase/deg", (MODULUS_OHM, PHASE_DEG)),
    ],
)
def test_zahner_text(saved, headings, columns):
    headings = f"File... cell.ism\n\nNumber   Frequency/Hz   {headings}   Significance"
    text = table(headings, INDEX, FREQUENCY_HZ, *columns, INDEX * 0 + 1, separator="    ")
    assert is_the_cell(*read_spectra(saved(text)))


def test_biologic_r_and_x_columns_are_not_taken_for_the_impedance(saved):
    headings = "x\tR/Ohm\tfreq/Hz\t|Z|/Ohm\tPhase(Z)/deg"
    text = table(headings, INDEX, INDEX, FREQUENCY_HZ, MODULUS_OHM, PHASE_DEG, separator="\t")
    assert is_the_cell(*read_spectra(saved(text)))


def test_gamry_table_is_found_between_a_long_rest_and_another_curve(saved):
    rest = "OCVCURVE\tTABLE\n\tPt\tT\tVf\tVm\n" + "\t1\t0.5\t3.7\t3.7\n" * 3000
    assert is_the_cell(*read_spectra(saved(GAMRY + rest + ZCURVE + ZCURVE_ROWS + rest)))


def test_gamry_run_aborted_before_the_sweep(saved):
    aborted = "EXPERIMENTABORTED\tTOGGLE\tT\tExperiment Aborted\n"
    with pytest.raises(InputError, match='an aborted "EISGALV" run'):
        read_spectra(saved(GAMRY + aborted))
    with pytest.raises(InputError, match="aborted before it began"):
        read_spectra(saved(GAMRY + ZCURVE))


def test_a_makers_sign_outranks_the_option(saved):
    with pytest.warns(InputWarning, match="Gamry files fix the sign"):
        spectra = read_spectra(saved(GAMRY + ZCURVE + ZCURVE_ROWS), imaginary="negated")
    assert is_the_cell(*spectra)


def test_each_versastudio_segment_is_a_spectrum(saved):
    rows = table("Definition=Point #, Frequency(Hz), Z Real, Z Imag, 0", INDEX, *COLUMNS)
    segments = "".join(f"<Segment{n}>\nType=2\n{rows}</Segment{n}>\n" for n in (1, 2))
    spectra = read_spectra(saved(f"<Application>\n</Application>\n{segments}<Graph>\n1,2,3,4\n"))
    assert [spectrum.id for spectrum in spectra] == ["cell_1", "cell_2"]
    assert is_the_cell(*spectra)


def test_digatron_rows_of_other_steps_are_not_points(saved):
    rows = [f"EIS;{row}" for row in lines(FREQUENCY_HZ, *(1e3 * c for c in COLUMNS[1:]))]
    text = "\n".join(["Status;ActFreq;Zreal1;Zimg1", "PAU;5;1;1", *rows, "PAU;5;1;1"])
    with pytest.warns(InputWarning, match="milliohm"):
        assert is_the_cell(*read_spectra(saved(text.replace(",", ";"))))


def test_zahner_binary(saved):
    whole = zahner_file(FREQUENCY_HZ, Z_OHM)
    assert is_the_cell(*read_spectra(saved(whole)))
    with pytest.raises(InputError, match="ends before its 41 points"):
        read_spectra(saved(whole[:-1]))
    with pytest.raises(InputError, match="damaged Zahner file"):
        read_spectra(saved(whole[:-8] + struct.pack(">d", np.nan)))
