"""Read the spectra in any file: find its tables, settle their conventions, split and name."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from grading.readers.conventions import Choices, settle
from grading.readers.files import read_head
from grading.readers.impedance_table import (
    ImpedanceTable,
    find_bare_table,
    find_named_table,
    why_no_table,
)
from grading.readers.layout import open_sheets
from grading.readers.notices import Notices, quoted
from grading.readers.points import Block, read_blocks
from grading.readers.sheets import Sheet
from grading.readers.sweeps import find_sweeps
from grading.readers.zahner import is_zahner, read_zahner
from grading.spectrum import Spectrum

_SPECTRA_THAT_SETTLE_THE_SIGN = 15
# Far beyond any instrument, and far enough from overflow for the arithmetic that follows.
_LARGEST_VALUE = 1e30


def read_spectra(
    path: str | Path, *, unit: str | None = None, imaginary: str | None = None
) -> list[Spectrum]:
    """One spectrum for each sweep, sheet or `spectrum_id`, with its points in file order.

    The format is recognised from the content. `unit` ("ohm", "milliohm", ...) serves where the
    file names none; `imaginary` ("signed" or "negated") says how a plain table stores that column.
    """
    return list(iter_spectra(path, unit=unit, imaginary=imaginary))


def iter_spectra(
    path: str | Path, *, unit: str | None = None, imaginary: str | None = None
) -> Iterator[Spectrum]:
    """`read_spectra`, one at a time. A bad row raises its error only when it is reached."""
    path, choices = Path(path), Choices.parse(unit, imaginary)
    head = read_head(path)
    if is_zahner(head):
        yield read_zahner(path)
        return
    tables = _find_tables(open_sheets(path, head))
    taken: set[str] = set()
    for sheet, table in tables:
        stem = path.stem if len(tables) == 1 else f"{path.stem}_{sheet.name}"
        for spectrum in _named(_spectra_of(table, choices), stem):
            if len(tables) > 1:
                if spectrum.id in taken:
                    raise sheet.notices.error(
                        f"an earlier sheet also has a spectrum {quoted(spectrum.id)}; rename one"
                    )
                taken.add(spectrum.id)
            yield spectrum


def _find_tables(sheets: Sequence[Sheet]) -> list[tuple[Sheet, ImpedanceTable]]:
    # Beside a sheet with proper headings, one of bare numbers is somebody's side calculation.
    for find in (find_named_table, find_bare_table):
        found = [(sheet, find(sheet)) for sheet in sheets]
        if tables := [(sheet, table) for sheet, table in found if table]:
            for sheet in (sheet for sheet, table in found if table is None):
                sheet.notices.warn("has no impedance table, and was left out")
            return tables
    raise why_no_table(sheets[0])


def _spectra_of(source: ImpedanceTable, choices: Choices) -> Iterator[Spectrum]:
    notices = source.table.notices
    blocks = read_blocks(source)
    sample = list(islice(blocks, _SPECTRA_THAT_SETTLE_THE_SIGN))
    if not sample:
        raise notices.error(
            "has the headings of an impedance table but no row with a frequency above 0 and both "
            "parts of the impedance; a column is empty, or the run was aborted before it began"
        )
    convention = settle(source, sample, choices)
    for block in chain(sample, blocks):
        frequency_hz, z_ohm = convention.apply(block)
        sizes = np.abs([frequency_hz, z_ohm.real, z_ohm.imag]).max(axis=0)
        sane = (sizes < _LARGEST_VALUE) & (frequency_hz > 1 / _LARGEST_VALUE)
        if not sane.all():
            raise notices.error(
                "holds a value that no instrument measures, perhaps a mark of overload; "
                "delete the row",
                int(block.lines[np.argmin(sane)]),
            )
        sweeps = find_sweeps(frequency_hz, z_ohm, block.lines, notices)
        if block.id is None:
            _warn_if_last_is_short(sweeps, block, notices)
            yield from (Spectrum(frequency_hz[sweep], z_ohm[sweep]) for sweep in sweeps)
            continue
        if len(sweeps) > 1:
            notices.warn(
                f"{quoted(block.id)} starts its sweep again; all its rows were kept as one "
                "spectrum. Give each sweep its own spectrum_id",
                int(block.lines[sweeps[1].start]),
                topic="repeated id",
            )
        yield Spectrum(frequency_hz, z_ohm, id=block.id)


def _warn_if_last_is_short(sweeps: list[slice], block: Block, notices: Notices) -> None:
    *others, last = (sweep.stop - sweep.start for sweep in sweeps)
    if others and last < min(others):
        notices.warn(
            f"the last sweep has only {last} of {min(others)} points; was the run aborted?",
            int(block.lines[sweeps[-1].start]),
        )


def _named(spectra: Iterator[Spectrum], stem: str) -> Iterator[Spectrum]:
    """Call spectra that have no id after their file, and number them if there are several."""
    first = list(islice(spectra, 2))
    for number, spectrum in enumerate(chain(first, spectra), start=1):
        name = stem if len(first) == 1 else f"{stem}_{number}"
        yield spectrum if spectrum.id else replace(spectrum, id=name)
