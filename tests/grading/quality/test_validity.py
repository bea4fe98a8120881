import numpy as np
import pytest

from grading.errors import InputError
from grading.quality import kramers_kronig
from grading.readers import read_spectra
from grading.spectrum import Spectrum
from tests.grading.circuits.cells import BAND_HZ, drifting, module, noisy


@pytest.mark.parametrize("scale", [1e-4, 1, 1e9])
@pytest.mark.parametrize("frequency_hz", [BAND_HZ, BAND_HZ[::3], np.geomspace(1e-3, 1e6, 60)])
def test_a_valid_spectrum_leaves_almost_nothing(scale, frequency_hz):
    assert kramers_kronig(module(frequency_hz).scaled(scale)).rms_percent < 0.05


def test_a_stepped_sweep_fails_when_the_resistance_drifts_by_a_tenth():
    steady = noisy(module(), 0.05)
    assert kramers_kronig(steady).passes()
    assert not kramers_kronig(drifting(steady, 10, steady.z_ohm.real)).passes()
    assert not kramers_kronig(drifting(steady, 10, steady.z_ohm)).passes()


def test_the_residuals_point_at_a_bad_point():
    z_ohm = module().z_ohm.copy()
    z_ohm[7] *= 1.05
    result = kramers_kronig(Spectrum(BAND_HZ, z_ohm))
    assert np.argmax(result.real_percent) == 7
    squares = result.real_percent**2 + result.imag_percent**2
    assert result.rms_percent == pytest.approx(np.sqrt(squares.mean()))
    assert not result.passes()
    assert result.passes(limit_percent=2)


@pytest.mark.parametrize("frequency_hz", [BAND_HZ, BAND_HZ[::3]])
def test_a_negated_reactance_fails(frequency_hz):
    assert not kramers_kronig(Spectrum(frequency_hz, module(frequency_hz).z_ohm.conj())).passes()


def test_too_few_points_are_refused():
    with pytest.raises(InputError, match="too few frequencies"):
        kramers_kronig(module(BAND_HZ[::12]))


@pytest.mark.parametrize("name", ["wmg-lgm50", "denso-50ah"])
def test_at_most_one_measured_spectrum_in_fifty_fails(shared_data, name):
    spectra = read_spectra(shared_data / "spectra" / name / "spectra.csv")
    assert np.mean([not kramers_kronig(s.band(0.1, 1000)).passes() for s in spectra]) <= 0.02
