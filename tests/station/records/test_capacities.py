from datetime import UTC, datetime, timedelta

import pytest

from grading.errors import InputError
from station.records import Records
from station.records.capacities import Capacities, Capacity
from station.records.store import StorageError

NOW = datetime(2026, 3, 1, tzinfo=UTC)


def capacity(serial="M1", **changes):
    fields = {"recipe": "r", "capacity_ah": 25.0, "measured_utc": NOW, "operator": "qa"}
    return Capacity(serial=serial, source="cycler", **fields | changes)


@pytest.fixture
def store(tmp_path):
    with Records(tmp_path / "records.db", simulated=False) as records:
        yield records.store


def test_capacities_come_back_by_recipe_and_serial_oldest_first(store):
    late, early = capacity(), capacity(measured_utc=NOW - timedelta(days=1))
    other = capacity("M2", recipe="other")
    Capacities(store).add(late, early, other)
    assert Capacities(store).of_recipe("r") == [early, late]
    assert Capacities(store).of_serial("M2") == [other]


def test_a_withdrawn_capacity_no_longer_counts_but_cannot_be_erased(store):
    wrong, ledger = capacity(), Capacities(store)
    ledger.add(wrong)
    ledger.withdraw(wrong, "qa", "typo", NOW)
    assert ledger.of_recipe("r") == []
    for sql in ("DELETE FROM withdrawals", "UPDATE capacities SET serial = 'x'"):
        with pytest.raises(StorageError, match="written once"), store.writing() as db:
            db.execute(sql)


def test_one_that_names_a_foreign_record_is_refused_with_all_beside_it(store):
    with pytest.raises(InputError, match="no test of"):
        Capacities(store).add(capacity(), capacity("M2", record_id="nobody's"))
    assert Capacities(store).of_recipe("r") == []
