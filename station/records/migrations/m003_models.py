"""SOH models, and which of them was put in force when."""

from sqlite_utils import Database

from station.records.migrations.triggers import write_once


def apply(db: Database) -> None:
    db.table("models").create(
        {"id": str, "recipe": str, "trained_utc": str, "document": str}, pk=("id", "recipe")
    )
    db.table("activations").create(
        {"number": int, "recipe": str, "model_id": str, "operator": str, "activated_utc": str},
        pk="number",
    )
    write_once(db, "models", "activations")
