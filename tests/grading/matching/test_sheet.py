import pytest

from grading.errors import InputError, InputWarning
from grading.matching import Module, read_stock

HEADINGS = "serial,capacity_ah,resistance_ohm"


@pytest.fixture
def read(tmp_path):
    def from_lines(*lines):
        path = tmp_path / "stock.csv"
        path.write_text("\n".join(lines), encoding="utf-8")
        return read_stock(path)

    return from_lines


def test_units_come_from_the_headings_and_serials_stay_text(read):
    [lot] = read("Serial;Capacity (mAh);Resistance (mΩ);OCV (V);Shelf", "007;21000;2,5;3,61;A2")
    assert lot.modules == [Module("007", 21.0, 0.0025, 3.61, "A2")]


def test_the_lower_end_of_an_interval_goes_before_the_estimate(read):
    [lot] = read(f"{HEADINGS},low_percent,nominal_ah", "A,28,0.01,80,32", "B,28,0.01,,32")
    assert [module.capacity_ah for module in lot.modules] == [25.6, 28]
    with pytest.raises(InputError, match="low_percent is a share of it"):
        read(f"{HEADINGS},low_percent,nominal_ah", "A,28,0.01,80,")


def test_what_the_sheet_rules_out_is_left_out(read):
    with pytest.warns(InputWarning, match='line 6: "E" has no capacity'):
        [lot] = read(
            f"{HEADINGS},status,provisional,reserved",
            "A,28,0.01,OK.,no,",
            "B,0,0.01,rejected,,",
            "C,28,0.01,,TRUE,",
            "D,28,0.01,,,order 7",
            "E,,0.01,,,",
        )
    assert [module.serial for module in lot.modules] == ["A"]
    assert list(lot.left_out.values()) == [
        'marked "rejected"',
        "provisional",
        "reserved",
        "no capacity: fill it in",
    ]


def test_each_type_is_a_lot_and_a_module_of_no_type_is_in_none(read):
    lots = read(
        f"{HEADINGS},type", "A,28,0.01,leaf", "B,28,0.01,i3", "C,28,0.01,", "D,28,0.01,LEAF"
    )
    found = {lot.name: [module.serial for module in lot.modules] for lot in lots}
    assert found == {None: [], "i3": ["B"], "leaf": ["A", "D"]}


def test_voltages_of_two_types_give_a_warning(read):
    with pytest.warns(InputWarning, match="one module type"):
        read(f"{HEADINGS},ocv_v", "A,28,0.01,7.6", "B,28,0.01,44")


@pytest.mark.parametrize(
    ("row", "why"),
    [
        ("A,27,0.01", "line 3.*line 2 has it too"),
        ("B,-1,0.01", "line 3.*capacity_ah.*above 0"),
        ("B,27,0", "line 3.*resistance_ohm.*above 0"),
        ("B,much,0.01", "line 3.*not a number"),
    ],
)
def test_a_bad_row_is_refused_by_line(read, row, why):
    with pytest.raises(InputError, match=why):
        read(HEADINGS, "A,28,0.01", row)
