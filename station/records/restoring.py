"""Puts a backup in a station's folder. What it replaces is set aside, and never deleted."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from filelock import FileLock, Timeout

from grading.errors import InputError
from station.config.folder import Folder
from station.records import disk
from station.records.backups import DATABASES
from station.records.unpacking import unpack

# Records go back in time, but a fixture does not. Its latched fault, its failed check and the
# last command of its PLC stay as they are, or a restore could start a test that must not start.
_CARRY_OVER = {
    "faults": (
        "INSERT INTO main.faults (fixture, message, latched_utc) SELECT fixture, message, "
        "latched_utc FROM present.faults WHERE cleared_utc IS NULL ORDER BY number"
    ),
    "handshakes": "INSERT INTO main.handshakes SELECT fixture, document FROM present.handshakes",
} | {
    table: (
        f"INSERT INTO main.{table} (fixture, document) SELECT fixture, document FROM "
        f"present.{table} WHERE document NOT IN (SELECT document FROM main.{table}) ORDER BY number"
    )
    for table in ("calibrations", "daily_checks")
}


@dataclass(frozen=True)
class Restored:
    names: list[str]
    set_aside: Path | None
    # For each database that was replaced, how many of its results the backup lacks; None where
    # it could not be read.
    later_results: dict[str, int | None]


def restore(folder: Folder, backup: Path, now: datetime) -> Restored:
    folder.path.mkdir(parents=True, exist_ok=True)
    with _fixtures_taken(folder), TemporaryDirectory(prefix=".partial-", dir=folder.path) as name:
        unpack(backup, staged := Path(name))
        present = [folder.path / name for name in DATABASES if (folder.path / name).exists()]
        for database in present:
            _require_closed(database)
        later = {
            database.name: _carry_over(database, staged / database.name)
            for database in present
            if (staged / database.name).exists()
        }
        for path in (staged, *staged.rglob("*")):
            disk.flush(path)
        names = sorted(path.name for path in staged.iterdir())
        return Restored(names, _swap(folder, staged, names, now), later)


@contextmanager
def _fixtures_taken(folder: Folder) -> Iterator[None]:
    """By their lock files, as the settings may be the very thing that is broken."""
    with ExitStack() as stack:
        for lock in folder.path.glob(".*.lock"):
            try:
                stack.enter_context(FileLock(lock, timeout=0))
            except Timeout:
                raise InputError(
                    f'"{lock.stem[1:]}" is in use by another process: stop the station, and '
                    "then restore"
                ) from None
        yield


def _require_closed(database: Path) -> None:
    """A process that kept it open would go on writing to the file that is set aside."""
    try:
        with closing(disk.connect_existing(database, timeout_s=0)) as connection:
            connection.execute("PRAGMA locking_mode=EXCLUSIVE")
            connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        # Any other error is damage, which is what a restore is for.
        if error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise InputError(
                f"{database} is open in another process: stop the station, its forwarding and "
                "any other regrade command, and then restore"
            ) from None


def _carry_over(present: Path, staged: Path) -> int | None:
    """Gives the number of results that only `present` has, or None if any of it is unreadable."""
    with closing(disk.connect_existing(staged)) as connection:
        tables = {name for [name] in connection.execute("SELECT name FROM sqlite_schema")}
        if "handshakes" in tables:
            connection.execute("DELETE FROM handshakes")
        with suppress(sqlite3.DatabaseError):
            connection.execute("ATTACH ? AS present", [str(present)])
            for table in (table for table in _CARRY_OVER if table in tables):
                connection.execute(_CARRY_OVER[table])
            missing = "present.results WHERE id NOT IN (SELECT id FROM main.results)"
            return int(connection.execute(f"SELECT count(*) FROM {missing}").fetchone()[0])
    return None


def _swap(folder: Folder, staged: Path, names: Sequence[str], now: datetime) -> Path | None:
    """station.toml leaves first and arrives last, so that a folder caught halfway cannot test."""
    names = sorted(names, key=lambda name: name != folder.settings_path.name)
    replaced = [path for name in names for path in disk.with_sidecars(folder.path / name)]
    moves, aside = [], None
    if replaced:
        (backups := folder.path / disk.BACKUPS).mkdir(exist_ok=True)
        aside = Path(mkdtemp(prefix=f"replaced-{now:%Y%m%d-%H%M%S}-", dir=backups))
        moves = [(path, aside / path.name) for path in replaced]
    moves += [(staged / name, folder.path / name) for name in reversed(names)]
    with ExitStack() as undo:
        for source, target in moves:
            source.rename(target)
            undo.callback(target.rename, source)
        undo.pop_all()
    for changed in {target.parent for _, target in moves}:
        disk.flush(changed)
    return aside
