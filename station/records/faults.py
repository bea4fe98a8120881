"""Latched faults, which outlive the process until someone resets them."""

from datetime import datetime

from station.records.store import Store


class Faults:
    def __init__(self, store: Store) -> None:
        self._store = store

    def latch(self, fixture: str, message: str, now: datetime) -> None:
        with self._store.writing() as db:
            row = {"fixture": fixture, "message": message, "latched_utc": now.isoformat()}
            db.table("faults").insert(row)

    def latched(self, fixture: str) -> str | None:
        """The latest fault not yet cleared."""
        rows = self._store.rows(
            "SELECT message FROM faults WHERE fixture = ? AND cleared_utc IS NULL "
            "ORDER BY number DESC LIMIT 1",
            fixture,
        )
        return rows[0]["message"] if rows else None

    def clear(self, fixture: str, now: datetime) -> None:
        with self._store.writing() as db:
            db.execute(
                "UPDATE faults SET cleared_utc = ? WHERE fixture = ? AND cleared_utc IS NULL",
                [now.isoformat(), fixture],
            )
