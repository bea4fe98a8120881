"""One spectrum, saved in the ways that people save it."""

import numpy as np
import pytest

from grading.errors import InputError, InputWarning
from grading.readers import read_spectra
from tests.grading.readers.samples import (
    COLUMNS,
    FREQUENCY_HZ,
    HEADINGS,
    STRICT,
    Z_OHM,
    is_the_cell,
    lines,
    table,
)

pytestmark = STRICT

F, R, X = COLUMNS
NEGATED = table("f (Hz),Zre (ohm),Zim (ohm)", F, R, -X)


def with_line(number, text):
    rows = table().splitlines()
    rows[number - 1] = text
    return "\n".join(rows)


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("Frequency (kHz),Z' (mΩ),Z'' (mΩ)", (F / 1e3, R * 1e3, X * 1e3)),
        ("f / mHz,Z′ / µΩ,−Z″ / µΩ", (F * 1e3, R * 1e6, -X * 1e6)),
        ("FREQUENCY_HZ,Z_REAL_OHM,Z_IMAG_OHM", COLUMNS),
        ("frequencyHz,zRealOhm,zImagOhm", COLUMNS),
        ("neg_z_imag_mohm,freq_hz,z_real_mohm", (-X * 1e3, F, R * 1e3)),
        ('Freq [Hz],Re(Z) [kOhm],"-Z"" [Ohm]"', (F, R / 1e3, -X)),
        ("f in Hz,R in milliohm,X in milliohm", (F, R * 1e3, X * 1e3)),
        ("Frequency (rad/s),Zre (m?),Zim (m?)", (F * 2 * np.pi, R * 1e3, X * 1e3)),
        ("f,Zre,Zim\nkHz,mOhm,mOhm", (F / 1e3, R * 1e3, X * 1e3)),
        ('"Frequency\n(Hz)","Real\n(Ω)","Imag\n(Ω)"', COLUMNS),
        ("f (Hz),|Z| (mΩ),Phase (°)", (F, abs(Z_OHM) * 1e3, np.angle(Z_OHM, deg=True))),
        ("f (Hz),|Z| (Ω),-Phase (rad)", (F, abs(Z_OHM), -np.angle(Z_OHM))),
        ("f (Hz),|Z| (Ω),Phase", (F, abs(Z_OHM), np.angle(Z_OHM, deg=True))),
        (",f (Hz),Zre (Ω),Zim (Ω)", (np.arange(41), *COLUMNS)),
    ],
)
def test_headings_carry_units_and_sign(saved, headings, columns):
    assert is_the_cell(*read_spectra(saved(table(headings, *columns))))


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1253", "cp932", "gbk", "cp437"],
)
def test_the_ohm_sign_survives_any_encoding(saved, encoding):
    text = table("f (Hz),Z' (mΩ),Z'' (mΩ)", F, R * 1e3, X * 1e3)
    assert is_the_cell(*read_spectra(saved(text, encoding=encoding)))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("separator", "decimal_mark"), [(", ", "."), (";", ","), ("\t", ","), ("|", "."), (" ", ",")]
)
def test_separators_and_line_ends(saved, separator, decimal_mark, line_end):
    headings = separator.join(["f (Hz)", "Z' (Ω)", "Z'' (Ω)"])
    text = table(headings, separator=separator, decimal_mark=decimal_mark)
    assert is_the_cell(*read_spectra(saved(text.replace("\n", line_end))))


@pytest.mark.parametrize(
    "text",
    [
        "sep=,\nImpedance and phase against frequency,,\nOperator,Jo\n,,\n" + table(),
        '"A stray quotation mark\n' + table(),
        table().replace("\n", "\n\n"),
        table().replace("\n", ",\n"),
        "# " + table() + "# end\n\x1a",
        table() + "\0" * 200,
        table().replace("-", "−"),
    ],
    ids=["title", "quote", "blank rows", "trailing comma", "comments", "padding", "minus"],
)
def test_clutter_changes_nothing(saved, text):
    assert is_the_cell(*read_spectra(saved(text)))


@pytest.mark.parametrize(
    ("text", "assumption"),
    [
        (table("f,Zre,Zim"), "names no unit; read as ohm.*--unit"),
        ("A title\n" + "\n".join(lines()), "has no headings"),
        (table("f,Zre (mΩ),Zim", F, R * 1e3, X * 1e3), '"Zim" names no unit; read like'),
        (NEGATED, "read as negated.*--imaginary signed"),
        (table("f,|Z| (Ω),phase", F, abs(Z_OHM), np.angle(Z_OHM)), "read as radians"),
        (table("frequency_mhz,Zre (Ω),Zim (Ω)", F * 1e3, R, X), "read as millihertz"),
        (table() + "Exported by Jo\n", 'line 43: "Exported by Jo" holds no point'),
        (table() + "0.2,NaN,NaN\n", "line 43: has no impedance"),
        (table() + "0.000,0.04,-0.01\n", "line 43: has a frequency of 0"),
        (table() + "0.2,0.03", "line 43: is cut short"),
    ],
    ids=lambda value: value[:24],
)
def test_an_assumption_is_said_once(saved, text, assumption):
    with pytest.warns(InputWarning, match=assumption) as said:
        assert is_the_cell(*read_spectra(saved(text)))
    assert len(said) == 1


def test_options_settle_what_the_file_leaves_open(saved):
    path = saved("\n".join(lines(F, R * 1e3, -X * 1e3)))
    assert is_the_cell(*read_spectra(path, unit="milliohm", imaginary="negated"))
    [as_stored] = read_spectra(saved(NEGATED), imaginary="signed")
    assert as_stored.z_ohm == pytest.approx(Z_OHM.conj())


def test_negated_is_not_applied_on_top_of_a_minus_in_the_heading(saved):
    assert is_the_cell(*read_spectra(saved(NEGATED.replace("Zim", "-Zim")), imaginary="negated"))


def test_a_minus_that_the_values_belie_is_obeyed_and_questioned(saved):
    path = saved(table("f (Hz),Zre (ohm),-Zim (ohm)"))
    with pytest.warns(InputWarning, match="If the heading is wrong"):
        assert read_spectra(path)[0].z_ohm == pytest.approx(Z_OHM.conj())
    assert is_the_cell(*read_spectra(path, imaginary="signed"))


def test_a_stated_unit_outranks_the_option(saved):
    with pytest.warns(InputWarning, match="--unit was not used"):
        assert is_the_cell(*read_spectra(saved(table()), unit="milliohm"))


def test_a_shunt_stays_inductive(saved):
    with pytest.warns(InputWarning, match="read as inductive"):
        [shunt] = read_spectra(saved(table(HEADINGS, F, F * 0 + 0.01, FREQUENCY_HZ * 1e-6)))
    assert (shunt.z_ohm.imag > 0).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_line(5, "01-Jan,0.02,0.001"), 'cell.csv, line 5: "frequency_hz" is "01-Jan"'),
        (with_line(5, "1.252.968,0.02,0.001"), 'line 5: "frequency_hz" is "1.252.968"'),
        (with_line(5, ",0.02,0.001"), 'line 5: "frequency_hz" is blank'),
        (with_line(5, "-3,0.02,0.001"), "line 5: .*cannot be negative"),
        (with_line(5, "1_252,0.02,0.001"), "line 5: .*not a number"),
        (with_line(5, "1252,inf,0.001"), 'line 5: "z_real_ohm" is "inf"'),
        (with_line(5, "1252,9.9E37,0.001"), "line 5: .*overload"),
        (with_line(5, "1252,0.001"), "line 5: has only 2 cells"),
        (with_line(5, "f,Zim,Zre"), "line 5: starts a table with other headings"),
        (table(decimal_mark=","), "line 2: has 5 cells under 3 headings; use decimal points"),
        (table("f (Hz),Zre (V),Zim (V)"), '"V" of "Zre .V." cannot be converted to ohm'),
        (table("f,Zre,Zim,f,Zre,Zim", *COLUMNS, *COLUMNS), "columns 1 and 4 are both headed"),
        (table("time,voltage,current"), 'the headings are "time", "voltage", "current"'),
        ("\n".join(lines(F, *COLUMNS)), "give it a first row of headings"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_refusal_names_the_line_and_the_value(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_spectra(saved(text))


@pytest.mark.parametrize("options", [{"unit": "volt"}, {"unit": ""}, {"imaginary": "flipped"}])
def test_a_wrong_option_lists_the_right_ones(saved, options):
    with pytest.raises(InputError, match="; use "):
        read_spectra(saved(table()), **options)
