"""The connection to the database: durable, shared between threads, and of a known schema."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlite_utils import Database

from grading.errors import InputError
from station.records.migrations import migrations


class StorageError(Exception):
    """The database could not be read or written."""


class Store:
    def __init__(self, path: Path, *, simulated: bool) -> None:
        self.path = path
        self.simulated = simulated
        self._lock = threading.RLock()
        with self._reported():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = Database(sqlite3.connect(path, check_same_thread=False), strict=True)
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def rows(self, sql: str, *parameters: object) -> list[dict[str, Any]]:
        with self._lock, self._reported():
            return list(self._db.query(sql, list(parameters)))

    @contextmanager
    def writing(self) -> Iterator[Database]:
        """One transaction, on disk when the block ends."""
        with self._lock, self._reported():
            # A deferred transaction fails at once if another process commits first.
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield self._db
                self._db.commit()
            except BaseException:
                self._db.rollback()
                raise

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def _prepare(self) -> None:
        with self._reported():
            self._db.enable_wal()
            self._db.execute("PRAGMA synchronous=FULL")
            self._db.execute("PRAGMA foreign_keys=ON")
        with self.writing() as db:
            applied = {migration.name for migration in migrations.applied(db)}
            known = {migration.name for migration in migrations.pending(Database(memory=True))}
            if applied - known:
                raise InputError(f"{self.path} was written by a newer Regrade: upgrade this one")
            migrations.apply(db)
            if not applied:
                db.table("world").insert({"simulated": int(self.simulated)})
            if bool(next(db.table("world").rows)["simulated"]) != self.simulated:
                holds = "real" if self.simulated else "simulated"
                raise InputError(f"{self.path} holds {holds} records, and the two never mix")

    @contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise StorageError(f"{self.path}: {error}") from error
