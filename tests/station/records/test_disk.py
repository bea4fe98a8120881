"""Upgrades and a full disk. No disk is filled: its free space is made up, or SQLite is capped."""

import sqlite3
from contextlib import closing

import pytest

from grading.errors import InputError
from station.records import Records, disk
from station.records.migrations import migrations
from station.records.outcomes import Outcome, Reason
from station.records.store import StorageError
from tests.station.stock.shelves import put


@pytest.fixture
def leave_free(monkeypatch):
    return lambda count: monkeypatch.setattr(disk, "free_bytes", lambda _: count)


@pytest.fixture
def older(tmp_path):
    path = tmp_path / "records.db"
    with Records(path, simulated=False) as records:
        put(records, "M1")
    return path


@pytest.fixture
def next_release(monkeypatch):
    """Adds a step to the schema, for this test alone."""
    monkeypatch.setattr(migrations, "_migrations", list(migrations._migrations))
    return migrations(name="m900_next")


def tables_and_serials(path):
    with closing(sqlite3.connect(path)) as connection:
        tables = {name for [name] in connection.execute("SELECT name FROM sqlite_schema")}
        return tables, [serial for [serial] in connection.execute("SELECT serial FROM results")]


def add_a_table(db):
    db.table("novelty").create({"id": int})


def test_an_older_database_is_copied_once_and_then_migrated(older, next_release):
    with Records(older, simulated=False) as records:
        put(records, "M2")  # still in the write-ahead log when the copy is made
        assert not (older.parent / "backups").exists()
        before = tables_and_serials(older)
        next_release(add_a_table)
        for serial in ("M3", "M4"):
            with Records(older, simulated=False) as upgraded:
                put(upgraded, serial)
    [copy] = (older.parent / "backups").iterdir()
    assert copy.name == "records-before-m900_next.db"
    assert tables_and_serials(copy) == before
    assert tables_and_serials(older) == (before[0] | {"novelty"}, ["M1", "M2", "M3", "M4"])


def test_a_migration_that_fails_changes_nothing(older, next_release):
    before = tables_and_serials(older)

    @next_release
    def fail_halfway(db):
        add_a_table(db)
        db.execute("SELECT * FROM missing")

    with pytest.raises(StorageError, match="missing"):
        Records(older, simulated=False)
    assert tables_and_serials(older) == before


def test_without_room_for_its_copy_a_database_is_not_migrated(older, next_release, leave_free):
    next_release(add_a_table)
    leave_free(disk.RESERVE_BYTES + 1000)
    with pytest.raises(InputError, match=r"too full for a copy of records\.db: free 1 MB"):
        Records(older, simulated=False)
    assert "novelty" not in tables_and_serials(older)[0]
    assert not list((older.parent / "backups").iterdir())


def test_a_full_disk_stops_a_test_before_anything_is_switched(line, express, leave_free):
    leave_free(disk.RESERVE_BYTES - 1)
    told = line.test(express).assessment
    assert (told.reason, told.grade, told.bin) == (Reason.STORAGE, None, None)
    assert "the disk is full (under 100 MB free), so the test was not started" in told.message
    assert not line.rig.history
    assert not line.records.store.rows("SELECT id FROM running UNION SELECT id FROM results")

    leave_free(disk.RESERVE_BYTES)
    assert line.test(express).outcome is Outcome.GRADED
    assert line.rig.history


def test_the_test_in_hand_is_stored_out_of_the_reserve(line, express, leave_free, monkeypatch):
    start = line.bench.analyser.start

    def start_and_fill(wave_a):
        leave_free(disk.RESERVE_BYTES // 2)
        start(wave_a)

    monkeypatch.setattr(line.bench.analyser, "start", start_and_fill)
    record = line.test(express)
    assert line.records.results.get(record.id).outcome is Outcome.GRADED
    assert 100 * len(record.model_dump_json()) < disk.RESERVE_BYTES // 2
    assert line.test(express, serial="M2").assessment.reason is Reason.STORAGE


def test_with_the_reserve_gone_too_no_grade_is_shown_and_no_half_record_left(line, express):
    line.test(express, serial="M1")
    store = line.records.store
    [size] = store.rows("PRAGMA page_count")
    store.rows(f"PRAGMA max_page_count = {size['page_count']}")
    line.test(express, serial="M2")
    shown = line.channel.snapshot.result.assessment
    assert (shown.reason, shown.grade, shown.soh_percent) == (Reason.STORAGE, None, None)
    assert "disk is full" in shown.message
    stored = store.rows("SELECT serial FROM results UNION SELECT serial FROM modules")
    assert stored == [{"serial": "M1"}]
