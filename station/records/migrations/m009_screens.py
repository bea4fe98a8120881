"""Batches that open and close, overrides, and the indexes that the screens' lists need."""

from sqlite_utils import Database

from station.records.migrations.triggers import write_once


def apply(db: Database) -> None:
    db.table("batch_events").create(
        {
            "number": int,
            "batch": str,
            "state": str,
            "last_result": int,
            "operator": str,
            "at_utc": str,
        },
        pk="number",
        not_null=["batch", "state", "operator"],
    ).create_index(["batch"])
    db.table("overrides").create(
        {"record_id": str, "operator": str, "why": str},
        pk="record_id",
        not_null=["operator", "why"],
    )
    write_once(db, "batch_events", "overrides")
    # Each holds all that its list reads: a row of results is a page or more of the file.
    db.table("results").create_index(["batch", "serial", "outcome", "grade", "reason"])
    db.table("modules").create_index(
        ["test_number", "serial", "recipe", "bin", "outcome"], "modules_by_test"
    )
    db.table("modules").create_index(
        [
            *("recipe", "bin", "grade", "outcome", "provisional"),
            *("soh_percent", "resistance_ohm", "serial"),
        ]
    )
