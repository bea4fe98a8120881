"""read, fit, compare and recipe baseline."""

import json
from dataclasses import replace

import numpy as np
import pytest

from grading.spectrum import Spectrum
from station.config.files import load
from station.config.folder import SHIPPED
from station.config.recipe import Recipe
from station.simulator import population
from tests.station import rigs

GRID_HZ = np.geomspace(1000, 0.1, 41)


def unit(serial, recipe="pouch-4s", soh_percent=100.0, grid_hz=GRID_HZ):
    module = population.draw(rigs.recipe(recipe), serial, soh_percent=soh_percent)
    return Spectrum(grid_hz, module.true_impedance_ohm(grid_hz), id=serial)


def saved(path, *spectra):
    rows = [
        f"{s.id},{f:.9g},{z.real:.9g},{z.imag:.9g}"
        for s in spectra
        for f, z in zip(s.frequency_hz, s.z_ohm, strict=True)
    ]
    path.write_text("\n".join(["spectrum_id,frequency_hz,z_real_ohm,z_imag_ohm", *rows]))
    return path


def drifted(spectrum):
    return replace(spectrum, z_ohm=spectrum.z_ohm * np.linspace(1, 1.3, len(spectrum)))


def test_read_gives_every_exports_points_in_file_order(regrade, shared_data):
    expected = json.loads((shared_data / "exports" / "expected.json").read_text())
    for name, values in expected.items():
        spectra = regrade("read", shared_data / "exports" / name, "--json").json["spectra"]
        first = [spectra[0][key][0] for key in ("frequency_hz", "z_real_ohm", "z_imag_ohm")]
        assert first == pytest.approx(values["first"], rel=1e-6), name
        assert sum(len(spectrum["frequency_hz"]) for spectrum in spectra) == values["points"], name


@pytest.mark.parametrize("command", ["read", "fit"])
def test_a_file_with_no_spectrum_is_refused_by_name(regrade, tmp_path, command):
    (tmp_path / "notes.txt").write_text("nothing to see")
    assert "notes.txt" in regrade(command, "notes.txt", "--json").refusal
    assert "missing.csv" in regrade(command, "missing.csv").refusal


def test_fit_tells_a_valid_spectrum_from_a_drifting_and_a_short_one(regrade, tmp_path):
    short = unit("C", grid_hz=GRID_HZ[::15])
    path = saved(tmp_path / "a.csv", unit("A"), drifted(unit("B")), short)
    a, b, c = regrade("fit", path, "--json").json["fits"]

    assert [(fit["id"], fit["valid"]) for fit in (a, b, c)] == [
        ("A", True),
        ("B", False),
        ("C", False),
    ]
    assert a["rms_percent"] < 0.3
    assert a["parameters"]["r_s_ohm"] == pytest.approx(a["curve"]["r_s_ohm"], rel=0.2)
    assert (c["parameters"], c["chi2_reduced"]) == (None, None)
    assert "frequencies" in c["error"]
    assert regrade("fit", path).out.count("NO") == 2
    assert "frequencies" in regrade("fit", saved(tmp_path / "c.csv", short)).refusal


def test_fit_takes_a_band_and_a_circuit(regrade, tmp_path):
    path = saved(tmp_path / "a.csv", unit("A"))
    arguments = ("--min-hz", 1, "--max-hz", 100, "--circuit", "R_s-p(R1,CPE1)")
    [fit] = regrade("--json", "fit", path, *arguments).json["fits"]
    assert fit["points"] == 21
    assert "r1_ohm" in fit["parameters"]
    assert "no points from 5000" in regrade("fit", path, "--min-hz", 5000).refusal
    assert regrade("fit", path, "--circuit", "__import__('os')").refusal


def test_each_plot_gets_a_file_inside_the_folder(regrade, tmp_path):
    path = saved(tmp_path / "a.csv", replace(unit("A"), id="../$x^$"), replace(unit("B"), id="_x_"))
    fits = regrade("fit", path, "--plot", "--out", "plots", "--json").json["fits"]
    files = sorted((tmp_path / "plots").iterdir())
    assert sorted(fit["plot"] for fit in fits) == [str(file) for file in files]
    assert [file.read_bytes()[1:4] for file in files] == [b"PNG"] * 2


def test_compare_works_across_grids(regrade, tmp_path):
    ours = saved(tmp_path / "ours.csv", unit("A").scaled(1.02))
    theirs = saved(tmp_path / "theirs.csv", unit("A", grid_hz=np.geomspace(0.5, 5000, 53)))
    deviation = regrade("compare", ours, theirs, "--json").json["deviation_percent"]
    assert deviation == pytest.approx(2, abs=0.02)


def test_compare_pairs_by_id_or_says_that_it_cannot(regrade, tmp_path):
    a, b, c, d, e = (unit(name) for name in "ABCDE")
    ours = saved(tmp_path / "ours.csv", a, b)
    assert "0.000 %" in regrade("compare", ours, saved(tmp_path / "x.csv", c, b, a)).out
    assert (
        "cannot be paired" in regrade("compare", ours, saved(tmp_path / "y.csv", c, d, e)).refusal
    )


class TestBaseline:
    CAP = "supercapacitor-100f"

    def test_its_limits_pass_good_cells_and_fail_bad_ones(self, regrade, tmp_path):
        def cell(serial, factor=1.0, soh_percent=None):
            return unit(serial, self.CAP, soh_percent).scaled(factor)

        shipped = (SHIPPED / "recipes" / f"{self.CAP}.toml").read_bytes()
        good = saved(
            tmp_path / "good.csv", *(cell(f"G{n}", 1.5) for n in range(15)), drifted(cell("X"))
        )
        taken = regrade("recipe", "baseline", good, "--recipe", self.CAP, "--json")
        assert taken.json["units"] == 15
        assert 'spectrum "X" is left out' in taken.err
        assert (SHIPPED / "recipes" / f"{self.CAP}.toml").read_bytes() == shipped

        lot = saved(
            tmp_path / "lot.csv", cell("ok", 1.5), cell("high", 2.2), cell("small", 1.5, 70)
        )
        results = regrade("grade", lot, "--recipe", self.CAP, "--json").json["results"]
        assert [r["grade"] or r["reason"] for r in results] == ["PASS", *["out_of_limits"] * 2]

    def test_an_soh_recipe_gets_new_values_but_no_limits_unless_asked(self, regrade, tmp_path):
        good = saved(tmp_path / "good.csv", *(unit(f"G{n}").scaled(2) for n in range(8)))
        regrade("init", "--bare")
        path = tmp_path / "regrade-data" / "recipes" / "pouch-4s.toml"
        before = path.read_text()
        regrade("recipe", "baseline", good)

        recipe = load(path, Recipe)
        assert recipe.module.resistance_ohm == pytest.approx(0.02, rel=0.1)
        assert recipe.health.end_of_life_resistance_ohm == pytest.approx(0.036, rel=0.1)
        assert not recipe.acceptance
        assert "data sheet overrides" in path.read_text()
        assert "rough public figure" not in path.read_text()
        assert path.with_suffix(".toml.bak").read_text() == before

        assert "--out" in regrade("recipe", "baseline", good, "--qa").refusal
        regrade("recipe", "baseline", good, "--qa", "--out", "qa.toml")
        qa = load(tmp_path / "qa.toml", Recipe)
        assert (qa.health, [grade.name for grade in qa.grades]) == (None, ["PASS"])
        assert "r_s_ohm" in qa.acceptance

        shorted = unit("S").scaled(2)
        shorted = replace(shorted, z_ohm=shorted.z_ohm + 0.01, frequency_hz=4 * GRID_HZ)
        hinted = regrade(
            "fit", saved(tmp_path / "s.csv", shorted), "--recipe", "pouch-4s", "--json"
        )
        assert "short" in [hint["cause"] for hint in hinted.json["fits"][0]["damage_hints"]]

    def test_too_few_units_are_refused(self, regrade, tmp_path):
        few = saved(tmp_path / "few.csv", unit("A"), unit("B"))
        assert "at least 5" in regrade("recipe", "baseline", few, "--recipe", "pouch-4s").refusal
