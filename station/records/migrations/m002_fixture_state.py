"""Calibrations, daily checks and latched faults."""

from sqlite_utils import Database

from station.records.migrations.triggers import write_once


def apply(db: Database) -> None:
    for table in ("calibrations", "daily_checks"):
        db.table(table).create({"number": int, "fixture": str, "document": str}, pk="number")
    db.table("faults").create(
        {"number": int, "fixture": str, "message": str, "latched_utc": str, "cleared_utc": str},
        pk="number",
    )
    write_once(db, "calibrations", "daily_checks")
