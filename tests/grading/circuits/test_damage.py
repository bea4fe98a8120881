import numpy as np
import pytest

from grading.circuits import NewUnit, damage_hints
from grading.errors import InputError
from grading.readers import read_spectra
from grading.spectrum import Spectrum
from tests.grading.circuits.cells import BAND_HZ, arc_ohm, noisy


def cell(r_s_ohm=0.1, r_p_ohm=0.05, c_p_f=0.4, noise_percent=0.05):
    z_ohm = r_s_ohm + arc_ohm(r_p_ohm, r_p_ohm * c_p_f) + 0.004 / np.sqrt(2j * np.pi * BAND_HZ)
    return noisy(Spectrum(BAND_HZ, z_ohm), noise_percent)


@pytest.fixture(scope="module")
def new():
    return NewUnit.from_spectra([cell(0.098), cell(), cell(0.103)])


def test_new_values_are_the_medians(new):
    assert (new.r_s_ohm, new.c_p_f) == pytest.approx((0.1, 0.4), rel=0.01)


@pytest.mark.parametrize(
    ("spectrum", "causes"),
    [
        pytest.param(cell(), [], id="new"),
        pytest.param(cell(r_p_ohm=0.2), [], id="cold"),
        pytest.param(cell(r_s_ohm=0.15, r_p_ohm=0.08), [], id="aged"),
        pytest.param(cell(r_p_ohm=0), ["over-discharge"], id="no arc"),
        pytest.param(cell(r_s_ohm=0.16, noise_percent=2), ["overheating"], id="distorted"),
        pytest.param(cell(r_s_ohm=0.16, c_p_f=0.1), ["short"], id="less capacitance"),
    ],
)
def test_each_pattern_gives_its_hint(new, spectrum, causes):
    assert [hint.cause for hint in damage_hints(spectrum, new)] == causes


@pytest.mark.parametrize("condition", ["T15_s20", "T25_s50", "T35_s50"])
def test_cells_that_only_aged_get_no_hint(shared_data, condition):
    spectra = read_spectra(shared_data / "spectra" / "wmg-lgm50" / "spectra.csv")
    cells = [s.band(0.1, 1000) for s in spectra if s.id.endswith(condition)]
    new = NewUnit.from_spectra(sorted(cells, key=lambda s: s.z_ohm.real.min())[:5])
    assert [damage_hints(spectrum, new) for spectrum in cells] == [()] * 24


def test_impossible_new_values_are_refused():
    with pytest.raises(InputError, match="r_s_ohm must be above 0"):
        NewUnit(0.0)
    with pytest.raises(InputError, match="at least one"):
        NewUnit.from_spectra([])
