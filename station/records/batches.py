"""The opening and closing of batches. At most one is open, and new tests go into it."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from sqlite_utils import Database

from grading.errors import InputError
from station.records.results import last_number
from station.records.store import Store


class BatchState(StrEnum):
    OPEN = "open"
    CLOSED = "closed"


@dataclass(frozen=True)
class BatchEvent:
    state: BatchState
    operator: str
    at_utc: datetime


class Batches:
    def __init__(self, store: Store) -> None:
        self._store = store

    def current(self) -> str | None:
        rows = self._store.rows(
            "SELECT batch FROM batch_events WHERE state = 'open' AND number IN "
            "(SELECT max(number) FROM batch_events GROUP BY batch)"
        )
        return rows[0]["batch"] if rows else None

    def events(self, batch: str) -> list[BatchEvent]:
        """Oldest first. A batch that only results name has none."""
        rows = self._store.rows("SELECT * FROM batch_events WHERE batch = ? ORDER BY number", batch)
        return [
            BatchEvent(BatchState(r["state"]), r["operator"], datetime.fromisoformat(r["at_utc"]))
            for r in rows
        ]

    def is_closed(self, batch: str) -> bool:
        return any(event.state is BatchState.CLOSED for event in self.events(batch)[-1:])

    def open(self, batch: str, operator: str, now: datetime) -> None:
        """Open a batch, new or closed, and close the one that was open."""
        with self._store.writing() as db:
            if (before := self.current()) == batch:
                return
            if before is not None:
                _log(db, before, BatchEvent(BatchState.CLOSED, operator, now))
            _log(db, batch, BatchEvent(BatchState.OPEN, operator, now))

    def close(self, batch: str, operator: str, now: datetime) -> None:
        with self._store.writing() as db:
            if self.is_closed(batch):
                raise InputError(f'batch "{batch}" is closed already')
            tested = self._store.rows("SELECT 1 FROM results WHERE batch = ? LIMIT 1", batch)
            if not tested and not self.events(batch):
                raise InputError(f'there is no batch "{batch}"')
            _log(db, batch, BatchEvent(BatchState.CLOSED, operator, now))


def _log(db: Database, batch: str, event: BatchEvent) -> None:
    if event.state is BatchState.CLOSED:
        sql = "SELECT 1 FROM running WHERE json_extract(document, '$.batch') = ?"
        if db.execute(sql, [batch]).fetchone():
            raise InputError(f'a test of batch "{batch}" is running: wait for its result')
    db.execute(
        "INSERT INTO batch_events (batch, state, last_result, operator, at_utc) "
        "VALUES (?, ?, ?, ?, ?)",
        [batch, event.state.value, last_number(db), event.operator, event.at_utc.isoformat()],
    )
