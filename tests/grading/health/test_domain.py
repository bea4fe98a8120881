from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grading.health import Conditions, train
from grading.spectrum import Spectrum
from tests.grading.health.synthetic import SWEEP_HZ, module, modules

USUAL = module(500, soh_percent=80.0)


def doubt_of(model, reference=USUAL, spectrum=None, **conditions):
    estimate = model.predict(
        spectrum or reference.spectrum, replace(reference.conditions, **conditions)
    )
    assert not estimate.in_domain
    (doubt,) = estimate.doubts
    return f"{doubt.kind}: {doubt.message}"


def test_an_ordinary_module_raises_no_doubt(model):
    estimate = model.predict(USUAL.spectrum, replace(USUAL.conditions, temperature_c=21.0))
    assert (estimate.in_domain, estimate.doubts) == (True, ())
    assert estimate.covers(80.0)


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"nominal_ah": 66.0}, "module_type: its rating is 66 Ah"),
        ({"ocv_v": 44.4}, "module_type: its rest voltage is 44.4 V"),
        ({"spectrum": USUAL.spectrum.scaled(3)}, "module_type: its impedance is"),
        ({"temperature_c": 5.0}, "temperature: the references do not cover 5.0 °C"),
        ({"temperature_c": 24.5}, "temperature: the references do not cover 24.5 °C"),
        ({"soc": 0.9}, "soc: the references do not cover 90%"),
        ({"soc": None, "ocv_v": 16.2}, "soc: the rest voltage is 16.2 V"),
        ({"spectrum": USUAL.spectrum.band(0.1, 300)}, "band: the sweep has 35 points"),
        ({"spectrum": USUAL.spectrum.band(5, 1000)}, "band:"),
    ],
)
def test_each_doubt_names_its_cause(model, changes, start):
    assert doubt_of(model, **changes).startswith(start)


def test_a_cold_module_is_told_where_to_go_and_not_called_foreign(model):
    assert "measure again near 20 °C" in doubt_of(model, module(500, temperature_c=-20))


def test_a_cold_module_is_caught_without_a_thermometer(model):
    cold = module(500, temperature_c=5)
    assert "unlike every reference" in doubt_of(model, cold, temperature_c=None)


def test_a_soc_seen_only_when_warm_is_not_covered_in_the_cold():
    trained = train(modules(20) + modules(4, first=20, temperature_c=30, soc=0.9))
    warm = module(500, temperature_c=30, soc=0.9, soh_percent=80.0)
    assert trained.predict(warm.spectrum, warm.conditions).in_domain
    assert doubt_of(trained, module(500, temperature_c=20, soc=0.9)).startswith("soc:")


def test_a_gross_series_resistance_is_measured_and_reported(model):
    loose = replace(USUAL.spectrum, z_ohm=USUAL.spectrum.z_ohm + 5e-3)
    words = doubt_of(model, spectrum=loose).split()
    assert " ".join(words[:5] + words[6:8]) == "spectrum: the series resistance is mΩ higher"
    assert float(words[5]) == pytest.approx(5, abs=0.7)


@pytest.mark.parametrize(
    "z_ohm",
    [
        USUAL.spectrum.z_ohm.conj(),
        USUAL.spectrum.z_ohm[::-1],
        USUAL.spectrum.z_ohm * np.where(np.arange(41) == 20, 1.2, 1),
        np.full(41, 0.011 + 0j),
    ],
    ids=["sign of X", "order of points", "one spike", "resistor"],
)
def test_a_strange_spectrum_is_doubted(model, z_ohm):
    assert doubt_of(model, spectrum=Spectrum(SWEEP_HZ, z_ohm)).startswith("spectrum:")


def test_a_module_far_more_worn_than_any_reference_is_not_vouched_for(model):
    assert doubt_of(model, module(500, soh_percent=30.0)).startswith("spectrum:")


@pytest.mark.parametrize("frequency_hz", [[1000.0], [0.1, 1, 10, 100, 1000], [2e3, 5e3, 1e4]])
def test_too_little_of_the_band_gives_no_number(model, frequency_hz):
    estimate = model.predict(module(500, frequency_hz=np.array(frequency_hz)).spectrum)
    assert (estimate.soh_percent, estimate.low_percent, estimate.high_percent) == (None,) * 3
    assert [doubt.kind for doubt in estimate.doubts] == ["band"]
    assert not estimate.covers(80.0)


@given(
    seed=st.integers(0, 1000),
    size_ohm=st.sampled_from([0, 1e-9, 1e-2, 1e6]),
    temperature_c=st.none() | st.floats(-300, 1000),
    soc=st.none() | st.floats(-1, 100),
)
def test_noise_is_never_in_the_domain_and_never_breaks_it(
    model, seed, size_ohm, temperature_c, soc
):
    z_ohm = size_ohm * np.random.default_rng(seed).normal(size=(41, 2)) @ [1, 1j]
    estimate = model.predict(Spectrum(SWEEP_HZ, z_ohm), Conditions(temperature_c, soc))
    assert not estimate.in_domain
    assert 0 <= estimate.low_percent <= estimate.soh_percent <= estimate.high_percent <= 150
