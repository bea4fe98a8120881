"""report, certificate, label, passport and gauge, as a user runs them."""

import json
from pathlib import Path

import pytest

from station.records.outcomes import Reason
from station.records.record import Check, Origin
from tests.station.reports.made import pages, record, revision, store


@pytest.fixture
def data(tmp_path):
    path = tmp_path / "regrade-data"
    store(
        path,
        record("../M1", batch="cycling", checks=[Check.within("capacity_ah", 26)]),
        record("../M1"),
        record("M2", reason=Reason.SPENT),
        record("M2", origin=Origin.SIMULATED),
    )
    return path


def test_formats_come_from_the_flag_or_the_files_name(regrade, data, tmp_path):
    ran = regrade("report", "--format", "csv,xlsx", "--json").json
    assert (ran["first_pass_yield_percent"], ran["reasons"]) == (50, {"spent": 1})
    assert sorted(Path(path).name for path in ran["files"].values()) == [
        "batch-lot.csv",
        "batch-lot.xlsx",
    ]
    assert regrade("report", "lot", "--out", "lot.CSV").status == 0
    assert "serial,outcome" in (tmp_path / "lot.CSV").read_text(encoding="utf-8")


def test_a_batchs_certificates_draw_on_other_batches(regrade, data):
    good, spent = regrade("certificate", "--batch", "lot", "--json").json["certificates"]
    assert (good["certified"], spent["certified"]) == (True, False)
    assert {check["check"]: check["result"] for check in good["checks"]}["Capacity"] == "measured"
    assert Path(good["path"]).parent == data / "reports"
    assert "Capacity measured 26 Ah" in pages(Path(good["path"]).read_bytes())[0]


def test_labels_take_real_records_first(regrade, data):
    def printed(*arguments):
        return pages(Path(regrade("label", *arguments, "--json").json["label"]).read_bytes())

    assert ["GRADE A" in page for page in printed("--batch", "lot")] == [True, False]
    assert "Bin 1" in printed("../M1")[0]
    assert "REJECTED" in printed("M2")[0]
    assert "SIMULATED" in printed("M2", "--simulated")[0]


def test_a_passport_links_to_the_original(regrade, data, tmp_path):
    assert regrade("passport", "../M1", "--original", "urn:first", "--out", "p.json").status == 0
    document = json.loads((tmp_path / "p.json").read_text(encoding="utf-8"))
    assert (document["serial"], document["original_passport"]) == ("../M1", "urn:first")


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("report --format doc", "html, pdf, xlsx, csv"),
        ("report --format all --out one.pdf", "name a folder"),
        ("report --format csv --out one.pdf", "ends in .pdf"),
        ("report --format csv --out regrade-data/records.db", "file of the station"),
        ("certificate", "either the serials"),
        ("certificate M2 M9", '"M9"'),
        ("passport M2 --data nowhere", "--data"),
        ("label M2 --size 7x4", "in mm"),
        ("label M2 --format zpl --dpi 200", "203, 300, 600"),
        ("gauge", "either a file"),
        ("gauge x.csv --tolerance nan", "--tolerance"),
        ("gauge --batch lot", "at least 2 parts"),
        ("gauge --batch lot --value colour", "soh_percent"),
    ],
)
def test_bad_input_is_refused(regrade, data, line, said):
    assert said in regrade(*line.split()).refusal


def test_the_reference_study_gives_its_published_figures(regrade, shared_data, tmp_path):
    study = regrade("gauge", shared_data / "gauge" / "aiag.csv", "--out", "g.pdf", "--json").json
    assert (round(study["grr_percent"], 2), study["ndc"]) == (27.86, 4)
    variances = [study[f"{name}_variance"] for name in ("repeatability", "reproducibility", "part")]
    assert variances == pytest.approx([0.03997, 0.05146, 1.08645], abs=5e-6)
    assert (round(study["interaction_p"], 3), study["pooled"]) == (0.974, True)
    assert "27.86 %" in pages((tmp_path / "g.pdf").read_bytes())[0]


def test_a_study_from_repeat_tests_skips_invalid_surplus_and_rescored_ones(regrade, tmp_path):
    tests = [
        record(serial, ohm=ohm + bias + noise, operator=operator)
        for noise in (-1e-4, 1e-4)
        for operator, bias in (("early", 0), ("late", 3e-4))
        for serial, ohm in (("1", 0.010), ("2", 0.014))
    ]
    extra = [record("1", reason=Reason.POOR_CONTACT), record("1", ohm=1.0, operator="late")]
    store(tmp_path / "regrade-data", *tests, revision(tests[-1], ohm=1.0), *extra)
    ran = regrade("gauge", "--batch", "lot", "--alpha", "1", "--json")
    assert (ran.json["parts"], ran.json["operators"], ran.json["trials"]) == (2, 2, 2)
    assert ran.json["repeatability_variance"] == pytest.approx(2e-8)
    assert ran.json["reproducibility_variance"] == pytest.approx(4.5e-8)
    assert "2 of 10 tests were left out" in ran.err
    assert "says nothing of reproducibility" in regrade("gauge", "--batch=lot", "--by=fixture").out
