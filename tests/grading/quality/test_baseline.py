from dataclasses import astuple, replace

import numpy as np
import pytest

from grading.circuits import Fit, fit
from grading.errors import InputError
from grading.quality import take_baseline
from grading.readers import read_spectra


def unit(r_s_ohm, c_p_f=1.0, undetermined=()):
    return Fit("randles", {"r_s_ohm": r_s_ohm, "c_p_f": c_p_f}, {}, undetermined, 0.1, 1.0)


def test_limits_are_the_prediction_interval_of_the_logarithms():
    logs = np.array([-0.2, -0.1, 0, 0.1, 0.2])
    baseline = take_baseline([unit(np.exp(x)) for x in logs], false_reject_percent=10)
    factor = np.exp(2.7764 * logs.std(ddof=1) * np.sqrt(1.2))  # t at 97.5 % with 4 degrees
    assert astuple(baseline.limits["r_s_ohm"]) == pytest.approx((1, 1 / factor, factor), rel=1e-4)
    assert astuple(baseline.limits["c_p_f"]) == pytest.approx((1, 1 / 1.05, 1.05))
    assert baseline.outside(unit(1.1, 1.1)) == ("c_p_f",)


def test_good_units_are_rejected_at_the_stated_rate():
    lots = np.exp(np.random.default_rng(0).normal(0, 0.08, (1000, 9, 2)))
    rejected = [
        bool(take_baseline([unit(*v) for v in good], false_reject_percent=10).outside(unit(*last)))
        for *good, last in lots
    ]
    assert np.mean(rejected) == pytest.approx(0.1, abs=0.025)


def test_loose_or_scattered_parameters_get_no_limit():
    loose = take_baseline([unit(1, undetermined=("c_p_f",))] * 5)
    assert list(loose.limits) == ["r_s_ohm"]
    assert "do not determine it in 5 of 5" in loose.left_out["c_p_f"]
    assert "scatters" in take_baseline([unit(1, 2.0**k) for k in range(5)]).left_out["c_p_f"]


def test_a_stray_unit_is_named():
    assert take_baseline([unit(r) for r in (1, 1.01, 1.4, 0.99, 1.02, 0.98)]).suspects == (2,)


def test_what_cannot_be_a_baseline_is_refused():
    five, foreign = [unit(1)] * 5, replace(unit(1), circuit="R_s-C_p")
    with pytest.raises(InputError, match="at least 5"):
        take_baseline(five[1:])
    with pytest.raises(InputError, match="one circuit"):
        take_baseline([*five, foreign])
    with pytest.raises(InputError, match="steady enough"):
        take_baseline([unit(2.0**k, 2.0**k) for k in range(5)])
    with pytest.raises(InputError, match="false-reject"):
        take_baseline(five, false_reject_percent=0)
    with pytest.raises(InputError, match="baseline is of circuit"):
        take_baseline(five).outside(foreign)


def test_five_new_cells_pass_their_baseline_and_worn_ones_fail(shared_data):
    spectra = read_spectra(shared_data / "spectra" / "wmg-lgm50" / "spectra.csv")
    fits = {s.id[:3]: fit(s.band(0.1, 1000)) for s in spectra if s.id.endswith("T15_s50")}
    new = ["c28", "c29", "c30", "c31", "c32"]
    baseline = take_baseline([fits[name] for name in new])
    passed = {name for name, result in fits.items() if not baseline.outside(result)}
    hardly_worn = {"c02", "c03", "c04", "c05", "c06"}  # above 95 % SOH; the rest are below 92 %
    assert passed - hardly_worn == set(new)
