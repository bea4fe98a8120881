from pathlib import Path

import pytest

from station.records import Records
from station.simulator import population
from tests.station.stock.shelves import FREQUENCY_HZ, POUCH, put

SHEET = "serial,capacity_ah,resistance_ohm,ocv_v\n" + "".join(
    f"{serial},{30 - n},0.01{n},14.{n}\n" for n, serial in enumerate(["[red]A", "B", "C", "D", "E"])
)


@pytest.fixture
def sheet(regrade):
    Path("stock.csv").write_text(SHEET, encoding="utf-8")
    return "stock.csv"


@pytest.fixture
def stocked(regrade):
    with Records(Path("regrade-data/records.db"), simulated=False) as records:
        for serial, low in (("A", 97), ("B", 96), ("C", 82), ("D", 81)):
            put(records, serial, low)
        put(records, "E", reason="spent")


def test_a_spreadsheet_needs_no_station_and_gets_no_limits(regrade, sheet):
    found = regrade("match", sheet, "--series", 2, "--parallel", 2, "--json").json
    assert [string["serials"] for string in found["strings"]] == [["[red]A", "B", "C", "D"]]
    assert found["unused"] == ["E"] == list(found["unused_reasons"])
    assert [path.name for path in Path().iterdir()] == [sheet]
    said = regrade("match", sheet, "--series", 4, "--recipe", "pouch-4s").out
    assert all(text in said for text in ("[red]A", "sorted by capacity", "random", "left over"))


def test_a_spreadsheet_cannot_bring_back_what_the_station_has_ruled_out(regrade, sheet, stocked):
    regrade("pack", "reserve", "B")
    reasons = regrade("match", sheet, "--series", 3, "--json").json["unused_reasons"]
    assert reasons == {"B": "reserved: in pack 1", "E": "rejected: Spent"}


@pytest.mark.parametrize(
    ("line", "why"),
    [
        ("match stock.csv --series 2 --max-voltage-spread-v 0.01", "voltage limit of 0.01 V binds"),
        ("match stock.csv --series 2 --reserve", "station's own stock"),
        ("match stock.csv --series 2 --recipe nissan-leaf-gen1", "right recipe"),
        ("match stock.csv --series 999999", "a string may have 2000"),
        ("match --series 5", "4 usable of the 5 needed (left out: 1 rejected)"),
        ("match --series 2 --recipe nissan-leaf-gen1", "the types are: pouch-4s"),
        ("match --series 2 --simulated", "holds no simulated stock"),
        ("bins learn --shelves 5", "there are 4"),
        ("bins accept 3", "no move list 3"),
        ("bins moves --version 2", "no bin map 2"),
        ("pack reserve A B C --parallel 2", "groups of 2"),
        ("pack ship 1", "no pack 1"),
        ("history Z", 'no record of "Z"'),
    ],
)
def test_what_cannot_be_done_is_refused_plainly(regrade, sheet, stocked, line, why):
    assert why in regrade(*line.split()).refusal


def test_from_shelf_to_customer_and_back_through_the_history(regrade, stocked):
    assert "regrade bins accept 1" in regrade("bins", "learn", "--shelves", 2).out
    assert "bin map 1 in force" in regrade("bins", "accept", 1).out
    shown = regrade("bins", "show", "--json").json
    assert {b["bin"]: b["serials"] for b in shown["bins"]} == {
        1: ["A", "B"],
        2: ["C", "D"],
        8: ["E"],
    }
    assert regrade("bins", "moves", "--json").json["moves"] == []

    made = regrade("match", "--series", 2, "--reserve", "--json").json
    assert made["packs"] == [1, 2]
    assert [(p["bin"], p["string"]) for p in made["pick_list"]] == [(1, 1), (1, 1), (2, 2), (2, 2)]
    assert "reserved: in pack 2" in regrade("bins", "show", 2).out
    assert "4 reserved" in regrade("match", "--series", 2).refusal
    regrade("pack", "release", 2)
    regrade("pack", "reserve", "C", "D", "--parallel", 2)
    assert "order 7" in regrade("pack", "ship", 3, "--note", "order 7").out
    states = [pack["state"] for pack in regrade("pack", "list", "--json").json["packs"]]
    assert states == ["reserved", "released", "shipped"]
    assert "1s2p" in regrade("pack", "show", 3).out

    story = regrade("history", "C", "--json").json
    kinds = ["tested", "moved", "reserved", "released", "reserved", "shipped"]
    assert [event["kind"] for event in story["events"]] == kinds
    assert [event["bin_map"] for event in story["events"][:2]] == [0, 1]
    assert "C, pouch-4s: shipped: in pack 3." in regrade("history", "C").out


def test_an_imported_spectrum_is_binned_by_the_map_in_force(regrade, stocked):
    regrade("bins", "learn", "--shelves", 2, "--first-bin", 21)
    regrade("bins", "accept", 1)
    z_ohm = population.draw(POUCH, "N", soh_percent=90).true_impedance_ohm(FREQUENCY_HZ)
    rows = "".join(f"{f},{z.real},{z.imag}\n" for f, z in zip(FREQUENCY_HZ, z_ohm, strict=True))
    Path("N.csv").write_text("frequency_hz,z_real_ohm,z_imag_ohm\n" + rows, encoding="utf-8")
    [result] = regrade("grade", "N.csv", "--recipe", "pouch-4s", "--json").json["results"]
    assert result["bin"] in (21, 22)
    assert result["message"].endswith(f"Put it in bin {result['bin']}.")
    story = regrade("history", "N", "--json").json
    assert (story["bin"], story["events"][0]["bin_map"]) == (result["bin"], 1)


@pytest.mark.parametrize(
    "line", ["match --series 1", "bins show", "bins moves", "pack list", "history S"]
)
def test_simulated_stock_is_marked(regrade, line):
    with Records(Path("regrade-data/simulated.db"), simulated=True) as records:
        put(records, "S")
    assert "SIMULATED" in regrade(*line.split()).out
    assert regrade(*line.split(), "--json").json["simulated"] is True
