from dataclasses import replace

import pytest

from grading.errors import InputError
from grading.matching import Limits, Lot, Module, Order, match, pick_list, read_stock
from tests.grading.matching import stocks


def lot_of(*rows, **rest):
    return Lot(None, [Module(f"M{n}", *row) for n, row in enumerate(rows)], **rest)


@pytest.mark.parametrize("name", ["lmo-10ah", "nmc-21ah", "lfp-35ah"])
def test_measured_stock_keeps_its_capacity_with_half_the_spread(shared_data, name):
    [lot] = read_stock(shared_data / "stock" / f"{name}.csv")
    plan = match([lot], Order(8))
    strings, ranked = stocks.members(plan), stocks.by_capacity(lot.modules, 8, len(plan.strings))
    assert len(strings) == len(lot.modules) // 8
    assert stocks.usable_ah(strings) >= 0.99 * stocks.usable_ah(ranked)
    assert stocks.mean_spread_percent(strings) <= stocks.mean_spread_percent(ranked) / 2
    [said] = plan.comparisons
    assert said.matched.usable_ah == pytest.approx(stocks.usable_ah(strings))
    assert said.sorted_by_capacity.usable_ah == pytest.approx(stocks.usable_ah(ranked))
    assert said.random.usable_ah < 0.95 * said.matched.usable_ah


@pytest.mark.parametrize("limits", [Limits(), Limits(None, 18), Limits(22, 30, 0.22)], ids=str)
@pytest.mark.parametrize(("count", "size"), [(8, 2), (10, 3), (11, 4)])
@pytest.mark.parametrize("seed", range(2))
def test_a_small_stock_gets_the_answer_of_exhaustive_search(seed, count, size, limits):
    lot = stocks.drawn(count, seed)
    best = stocks.exhaustive(lot.modules, size, limits)
    if not best:
        with pytest.raises(InputError, match="bind"):
            match([lot], Order(size, limits=limits))
        return
    found = stocks.members(match([lot], Order(size, limits=limits)))
    assert {frozenset(string) for string in found} == {frozenset(string) for string in best}


def test_the_answer_is_the_same_in_any_order_of_rows():
    lot = stocks.drawn(18)
    backwards = replace(lot, modules=lot.modules[::-1])
    assert match([lot], Order(4)).to_json() == match([backwards], Order(4)).to_json()


@pytest.mark.parametrize(("series", "parallel"), [(1, 1), (1, 3), (3, 2), (6, 2)])
def test_every_module_is_in_one_place_or_has_a_reason(series, parallel):
    lot, limits = stocks.drawn(31), Limits(30, 35, 0.3)
    plan = match([lot], Order(series, parallel, limits=limits))
    placed = [serial for string in plan.strings for serial in string.serials]
    assert sorted([*placed, *plan.unused]) == [module.serial for module in lot.modules]
    assert all(stocks.keeps(string, limits) for string in stocks.members(plan))
    grid = [(s + 1, p + 1) for s in range(series) for p in range(parallel)]
    for string in plan.strings:
        assert [(at.series_position, at.parallel_position) for at in string.places] == grid


def test_types_never_share_a_string():
    lots = [stocks.drawn(3, name="leaf"), stocks.drawn(3, name="i3")]
    plan = match(lots, Order(2))
    assert [{serial[:2] for serial in s.serials} for s in plan.strings] == [{"le"}, {"i3"}]
    with pytest.raises(InputError, match="in leaf, the stock binds, with 3 usable of the 4"):
        match(lots, Order(4))
    with pytest.raises(InputError, match="needs one module type"):
        match(lots, Order(2, count=1))


def test_a_count_takes_the_strongest_and_leaves_the_rest():
    plan = match([lot_of((30, 0.01), (20, 0.01), (29, 0.01), (21, 0.01))], Order(2, count=1))
    assert sorted(plan.strings[0].serials) == ["M0", "M2"]
    assert plan.unused == dict.fromkeys(["M1", "M3"], "not needed: the order is filled")


def test_modules_in_parallel_are_alike_in_resistance_and_in_voltage():
    rows = [(30, 0.010, 3.6), (30, 0.0101, 3.7), (30, 0.0102, 3.6), (30, 0.0103, 3.7)]
    assert match([lot_of(*rows)], Order(2, 2)).strings[0].serials == ["M0", "M2", "M1", "M3"]
    rows = [(30, 0.010, 3.600), (30, 0.02, 3.601), (30, 0.011, 3.602), (30, 0.021, 3.603)]
    assert match([lot_of(*rows)], Order(2, 2)).strings[0].serials == ["M0", "M2", "M1", "M3"]


def test_energy_and_balancing_follow_the_ocv_curve():
    lot = lot_of((20, 0.01, 3.4), (30, 0.011, 3.6), ocv_table_v=(3.0, 4.0))
    [string] = match([lot], Order(2)).strings
    assert string.usable_kwh == pytest.approx(2 * 20 * 3.5 / 1000)
    assert string.balance_to_v == 3.6
    assert [place.raise_by_v for place in string.places] == [0.2, 0]
    assert [place.charge_ah for place in string.places] == pytest.approx([4, 0])


def test_the_pick_list_walks_the_shelves_in_order():
    bins = ["A10", None, "A2", "A10"]
    plan = match([lot_of(*[(30, 0.01, None, bin_) for bin_ in bins])], Order(2))
    picks = pick_list(dict(enumerate(plan.strings)))
    assert [place.module.serial for _, place in picks] == ["M2", "M0", "M3", "M1"]


def test_an_order_overrides_only_the_limits_that_it_gives():
    lot = lot_of((30, 0.010), (20, 0.012), limits=Limits(5, 5))
    with pytest.raises(InputError, match="resistance limit of 5 % binds") as refusal:
        match([lot], Order(2, limits=Limits(50)))
    assert "capacity" not in str(refusal.value)
    assert match([lot], Order(2, limits=Limits(50, 50))).unused == {}


def test_a_spread_equal_to_its_limit_keeps_it_and_an_unknown_voltage_does_not():
    lot = lot_of((30, 0.01, 3.62), (30, 0.01, 3.60), (30, 0.01, None), (30, 0.01, 3.9))
    unused = match([lot], Order(2, limits=Limits(max_voltage_spread_v=0.02))).unused
    assert unused == {
        "M2": "no rest voltage: the voltage limit needs one",
        "M3": "outlier: too few modules are within the rest voltage limit of 0.02 V",
    }


@pytest.mark.parametrize(
    ("order", "why"),
    [
        (Order(5), "no string of 5s1p can be made: the stock binds, with 4 usable of the 5"),
        (Order(3, limits=Limits(1)), "capacity limit of 1 % binds, as the closest 3 differ by"),
        (Order(2, limits=Limits(1, 1)), "of 1 % and the resistance limit of 1 % bind together"),
        (Order(2, count=2, limits=Limits(50, 1)), "only 1 of 2 .* resistance .* alone it allows 1"),
    ],
)
def test_an_impossible_order_says_what_binds(order, why):
    with pytest.raises(InputError, match=why):
        match([lot_of((30, 0.01), (30, 0.02), (20, 0.01), (20, 0.03))], order)


@pytest.mark.parametrize("limit", [0, -1, float("nan"), float("inf")])
def test_a_limit_must_be_a_positive_number(limit):
    with pytest.raises(InputError, match="above 0"):
        Limits(max_voltage_spread_v=limit)
