import pytest

from grading.errors import InputError, InputWarning
from grading.readers import read_table
from tests.grading.readers.samples import STRICT

pytestmark = STRICT

STOCK = {"007": 28.5, "B 2": 30.25}


def capacities(path, **options):
    table = read_table(path, **options)
    serial, capacity_ah = table.column("serial", "s/n"), table.column("capacity_ah")
    return {serial.text(row): capacity_ah.number(row) for row in table}


@pytest.mark.parametrize("expect", [(), ("serial", "s/n")], ids=["by shape", "by name"])
@pytest.mark.parametrize(
    "text",
    [
        "serial,capacity_ah\n007,28.5\nB 2,30.25",
        "Lot 12, March\n\nSerial;Capacity (Ah)\n007;28,5\nB 2;30,25\n",
        "Lot 12,,\n,S/N,Capacity/mA.h\n0,007,28500\n1,B 2,30250\n",
        'serial,capacity_ah\n="007","28,5"\n"B 2","30,25"\n',
        "serial\tcapacity\n\t[Ah]\n007\t28.5\nB 2\t30250 mAh\n",
        'serial   capacity_ah\n007      28.5\n"B 2"    30.25\n',
        'serial,note,capacity_ah\n007,"dent,\nleft",28.5\nB 2,5" crack,30.25\n',
        "serial,capacity_ah\n---,---\n007,28.5\n#checked\nserial,capacity_ah\nB 2,30.25\n",
        "serial;Capacity (Wh);Capacity (mAh)\n007;1;28 500\nB 2;1;30.250,0\n",
        "serial,capacity_ah,ocv\n,-,V\n007,28.5,3\nB 2,30.25,3\n",
    ],
    ids=range(10),
)
def test_a_stock_table_however_it_is_saved(saved, text, expect):
    assert capacities(saved(text), expect=expect) == STOCK


def test_expected_names_find_the_headings_below_a_preamble_of_the_same_width(saved):
    text = "Operator,Jo\nSerial,4711\nserial,capacity_ah\n007,28.5\nB 2,30.25"
    assert capacities(saved(text), expect=["serial"]) == STOCK


def test_measured_stock_and_gauge_tables(shared_data):
    assert capacities(shared_data / "stock" / "lfp-35ah.csv")["LFP-001"] == 28.1738
    gauge = read_table(shared_data / "gauge" / "aiag.csv")
    assert {gauge.column("operator").text(row) for row in gauge} == {"A", "B", "C"}
    assert len([gauge.column("value").number(row) for row in gauge]) == 90


@pytest.mark.parametrize(
    ("text", "expected", "assumption"),
    [
        ("serial,capacity\nA,28.5", {"A": 28.5}, "names no unit, so it was read as capacity_ah"),
        ("serial;capacity_ah\nA;4,752", {"A": 4.752}, 'line 2: "4,752" .* read as 4.752'),
        ('serial,capacity_mah\nA,"4,752"\nB,950.5', {"A": 4.752, "B": 0.9505}, "read as 4752"),
        ("serial,capacity_ah\nA,28.5\nTotal,28.5", {"A": 28.5}, '"Total" row was left out'),
        ("serial,capacity_ah\nA,28.5\nPage 1", {"A": 28.5}, '"Page 1" is no row'),
        ("serial,capacity_ah,note\nA,28.5", {"A": 28.5}, "has 2 cells under 3 headings"),
    ],
)
def test_an_assumption_is_said(saved, text, expected, assumption):
    with pytest.warns(InputWarning, match=assumption):
        assert capacities(saved(text)) == expected


@pytest.mark.parametrize(
    ("serial", "encoding"), [("Müller", "cp1252"), ("Модуль батареи первый", "cp1251")]
)
def test_a_guessed_code_page_is_said_where_it_matters(saved, serial, encoding):
    with pytest.warns(InputWarning, match=f"decoded as {encoding}"):
        assert capacities(saved(f"serial,capacity_ah\n{serial},1", encoding=encoding)) == {
            serial: 1
        }
    assert capacities(saved(f"serial,capacity_ah,by\nA,1,{serial}", encoding=encoding)) == {"A": 1}


def test_one_stray_byte_does_not_spoil_utf8(saved):
    with pytest.warns(InputWarning, match="decoded as utf-8"):
        assert capacities(saved("serial,capacity_ah,x\nÄÖÜ,1,".encode() + b"\xff")) == {"ÄÖÜ": 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("serial,weight\nA,1", 'no column "capacity_ah"; its headings are "serial", "weight"'),
        ("serial,Capacity (Wh)\nA,1", '"Wh", which cannot be converted to Ah'),
        ("serial,capacity_ah,capacity_ah\nA,1,2", "columns 2 and 3 are both headed"),
        ("serial,capacity_ah\nA,1\nB,about 2", 'line 3: "capacity_ah" is "about 2"'),
        ("serial,capacity_ah\nA,10³", "not a number"),
        ("serial,capacity_ah\nA,2 V", "not a number"),
        ("serial,capacity_ah\nA,n/a", "fill in a number"),
        ("serial,capacity_ah\nA,1\nB,28,5", "line 3: has 3 cells under 2 headings"),
        ("serial,capacity_ah\n", "has headings but no rows"),
        ("A,1\nB,2\n", "has no row of headings"),
    ],
)
def test_a_refusal_names_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        capacities(saved(text))
