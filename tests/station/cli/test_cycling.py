import csv
from pathlib import Path

import pytest

from station.config.folder import Folder
from station.reports.lookup import find_dossiers


@pytest.fixture
def station(regrade):
    regrade("init", "--bare")
    assert regrade("calibrate").status == 0
    return regrade


def test_a_reference_test_on_a_shipped_type_reaches_its_model_its_curve_and_charge_time(station):
    leaf = ("--recipe", "nissan-leaf-gen1")
    assert "has timed no charge" in station("charge-time", *leaf, "--current-a", 33).refusal

    [result] = station("test", "L1", *leaf, "--program", "reference", "--json").json["results"]
    assert result["soh_percent"] == pytest.approx(100 * result["capacity_ah"] / 66)

    rows = list(csv.DictReader(station("curve", "L1").out.splitlines()))
    assert {row["phase"] for row in rows} >= {"charge", "rest", "discharge"}
    assert min(float(row["cell_2_v"]) for row in rows) > 2.99

    recharge = [step for step in result["steps"] if step["step"] == "charge"][1]
    asked = ("--current-a", 33, "--soh-percent", result["soh_percent"], "--json")
    answer = station("charge-time", *leaf, *asked).json
    assert answer["total_time_s"] == pytest.approx(recharge["duration_s"], rel=0.05)
    assert answer["simulated"]


def test_steps_that_are_not_for_a_grade_print_their_findings(station):
    ran = station("test", "M1", "--program", "resistance, self_discharge")
    assert ran.status == 0
    for said in ("cell 4", "first reading is stored", "COMPLETED", "SIMULATED"):
        assert said in ran.out


def test_a_study_compares_protocols_and_says_what_it_is_worth(station):
    answer = station("study", "--cycles", 3, "--sweep-every", 2, "--json").json
    by_name = {course["protocol"]: course for course in answer["protocols"]}
    assert [sweep["cycles"] for sweep in by_name["pulse-100"]["sweeps"]] == [0, 2, 3]
    tapered, plain = by_name["cc-cv"]["cycles"][-1], by_name["cc"]["cycles"][-1]
    assert plain["dtct_percent"] > tapered["dtct_percent"]
    assert plain["capacity_ah"] < tapered["capacity_ah"]
    assert "Simulated ageing is no evidence" in Path(answer["report"]).read_text(encoding="utf-8")

    again = station("study", "STUDY-cc", "--report-only", "--json").json
    assert again["protocols"] == [by_name["cc"]]
    assert station("test", "M1").status == 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("test M1 --program trickle", "unsafe for NMC"),
        ("test M1 --program refrence", 'no program "refrence", only reference, shipping'),
        ("study --protocol pulse-5", "keeps no time below 0.02 s"),
        ("study --protocol dt-dt", "unsafe for NMC"),
        ("study --protocol fast", "not one of cc-cv"),
        ("study A --protocol cc --protocol cc-cv", "another module for each"),
        ("study A --report-only", "has been in no study"),
        ("curve M1", "has no runs"),
    ],
)
def test_refuses(regrade, arguments, said):
    regrade("init", "--bare")
    assert said in regrade(*arguments.split()).refusal


def test_a_run_with_no_sweep_shows_in_the_history_and_on_the_certificate(station):
    station("test", "M1")
    station("test", "M1", "--program", "resistance")
    assert "cycled" in station("history", "M1").out
    [dossier] = find_dossiers(Folder(Path("regrade-data")), ["M1"])
    results = {finding.title: finding.result for finding in dossier.findings}
    assert (results["DC resistance"], results["Self-discharge"]) == ("measured", "not performed")
