"""Find the table of impedances on a sheet, or say why there is none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from grading.errors import InputError
from grading.readers.columns import Column
from grading.readers.headings import Heading
from grading.readers.layout import (
    Layout,
    filled_width,
    first_row_of_numbers,
    layout_by_names,
    layout_by_shape,
)
from grading.readers.makers import GAMRY, Maker, recognise_maker
from grading.readers.notices import quoted
from grading.readers.sheets import Sheet
from grading.readers.table import Table, listed
from grading.readers.units import HERTZ, OHM, RADIAN, Unit

Names = tuple[str, ...]


def _names(text: str) -> Names:
    return tuple(text.split())


# As `Heading.name` spells them. Where a table has two, the earlier name wins.
_FREQUENCY = _names("actfreq frequency freq f frq frequenz fréquence frecuencia 频率 周波数")
_REAL = _names(
    "zreal z' zre rez realz zreal1 zr real realpart re realimpedance impedancereal impedancer "
    "impedance' realteil"
)
_IMAGINARY = _names(
    "zimag z'' zim imz imagz zimg imgz zimg1 zi zimaginary imaginaryz imaginary imaginarypart "
    "imag img im imaginaryimpedance impedanceimaginary impedanceimag impedancei impedance'' "
    "imaginärteil"
)
_RESISTANCE = (*_REAL, "resistance", "r", "rs")
_REACTANCE = (*_IMAGINARY, "reactance", "x", "xs")
_MODULUS = _names(
    "zmod z modz zabs absz zmag magz modulus zmodulus magnitude zmagnitude impedancemagnitude "
    "impedancemodulus mod mag impedance impedanz betrag"
)
_PHASE = _names(
    "zphz phasez zphase phase phaseangle phaseshift impedancephase phz argz thetaz theta phi "
    "angle θ φ"
)
# R and X come last, since BioLogic gives those names to a DC resistance and a lithium fraction.
_PAIRS = ((_REAL, _IMAGINARY), (_MODULUS, _PHASE), (_RESISTANCE, _REACTANCE))
_KNOWN = {*_FREQUENCY, *_RESISTANCE, *_REACTANCE, *_MODULUS, *_PHASE}
_EXAMPLE = "frequency_hz, z_real_ohm and z_imag_ohm"


@dataclass(frozen=True)
class ImpedanceTable:
    """`first` and `second` are the real and imaginary parts, or if `polar`, modulus and phase."""

    table: Table
    frequency: Column
    first: Column
    second: Column
    polar: bool = False
    spectrum_id: Column | None = None
    maker: Maker | None = None


def names_a_spectrum(headings: Sequence[Heading]) -> bool:
    return _has(headings, _FREQUENCY) and _has_impedance(headings)


def find_named_table(sheet: Sheet) -> ImpedanceTable | None:
    layout = layout_by_names(sheet, names_a_spectrum)
    if layout is None:
        return None
    table = Table(sheet, layout)
    first, second = _pairs_among(table.headings)[0]
    polar = second is _PHASE
    return ImpedanceTable(
        table,
        frequency=_column(table, _FREQUENCY, HERTZ),
        first=_column(table, first, OHM),
        second=_column(table, second, RADIAN if polar else OHM),
        polar=polar,
        spectrum_id=table.optional_column("spectrum_id", "spectrum"),
        maker=recognise_maker(sheet, table.headings),
    )


def find_bare_table(sheet: Sheet) -> ImpedanceTable | None:
    """Three columns of numbers with no headings: by custom frequency, real, imaginary."""
    found = None if recognise_maker(sheet) else first_row_of_numbers(sheet, width=3)
    if found is None or filled_width(found[1]) != 3:
        return None
    separator, row = found
    # Headings that we do not know may mean anything, so they are not passed over as a title.
    above = (r for r in islice(sheet.rows(separator), row.line) if r.line < row.line)
    if any(filled_width(r) == 3 and not r.cells[0].startswith("#") for r in above):
        return None
    headings = tuple(Heading(f"column {i + 1}", "") for i in range(len(row.cells)))
    table = Table(sheet, Layout(headings, separator, after_line=row.line - 1))
    frequency, real, imaginary = (table.column_at(i) for i, cell in enumerate(row.cells) if cell)
    return ImpedanceTable(table, frequency, real, imaginary)


def why_no_table(sheet: Sheet) -> InputError:
    """The most telling reason why neither kind of table was found."""
    error = sheet.notices.error
    if layout := layout_by_names(sheet, _has_impedance):
        return error(
            f"has no frequency column among {listed(layout.headings)}; export the file again "
            "with the frequency, or restore its heading",
            layout.after_line,
        )
    if maker := recognise_maker(sheet):
        return error(
            f"is a {maker.name} file{_gamry_run(sheet) if maker is GAMRY else ''} with no "
            "impedance table; choose the file of a finished impedance run"
        )
    if layout := layout_by_names(sheet, _has_frequency_and_more) or layout_by_shape(sheet):
        return error(
            f"has no impedance table: the headings are {listed(layout.headings)}. It needs "
            f"frequency with real and imaginary parts, as in {_EXAMPLE}, or with modulus and phase"
        )
    return error(f"has no impedance table; give it a first row of headings, such as {_EXAMPLE}")


def _column(table: Table, names: Names, unit: Unit) -> Column:
    index = table.index_of(names, unit)
    assert index is not None  # the headings were recognised by these names
    column = table.column_at(index)
    # A cell may carry its own unit, as in "10 kHz": bring it to the unit of the heading.
    return replace(column, wanted_unit=column.heading.unit or (unit if unit == HERTZ else None))


def _has(headings: Sequence[Heading], names: Names) -> bool:
    return any(heading.name in names for heading in headings)


def _pairs_among(headings: Sequence[Heading]) -> list[tuple[Names, Names]]:
    return [pair for pair in _PAIRS if all(_has(headings, names) for names in pair)]


def _has_impedance(headings: Sequence[Heading]) -> bool:
    return bool(_pairs_among(headings))


def _has_frequency_and_more(headings: Sequence[Heading]) -> bool:
    return _has(headings, _FREQUENCY) and sum(h.name in _KNOWN for h in headings) > 1


def _gamry_run(sheet: Sheet) -> str:
    keywords = {row.cells[0]: row.cell(1) for row in sheet.top_rows("\t")}
    aborted = "an aborted" if GAMRY.abort_mark in keywords else "a"
    return f" of {aborted} {quoted(keywords['TAG'])} run" if "TAG" in keywords else ""
