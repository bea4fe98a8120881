"""A measured capacity reaches the grade at once, and no later test undoes it."""

import pytest

from tests.manual import express_station


@pytest.fixture
def tested(regrade, tmp_path, capsys):
    express_station()
    capsys.readouterr()
    assert regrade("test", "A1", "--json").json["results"][0]["outcome"] == "graded"
    (tmp_path / "low.csv").write_text("serial,capacity_ah\nA1,15\n")


@pytest.mark.usefixtures("tested")
def test_a_low_capacity_rejects_the_module_through_a_retest_until_it_is_withdrawn(regrade):
    assert regrade("soh", "add", "low.csv", "--json").json["regraded"] == ["A1"]
    assert regrade("report", "--json").json["results"][0]["reason"] == "spent"

    [again] = regrade("test", "A1", "--json").json["results"]
    assert (again["reason"], again["soh_percent"]) == ("spent", pytest.approx(100 * 15 / 32))

    assert regrade("soh", "withdraw", "A1", "--why", "typo", "--json").json["regraded"] == ["A1"]
    assert regrade("report", "--json").json["results"][0]["outcome"] == "graded"


@pytest.mark.usefixtures("tested")
def test_a_sheet_is_not_filed_under_another_module_type(regrade):
    refusal = regrade("soh", "add", "low.csv", "--recipe", "nissan-leaf-gen1").refusal
    assert "--recipe pouch-4s" in refusal
