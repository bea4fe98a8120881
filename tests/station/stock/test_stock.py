import sqlite3
from contextlib import closing

import pytest

from station.records import Records
from station.records.stock import Stock
from station.sequence.picking import station_lots
from tests.station import rigs
from tests.station.stock.shelves import POUCH, put


def test_only_a_module_whose_last_test_gave_a_firm_grade_is_stock(records):
    put(records, "good", 80)
    put(records, "better now", reason="poor_contact")
    put(records, "better now", 75)
    put(records, "provisional", provisional=True)
    for reason in ("too_hot", "abort", "out_of_domain"):
        put(records, reason)
        put(records, reason, reason=reason)
    lot = Stock(records.store).lot(POUCH)
    assert {m.serial: m.capacity_ah for m in lot.modules} == {"better now": 24, "good": 25.6}
    assert {serial: why.split(":")[0] for serial, why in lot.left_out.items()} == {
        "abort": "not graded",
        "out_of_domain": "not graded",
        "provisional": "provisional",
        "too_hot": "rejected",
    }


def test_grading_again_changes_the_figures_but_moves_nothing(records):
    first = put(records, "M", 85, provisional=True)
    second = put(records, "M", 72, supersedes=first.id)
    last = put(records, "M", 65, supersedes=second.id)
    item = Stock(records.store).item("M")
    assert (item.record_id, item.soh_percent, item.grade, item.bar) == (last.id, 65, "C", None)
    assert item.bin == 1


def test_a_retest_moves_the_module(records):
    put(records, "M", supersedes=put(records, "M").id)
    put(records, "M", reason="low_insulation")
    item = Stock(records.store).item("M")
    assert (item.bar, item.bin) == ("rejected: Poor insulation", 9)


def test_each_type_is_its_own_lot_under_its_recipe_as_it_stands(records, folder):
    folder.create()
    with (folder.path / "recipes" / "pouch-4s.toml").open("a", encoding="utf-8") as file:
        file.write("\n[matching]\nmax_voltage_spread_v = 0.05\n")
    put(records, "P")
    put(records, "bigger", recipe=rigs.recipe(module={"capacity_ah": 40}))
    put(records, "X", recipe=POUCH.model_copy(update={"name": "no-file"}))
    gone, pouch = station_lots(records, folder)
    assert [m.serial for m in gone.modules] == ["X"]
    assert [m.serial for m in pouch.modules] == ["P"]
    assert pouch.left_out["bigger"].startswith("another type")
    assert pouch.limits.max_voltage_spread_v == 0.05


def test_bins_count_what_is_in_them(records):
    for serial, low in (("A", 90), ("B", 82), ("C", 61)):
        put(records, serial, low, provisional=serial == "B")
    put(records, "D", reason="spent")
    put(records, "E", reason="abort")
    bins = Stock(records.store).bins()
    assert [(b.bin, len(b.items), b.available) for b in bins] == [(1, 2, 1), (3, 1, 1), (8, 1, 0)]
    assert bins[0].soh_range_percent == pytest.approx((82, 90))


def test_results_from_before_the_stock_tables_become_stock(records):
    put(records, "M", 70)
    put(records, "M", 90)
    expected = Stock(records.store).items()
    tables = "modules holds pack_events pack_members packs accepted_lists moves move_lists bin_maps"
    with closing(sqlite3.connect(records.store.path)) as old:
        old.executescript("".join(f"DROP TABLE {table};" for table in tables.split()))
        old.executescript("DELETE FROM _sqlite_migrations WHERE name = 'm005_stock'")
    with Records(records.store.path, simulated=False) as upgraded:
        assert Stock(upgraded.store).items() == expected != []
