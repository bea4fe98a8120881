"""Reference capacities, rollbacks of models, and the rule for grading a record again."""

from sqlite_utils import Database

from station.records.migrations.triggers import write_once


def apply(db: Database) -> None:
    capacities = db.table("capacities").create(
        {"number": int, "id": str, "recipe": str, "serial": str, "document": str},
        pk="number",
        not_null=["id", "recipe", "serial", "document"],
    )
    capacities.create_index(["id"], unique=True)
    capacities.create_index(["recipe", "serial"])
    db.table("withdrawals").create(
        {"capacity_id": str, "operator": str, "why": str, "withdrawn_utc": str},
        pk="capacity_id",
        foreign_keys=[("capacity_id", "capacities", "id")],
    )
    write_once(db, "capacities", "withdrawals")
    db.execute("ALTER TABLE activations ADD COLUMN is_rollback INTEGER NOT NULL DEFAULT 0")
    # Here, because a test may end in another process while its serial is being graded again.
    db.execute(
        "CREATE TRIGGER results_supersede_the_last BEFORE INSERT ON results "
        "WHEN EXISTS (SELECT 1 FROM results WHERE serial = NEW.serial "
        "AND number > (SELECT number FROM results WHERE id = NEW.supersedes)) "
        "BEGIN SELECT RAISE(ABORT, 'only the last result of a serial can be superseded'); END"
    )
