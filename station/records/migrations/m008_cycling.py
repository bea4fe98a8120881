"""Curves and step results, written as a test runs, and the runs that were not for a grade."""

from sqlite_utils import Database

from station.records.migrations.triggers import write_once


def apply(db: Database) -> None:
    curves = db.table("curves").create(
        {"number": int, "record_id": str, "serial": str}, pk="number"
    )
    curves.create_index(["record_id"], unique=True)
    curves.create_index(["serial"])
    db.table("curve_points").create(
        {
            "number": int,
            "record_id": str,
            "time_s": float,
            "phase": str,
            "voltage_v": float,
            "current_a": float,
            "temperature_c": float,
            "soc": float,
            "cell_voltages_v": str,
        },
        pk="number",
    ).create_index(["record_id"])
    steps = db.table("step_results").create(
        {
            "number": int,
            "record_id": str,
            "serial": str,
            "recipe": str,
            "step": str,
            "document": str,
        },
        pk="number",
    )
    for columns in (["record_id"], ["serial"], ["recipe", "step"]):
        steps.create_index(columns)
    db.table("completed_runs").create(
        {"number": int, "id": str, "serial": str, "finished_utc": str, "document": str}, pk="number"
    ).create_index(["serial"])
    write_once(db, "curves", "curve_points", "step_results", "completed_runs")
