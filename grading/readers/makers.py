"""What each maker's text export leaves unsaid. Its table is found and read like any other."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

from grading.readers.headings import Heading
from grading.readers.numbers import is_number
from grading.readers.sheets import Row, Sheet
from grading.readers.units import OHM, Unit


@dataclass(frozen=True)
class Maker:
    name: str
    signature: str = ""  # a pattern that one of the first lines starts with
    headings: tuple[str, ...] = ()  # or the names that only this maker gives its columns
    unit: Unit = OHM
    ends_table: Callable[[Row], bool] | None = None
    abort_mark: str | None = None
    status_of_points: str | None = None  # other rows, by their Status column, are not data


def _is_gamry_keyword(row: Row) -> bool:
    return bool(row.cells[0]) and not is_number(row.cells[0])


def _is_closing_tag(row: Row) -> bool:
    return row.cells[0].startswith("</")


GAMRY = Maker("Gamry", r"EXPLAIN\b", ends_table=_is_gamry_keyword, abort_mark="EXPERIMENTABORTED")
_MAKERS = (
    GAMRY,
    Maker("BioLogic", r"(EC|BT)-Lab ASCII FILE"),
    Maker("ZPlot", r"ZPLOT\d* ASCII|Z\w+ Data File"),
    Maker("VersaStudio", r"<Application>", ends_table=_is_closing_tag),
    Maker("CH Instruments", r"A\.C\. Impedance"),
    Maker("RelaxIS", r"RelaxIS \d"),
    Maker("PowerSuite", headings=("Frequency", "Zre", "Zimg")),
    Maker(
        "Digatron",
        headings=("ActFreq", "Zreal1", "Zimg1"),
        unit=Unit("ohm", 1e-3),
        status_of_points="EIS",
    ),
)


def recognise_maker(sheet: Sheet, headings: Sequence[Heading] = ()) -> Maker | None:
    first_lines = [row.cells[0] for row in islice(sheet.top_rows(None), 3)]
    texts = {heading.text for heading in headings}
    for maker in _MAKERS:
        if maker.signature and any(re.match(maker.signature, line) for line in first_lines):
            return maker
        if maker.headings and texts.issuperset(maker.headings):
            return maker
    return None
