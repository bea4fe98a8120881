"""Keeps the table `modules`: a narrow row for each serial, from its last record.

Stock is read from it, so that no JSON document is opened, however many records there are.
"""

from sqlite_utils import Database

from grading.matching import Traits, spectrum_shape
from grading.spectrum import Spectrum
from station.records.record import Assessment, Record


def traits_of(assessment: Assessment, spectrum: Spectrum | None) -> Traits | None:
    """What a graded module is binned by. None without a grade, or without an SOH."""
    soh_percent = assessment.low_percent
    if soh_percent is None:
        soh_percent = assessment.assured_percent
    if assessment.reason or soh_percent is None:
        return None
    shape = spectrum_shape(spectrum) if spectrum else None
    return Traits(soh_percent, assessment.resistance_ohm, *(shape or ()))


def stock_row(record: Record) -> dict[str, object]:
    """What a record says of its module."""
    found = record.assessment
    traits = traits_of(found, record.measurement.spectrum)
    return {
        "serial": record.serial,
        "record_id": record.id,
        "recipe": record.recipe,
        "recipe_id": record.recipe_id,
        "outcome": record.outcome.value,
        "reason": found.reason and found.reason.value,
        "grade": found.grade,
        "provisional": int(found.provisional),
        "rest_voltage_v": record.measurement.rest_voltage_v,
        "bin": found.bin,
        "recorded_bin": found.bin,
        **(traits._asdict() if traits else dict.fromkeys(Traits._fields)),
    }


def follow(db: Database, number: int, record: Record) -> None:
    """Bring a serial's row up to date, in the transaction that adds the result `number`."""
    row = stock_row(record) | {"test_number": number}
    sql = "SELECT test_number, bin, rest_voltage_v FROM modules WHERE serial = ?"
    if record.supersedes and (before := db.execute(sql, [record.serial]).fetchone()):
        # Graded again on paper: nobody had the module in hand, so it has not moved, and it
        # rests where its last charge left it.
        row |= {
            "test_number": before[0],
            "bin": before[1] or row["bin"],
            "rest_voltage_v": before[2],
        }
    db.execute(
        f"INSERT OR REPLACE INTO modules ({', '.join(row)}) VALUES (:{', :'.join(row)})", row
    )
