import json
import math
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grading.circuits import NAMED_CIRCUITS, Fit, fit, parse_circuit
from grading.errors import InputError
from grading.spectrum import Spectrum
from tests.grading.circuits.cells import BAND_HZ, MODULE, arc_ohm, module, noisy
from tests.measured import ROOT


def assert_recovers(result, values, rel=1e-4):
    assert {name: result.parameters[name] for name in values} == pytest.approx(values, rel=rel)


def test_recovers_the_adapted_randles_circuit_and_its_derived_figures():
    result = fit(module())
    assert_recovers(result, MODULE | {"r_total_ohm": 15e-3, "a_w_ohm_per_sp": 4e-3 / 2**0.5})
    assert_recovers(result, {"tau_dl_s": (5e-3 * 8) ** (1 / 0.9)})
    assert tuple(result.parameters) == parse_circuit("adapted-randles").parameter_names
    assert result.impedance(3.3) == pytest.approx(module(np.array([3.3])).z_ohm[0])


def test_recovers_a_supercapacitor():
    frequency_hz = np.geomspace(1e3, 0.01, 51)
    s = 2j * np.pi * frequency_hz
    u = np.sqrt(s * 0.9)
    result = fit(Spectrum(frequency_hz, 4e-8 * s + 2e-4 + 3e-4 / np.tanh(u) / u), "supercapacitor")
    assert_recovers(result, {"l_h": 4e-8, "r_s_ohm": 2e-4, "c_w_f": 3000, "p_w": 0.5})
    assert result.undetermined == ()


def test_a_string_circuit_keeps_its_arcs_in_the_order_written():
    z_ohm = 1 + arc_ohm(5, 0.3) + arc_ohm(2, 1e-3) + arc_ohm(3, 2e-2)
    result = fit(Spectrum(BAND_HZ, z_ohm), "R0-p(R1,C1)-p(C2,R2)-p(R3,C3)")
    assert_recovers(result, {"r1_ohm": 2, "r2_ohm": 3, "r3_ohm": 5, "tau3_s": 0.3})


@given(st.floats(-6, 7), st.floats(-2, 2), st.floats(-6, 1))
def test_finds_an_arc_anywhere_from_micro_ohms_to_megohms(log_r_s, log_ratio, log_tau):
    frequency_hz = np.geomspace(1e6, 1e-2, 57)
    r_s_ohm, r_p_ohm, tau_s = 10**log_r_s, 10 ** (log_r_s + log_ratio), 10**log_tau
    spectrum = Spectrum(frequency_hz, r_s_ohm + arc_ohm(r_p_ohm, tau_s, frequency_hz))
    expected = {"r_s_ohm": r_s_ohm, "r_p_ohm": r_p_ohm, "c_p_f": tau_s / r_p_ohm}
    assert_recovers(fit(spectrum, "randles"), expected)


def test_the_same_points_in_any_order_give_the_same_fit():
    spectrum = noisy(module(), 0.2)
    assert fit(spectrum) == fit(spectrum)
    assert fit(spectrum.ascending()).parameters == fit(spectrum).parameters


def test_a_dense_sweep_is_finished_on_all_its_points():
    result = fit(noisy(module(np.geomspace(1000, 0.1, 3000)), 0.3))
    assert_recovers(result, {"r_s_ohm": 8e-3, "r_ct_ohm": 5e-3}, rel=0.02)
    assert result.chi2_reduced == pytest.approx(1, abs=0.06)


def test_standard_errors_match_the_scatter_of_repeats():
    fits = [fit(noisy(module(), 0.05, seed)) for seed in range(60)]
    for name in fits[0].parameters:
        scatter = np.std([result.parameters[name] for result in fits], ddof=1)
        stated = np.median([result.standard_errors[name] for result in fits])
        assert stated == pytest.approx(scatter, rel=0.3), name


def test_diffusion_below_the_band_fixes_only_the_ratio():
    result = fit(noisy(module(r_w_ohm=0.2, tau_w_s=2000.0), 0.02), floor_percent=0.05)
    assert {"r_w_ohm", "tau_w_s"} <= set(result.undetermined)
    assert not {"r_s_ohm", "r_total_ohm", "a_w_ohm_per_sp"} & set(result.undetermined)
    assert_recovers(result, {"a_w_ohm_per_sp": 0.2 / 2000**0.5}, rel=0.03)


def test_two_resistors_in_series_fix_only_their_sum():
    result = fit(noisy(Spectrum(BAND_HZ, 2 + arc_ohm(1, 0.01)), 0.1), "R1-R2-p(R3,C3)")
    assert result.undetermined == ("r1_ohm", "r2_ohm")


def test_an_exponent_held_by_our_bound_is_undetermined_but_an_ideal_one_is_not():
    s = 2j * np.pi * BAND_HZ
    assert "n" in fit(Spectrum(BAND_HZ, s**-0.28), "CPE").undetermined
    assert fit(Spectrum(BAND_HZ, 1 / s), "CPE").undetermined == ()


def test_chi_square_and_rms_follow_their_definitions():
    plain = noisy(module(), 0.4)
    spectrum = replace(plain, sigma_ohm=np.linspace(1e-5, 9e-5, len(plain)))
    result = fit(spectrum, floor_percent=0.2)
    misfit_ohm2 = np.abs(result.impedance(BAND_HZ) - spectrum.z_ohm) ** 2
    modulus_ohm2 = np.abs(spectrum.z_ohm) ** 2
    chi2 = np.sum(misfit_ohm2 / (spectrum.sigma_ohm**2 + 0.002**2 * modulus_ohm2))
    assert result.chi2_reduced == pytest.approx(chi2 / (2 * 41 - 11))
    assert result.rms_percent == pytest.approx(100 * np.sqrt(np.mean(misfit_ohm2 / modulus_ohm2)))


def test_a_point_known_to_be_noisy_does_not_pull_the_fit():
    z_ohm, sigma_ohm = module().z_ohm.copy(), np.zeros(41)
    z_ohm[13] *= 1.5
    sigma_ohm[13] = abs(z_ohm[13])
    assert_recovers(fit(Spectrum(BAND_HZ, z_ohm, sigma_ohm)), MODULE, rel=0.01)


def test_survives_json_and_pickle():
    result = fit(noisy(module(), 0.2))
    assert pickle.loads(pickle.dumps(result)) == result
    unbounded = replace(result, standard_errors=result.standard_errors | {"l_h": math.inf})
    assert Fit.from_json(json.loads(json.dumps(unbounded.to_json(), allow_nan=False))) == unbounded


@pytest.mark.parametrize(
    ("spectrum", "message"),
    [
        (module(BAND_HZ[::8]), "too few frequencies: 6"),
        (module(np.full(20, 50.0)), "too few frequencies: 1"),
        (module(np.linspace(100, 101, 20)), "at least an octave"),
        (module(np.geomspace(1, 1e3, 20_001)), "at most 20000"),
        (Spectrum(BAND_HZ * 1e30, np.ones(41)), "check the frequency column"),
        (Spectrum(BAND_HZ, np.zeros(41)), "not a measurement"),
        (Spectrum(BAND_HZ, np.full(41, 9.9e37)), "not a measurement"),
    ],
)
def test_a_degenerate_spectrum_is_refused(spectrum, message):
    with pytest.raises(InputError, match=message):
        fit(spectrum)


@pytest.mark.parametrize("floor_percent", [0, -1, math.nan, math.inf])
def test_an_unusable_floor_is_refused(floor_percent):
    with pytest.raises(InputError, match="floor"):
        fit(module(), floor_percent=floor_percent)


@pytest.mark.parametrize("circuit", [*NAMED_CIRCUITS, "La-p(R1,L1)-p(CPE2,R2-p(R3,C3))-Wo"])
def test_nonsense_gives_finite_numbers_and_no_warning(circuit):
    rng = np.random.default_rng(0)
    for frequency_hz in (BAND_HZ, np.geomspace(1e-7, 1e11, 12), np.linspace(1, 2.1, 9)):
        ones = np.ones(len(frequency_hz))
        wild = 10 ** rng.uniform(-11, 14, len(ones)) * np.exp(7j * rng.random(len(ones)))
        for z_ohm in (ones, -ones, 1j * frequency_hz, wild, module(frequency_hz).z_ohm.conj()):
            result = fit(Spectrum(frequency_hz, z_ohm), circuit)
            numbers = [*result.parameters.values(), *result.standard_errors.values()]
            assert np.isfinite([*numbers, result.rms_percent, result.chi2_reduced]).all()


def test_fitting_does_not_import_scipy():
    code = "import sys, grading.circuits, grading.quality; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0
