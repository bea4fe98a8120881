"""The readings of a gauge study, from a list or from a data sheet laid out in any direction."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from pathlib import Path
from unicodedata import normalize

from grading.errors import InputError
from grading.quality.gauge import Reading
from grading.readers.columns import Column
from grading.readers.files import read_head
from grading.readers.headings import Heading, parse_heading, squash
from grading.readers.layout import Layout, filled_width, layout_by_names, open_sheets
from grading.readers.notices import quoted
from grading.readers.numbers import is_number
from grading.readers.sheets import Row, Sheet
from grading.readers.table import Table, listed

MAX_READINGS = 20_000

_PART = "part|sample|serial|sn|module|unit|item|specimen|piece|battery|cell|teil"
_OPERATOR = "operator|appraiser|inspector|technician|tester|assessor|person|op|prüfer"
_TRIAL = "trial|replicate|replication|repeat|repetition|rep|run|try|attempt|versuch"
_VALUE = "value|measurement|measuredvalue|measure|reading|result|response|y|messwert"
_KEYS = {
    key: re.compile(f"(?:{words})s?(?:id|no|nr|num|number|name)?")
    for key, words in (("part", _PART), ("operator", _OPERATOR), ("trial", _TRIAL))
}
_NUMBERED_TRIAL = re.compile(rf"(?:{_TRIAL}|{_VALUE}|meas|test|t|r|m)?\d+(?:st|nd|rd|th)?")
_NUMBERED_PART = re.compile(rf"(?:{_PART}|p)\d+")
# "A1", "Anna trial 2", "Op 1 - T3"
_OPERATOR_AND_TRIAL = re.compile(rf"(.+?)(?:[\W_]*(?:{_TRIAL})|[\W_]+[tr])?[\W_]*(\d+)\)?", re.I)
_SUMMARY = re.compile(
    r"(?:part|row|grand|overall)?(?:average|avg|ave|mean|range|total|sum|stdev|xbar)s?"
)
_ASIDE = re.compile(r"|date|time|timestamp|(?:run|std)?order|notes?|comments?|remarks?|unnamed\d*")


@dataclass(frozen=True)
class _Slot:
    """A column of readings, and what its heading says of them."""

    column: Column
    part: str = ""
    operator: str = ""


def read_gauge(path: str | Path, value: str | None = None) -> list[Reading]:
    """`value` names the column of readings, where a list holds several quantities."""
    sheet, layout = _find_headings(Path(path))
    table, above = _with_both_heading_rows(sheet, layout)
    keys = _key_columns(table)
    slots = _slots(table, keys, above, value)
    readings: list[Reading] = []
    lines: dict[tuple[str, ...], int] = {}
    names: dict[str, str] = {}
    spellings: dict[str, str] = {}
    rows = list(
        islice((row for row in table if _holds_readings(row, keys, slots)), MAX_READINGS + 1)
    )
    if len(rows) * len(slots) > MAX_READINGS:
        raise table.notices.error(f"has more than {MAX_READINGS} readings; give one study")
    # A name that is written once, or merged, holds for the rows below. A lone gap is a slip.
    filled = {key: sum(bool(row.cell(c.index)) for row in rows) for key, c in keys.items()}
    merged = {key for key in keys if filled[key] <= len(rows) / 2}
    for row in rows:
        names = _names(row, keys, names, merged)
        if "trial" in keys and (first := lines.setdefault((*names.values(),), row.line)) < row.line:
            said = ", ".join(f"{key} {quoted(name)}" for key, name in names.items())
            where = f"{table.notices.line_word} {first}"
            raise table.notices.error(f"{said} is given in {where} too; correct one", row.line)
        for slot in slots:
            operator = slot.operator or names.get("operator", "")
            operator = spellings.setdefault(normalize("NFKC", operator).casefold(), operator)
            readings.append(Reading(slot.part or names["part"], operator, slot.column.number(row)))
    used = {column.index for column in [*keys.values(), *(slot.column for slot in slots)]}
    spare = [h for i, h in enumerate(table.headings) if i not in used and _is_data(h)]
    if spare and not any(spellings):
        table.notices.warn(
            f"all readings were taken as one operator's; if {listed(spare)} tells operators "
            'apart, head that column "operator"'
        )
    return readings


def _key_of(heading: Heading) -> str | None:
    # By the whole text: in "Operator A" the A is neither a unit nor to be dropped.
    text = squash(heading.text)
    if re.fullmatch(f"(?:{_OPERATOR})(?:{_TRIAL})(?:no)?", text):
        return "operator and trial"
    return next((key for key, pattern in _KEYS.items() if pattern.fullmatch(text)), None)


def _find_headings(path: Path) -> tuple[Sheet, Layout]:
    def recognise(headings: Sequence[Heading]) -> bool:
        keys = set(map(_key_of, headings)) - {None}
        filled = [heading for heading in headings if heading.text]
        # "Part name:, Bracket" and "Parts, 10" are lines of a form's preamble.
        if any(heading.text.endswith(":") for heading in filled):
            return False
        if len(filled) == 2:
            return "part" in keys and bool(re.fullmatch(_VALUE, filled[1].name))
        return bool(keys) and len(filled) > 2

    for sheet in open_sheets(path, read_head(path)):
        if layout := layout_by_names(sheet, recognise):
            return sheet, layout
    raise InputError(
        f"{path}: has no headings of a gauge study; name the columns part, operator, trial, value"
    )


def _with_both_heading_rows(sheet: Sheet, layout: Layout) -> tuple[Table, list[str]]:
    """The table, and the operator whose name spans each column, if a sheet has such a row."""
    table = Table(sheet, layout)
    keys = [i for i, heading in enumerate(layout.headings) if _key_of(heading)]
    below = next(table.all_rows(), None)
    if below is None:
        raise table.notices.error("has headings but no rows; add the rows below them")
    upper = [heading.text for heading in layout.headings]
    # Beside "Appraiser" and "Trial", the word "Part" may span the numbers of the parts.
    if len(keys) > 1 and _key_of(layout.headings[keys[-1]]) == "part" and _spans(upper, keys[-1]):
        keys.pop()
    rest = [cell for i, cell in enumerate(below.cells) if squash(cell) and i not in keys]
    unnamed = all(not below.cell(i) or _key_of(parse_heading(below.cell(i))) for i in keys)
    if unnamed and len(rest) > 1:
        width = max(len(upper), len(below.cells))
        lower = [below.cell(i) or (upper[i] if i in keys else "") for i in range(width)]
        layout = replace(layout, headings=tuple(map(parse_heading, lower)), after_line=below.line)
    else:
        top = takewhile(lambda row: row.line < layout.after_line, sheet.top_rows(layout.separator))
        upper = next((row.cells for row in top if row.line == layout.after_line - 1), [])
    spans = [""]
    for i in range(len(layout.headings)):
        spans.append("" if i in keys else "".join(upper[i : i + 1]) or spans[-1])
    return Table(sheet, layout), spans[1:]


def _spans(cells: list[str], index: int) -> bool:
    return not "".join(cells[index + 1 : index + 2])


def _key_columns(table: Table) -> dict[str, Column]:
    keys: dict[str, Column] = {}
    # "Unit" beside "Part" is the unit of measurement, so the plainest name goes first.
    plainest = sorted(enumerate(table.headings), key=lambda pair: "part" not in pair[1].name)
    for index, heading in plainest:
        if key := _key_of(heading):
            keys.setdefault(key, table.column_at(index))
    return keys


def _slots(
    table: Table, keys: dict[str, Column], above: list[str], value: str | None
) -> list[_Slot]:
    sample = list(islice(table.all_rows(), 50))
    columns = [table.column_at(i) for i, heading in enumerate(table.headings) if _is_data(heading)]
    if value is not None:
        wanted = squash(value)
        columns = [column for column in columns if column.heading.is_called(wanted)][:1]
    elif len(named := [c for c in columns if re.fullmatch(_VALUE, c.heading.name)]) == 1:
        columns = named
    else:
        columns = [c for c in columns if any(is_number(row.cell(c.index)) for row in sample)]
    if "part" in keys and columns:
        return _across(table, keys, columns, above)
    numbered = (c.heading.name.isdigit() or _NUMBERED_PART.match(c.heading.name) for c in columns)
    if len(columns) > 1 and (all(numbered) or len(columns) > 4):
        return [_Slot(column, part=column.heading.text) for column in columns]
    lacking = "part" if columns else value or "value"
    raise table.notices.error(
        f"has no column {quoted(lacking)}; its headings are {listed(table.headings)}"
    )


def _across(
    table: Table, keys: dict[str, Column], columns: list[Column], above: list[str]
) -> list[_Slot]:
    """With parts down the sheet, several columns of readings are trials, operators or both."""
    if len(columns) == 1:
        return [_Slot(columns[0])]
    texts = [column.heading.text for column in columns]
    if all(_NUMBERED_TRIAL.fullmatch(column.heading.name) for column in columns):
        if "operator" in keys or len(set(texts)) == len(texts):
            return [_Slot(column) for column in columns]
        operators = [above[column.index] for column in columns]
        if len(set(operators)) < 2 or not all(operators):
            raise table.notices.error("repeats its trials; name each operator in the row above")
    elif "operator" in keys or any(len(c.heading.unit_text) > 1 for c in columns):
        raise table.notices.error(
            f"has several columns of numbers, {listed([c.heading for c in columns])}; "
            "choose one with --value"
        )
    elif "trial" not in keys and all(pairs := list(map(_OPERATOR_AND_TRIAL.fullmatch, texts))):
        stems = [pair[1] for pair in pairs if pair]
        # "Operator 1, Operator 2" are two people, not two trials by one.
        operators = texts if _KEYS["operator"].fullmatch(squash(stems[0])) else stems
    else:
        operators = texts
        table.notices.warn(
            f"{', '.join(map(quoted, dict.fromkeys(texts)))} were taken for operators; if they "
            "are different quantities, choose one with --value"
        )
    return [_Slot(c, operator=name) for c, name in zip(columns, operators, strict=True)]


def _is_data(heading: Heading) -> bool:
    return not (_key_of(heading) or _ASIDE.fullmatch(heading.name) or _is_summary(heading.text))


def _is_summary(text: str) -> bool:
    return any(_SUMMARY.fullmatch(squash(word)) for word in (text, *text.split()))


def _holds_readings(row: Row, keys: dict[str, Column], slots: list[_Slot]) -> bool:
    """False of the averages and ranges between a data sheet's blocks, and of its blank lines."""
    if any(_is_summary(row.cell(column.index)) for column in keys.values()):
        return False
    return len(slots) == 1 or any(row.cell(s.column.index) for s in slots) or filled_width(row) > 1


def _names(
    row: Row, keys: dict[str, Column], before: dict[str, str], merged: set[str]
) -> dict[str, str]:
    names = {}
    for key, column in keys.items():
        if key == "operator and trial":
            # "A 1", then "2", "3"
            operator = column.text(row).rstrip("0123456789").strip(" -_/.")
            names["operator"] = operator or before.get("operator", "")
        elif key in merged and key in before:
            names[key] = column.optional_text(row) or before[key]
        else:
            names[key] = column.text(row)
    return names
