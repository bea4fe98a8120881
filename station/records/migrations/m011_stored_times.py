"""When each result was stored, by the computer's clock. A simulated fixture's own runs ahead."""

from sqlite_utils import Database


def apply(db: Database) -> None:
    db.table("stored_times").create({"number": int, "stored_utc": str}, pk="number")
    db.execute(
        "CREATE TRIGGER results_note_the_time AFTER INSERT ON results BEGIN INSERT INTO "
        "stored_times VALUES (NEW.number, strftime('%Y-%m-%dT%H:%M:%f+00:00', 'now')); END"
    )
