import sqlite3
from contextlib import closing

import pytest

from grading.errors import InputError
from station.records import Records
from station.records.outcomes import Outcome, Reason
from station.records.record import Check, Origin
from station.records.store import StorageError


def test_the_outcomes_have_the_contracts_codes():
    names = ["graded", "rejected", "retest", "reference_needed", "station_fault", "aborted"]
    assert [Outcome(name).code for name in names] == [1, 2, 3, 4, 5, 6]
    assert len({reason.code for reason in Reason}) == len(Reason)


@pytest.mark.parametrize("value", [None, float("nan"), float("inf")])
def test_a_missing_value_passes_no_check(value):
    assert not Check.within("insulation_ohm", value, low=1).passed


def test_a_check_says_its_value_and_limit_in_words():
    assert Check.within("r_s_ohm", 0.0123, high=0.01).detail == "r_s is 12.3 mΩ, above 10 mΩ"
    assert Check.within("rest_voltage_v", 1.5, 10, 17).detail == "rest voltage is 1.5 V, below 10 V"


@pytest.mark.parametrize("sql", ["UPDATE results SET grade = 'A'", "DELETE FROM results"])
def test_the_database_itself_refuses_to_edit_a_result(line, express, sql):
    line.test(express)
    with (
        closing(sqlite3.connect(line.records.store.path)) as other,
        pytest.raises(sqlite3.IntegrityError, match="written once"),
    ):
        other.execute(sql)


def test_simulated_and_real_records_never_mix(line, express, tmp_path):
    record = line.test(express)
    with pytest.raises(ValueError, match="does not belong"):
        line.records.results.add(record.model_copy(update={"origin": Origin.MEASURED}), express)
    with Records(tmp_path / "records.db", simulated=False) as real:
        with pytest.raises(ValueError, match="does not belong"):
            real.results.add(record, express)
        assert real.store.rows("SELECT * FROM recipes") == []
    with pytest.raises(InputError, match="never mix"):
        Records(tmp_path / "records.db", simulated=True)


def test_a_serial_stays_text(line, express):
    serial = "007'); DROP TABLE results; --"
    line.test(express, serial=serial)
    assert [record.serial for record in line.records.results.of_serial(serial)] == [serial]


def test_a_database_from_a_newer_release_is_refused(tmp_path):
    with (
        Records(tmp_path / "records.db", simulated=False) as records,
        records.store.writing() as db,
    ):
        row = {"migration_set": "station", "name": "m999_future", "applied_at": "2099"}
        db.table("_sqlite_migrations").insert(row)
    with pytest.raises(InputError, match="newer Regrade"):
        Records(tmp_path / "records.db", simulated=False)


def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    path = tmp_path / "records.db"
    path.write_text("someone's notes " * 100)
    with pytest.raises(StorageError, match=r"records\.db: file is not a database"):
        Records(path, simulated=False)
    assert path.read_text() == "someone's notes " * 100
