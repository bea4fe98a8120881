"""Has the database itself refuse to edit a record."""

from sqlite_utils import Database


def write_once(db: Database, *tables: str) -> None:
    for table in tables:
        for action in ("UPDATE", "DELETE"):
            db.execute(
                f"CREATE TRIGGER {table}_no_{action.lower()} BEFORE {action} ON {table} "
                f"BEGIN SELECT RAISE(ABORT, 'rows of {table} are written once'); END"
            )
