"""Results, the recipes that they were made with, and tests in progress."""

from sqlite_utils import Database

from station.records.migrations.triggers import write_once


def apply(db: Database) -> None:
    db.table("world").create({"simulated": int})
    db.table("recipes").create({"id": str, "name": str, "document": str}, pk="id")
    results = db.table("results").create(
        {
            "number": int,
            "id": str,
            "serial": str,
            "batch": str,
            "recipe": str,
            "recipe_id": str,
            "origin": str,
            "outcome": str,
            "reason": str,
            "grade": str,
            "bin": int,
            "soh_percent": float,
            "low_percent": float,
            "resistance_ohm": float,
            "provisional": int,
            "supersedes": str,
            "finished_utc": str,
            "document": str,
        },
        pk="number",
        not_null=["id", "serial", "batch", "outcome", "document"],
        foreign_keys=[("recipe_id", "recipes", "id")],
    )
    results.create_index(["id"], unique=True)
    results.create_index(["serial"])
    results.create_index(["batch"])
    db.table("running").create({"id": str, "fixture": str, "document": str}, pk="id")
    write_once(db, "world", "recipes", "results")
