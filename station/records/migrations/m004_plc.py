"""Where each fixture's handshake with the PLC stands. It is state, not a record, so it changes."""

from sqlite_utils import Database


def apply(db: Database) -> None:
    db.table("handshakes").create({"fixture": str, "document": str}, pk="fixture")
