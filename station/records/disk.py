"""The disk under a database: the room that is kept free on it, and copies that are whole."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from grading.errors import InputError

# Kept for what must still be written once tests have stopped starting: the results of those in
# hand, a latched fault, SQLite's log (about 4 MB) and station.log (30 MB at most).
RESERVE_BYTES = 100_000_000
BACKUPS = "backups"
_SIDECARS = ("-wal", "-shm", "-journal")


def free_bytes(folder: Path) -> int:
    return shutil.disk_usage(folder).free


def require_room(folder: Path, size_bytes: int, what: str) -> None:
    """Refuse a large write that would eat into the reserve."""
    if (short_bytes := size_bytes + RESERVE_BYTES - free_bytes(folder)) > 0:
        raise InputError(
            f"{folder}: the disk is too full for {what}: free {short_bytes // 10**6 + 1:,} MB"
        )


def with_sidecars(path: Path) -> list[Path]:
    """Those that exist. A database's recent commits lie in a file beside it."""
    files = (path.with_name(path.name + suffix) for suffix in ("", *_SIDECARS))
    return [file for file in files if file.exists()]


def connect_existing(path: Path, timeout_s: float = 5.0) -> sqlite3.Connection:
    """A connection that neither creates nor migrates the database."""
    path.stat()
    return sqlite3.connect(path, timeout_s, isolation_level=None)


def copy_database(source: Path, target: Path) -> None:
    """As of one moment, in one file. Others can write meanwhile, and do not wait."""
    with closing(connect_existing(source)) as connection:
        pages = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        [size_bytes] = connection.execute(pages).fetchone()
        require_room(target.parent, size_bytes, f"a copy of {source.name}")
        with closing(sqlite3.connect(target)) as copy:
            connection.backup(copy)
            copy.execute("PRAGMA journal_mode=DELETE")
            require_sound(copy)


def require_sound(connection: sqlite3.Connection) -> None:
    if (finding := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(f"the database is damaged ({finding.splitlines()[-1]})")


@contextmanager
def appearing_whole(target: Path) -> Iterator[Path]:
    """Gives a path to write to. The file takes the target's name only once it is on disk."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".partial-", dir=target.parent) as scratch:
        yield (draft := Path(scratch, target.name))
        flush(draft)
        draft.replace(target)
    flush(target.parent)


def flush(path: Path) -> None:
    """Put a file, or the names in a folder, on disk. Windows has no way to ask for the second."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
