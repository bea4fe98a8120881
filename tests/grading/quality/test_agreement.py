import numpy as np
import pytest

from grading.errors import InputError
from grading.quality import deviation_percent, repeatability_percent
from grading.spectrum import Spectrum
from tests.grading.circuits.cells import BAND_HZ, module, noisy


def test_deviation_is_relative_to_the_reference():
    assert deviation_percent(module().scaled(1.25), module()) == pytest.approx(25)
    assert deviation_percent(module(), module().scaled(1.25).ascending()) == pytest.approx(20)


@pytest.mark.parametrize("other_hz", [np.geomspace(0.013, 9e4, 23), np.geomspace(3, 77, 200)])
def test_another_grid_adds_almost_nothing(other_hz):
    assert deviation_percent(module(other_hz), module()) < 0.02
    assert deviation_percent(module().scaled(1.02), module(other_hz)) == pytest.approx(2, abs=0.02)


def test_only_the_shared_range_counts():
    wrong_above = Spectrum(BAND_HZ, module().z_ohm * np.where(BAND_HZ > 11, 2, 1))
    assert deviation_percent(wrong_above, module().band(max_hz=10)) == pytest.approx(0, abs=1e-9)


def test_repeated_frequencies_are_averaged_and_one_point_is_enough():
    twice = Spectrum([50.0, 50.0], [0.9, 1.1])
    assert deviation_percent(twice, Spectrum([50.1], [1.0])) == pytest.approx(0, abs=1e-9)


def test_two_sweeps_at_nearly_the_same_frequencies_do_not_upset_the_interpolation():
    doubled = noisy(module(np.concatenate([BAND_HZ, BAND_HZ * (1 + 1e-9)])), 0.1)
    assert deviation_percent(doubled, module(np.geomspace(0.2, 700, 15))) < 0.2


def test_spectra_that_cannot_be_compared_are_refused():
    with pytest.raises(InputError, match="share no frequencies"):
        deviation_percent(module().band(max_hz=1), module().band(min_hz=10))
    with pytest.raises(InputError, match="not a measurement"):
        deviation_percent(module(), module().scaled(0))


def test_repeatability_is_twice_the_noise_on_each_component():
    repeats = [noisy(module(), 0.2, seed) for seed in range(8)]
    assert repeatability_percent(repeats) == pytest.approx(0.4, rel=0.06)
    assert repeatability_percent(repeats[::-1]) == pytest.approx(repeatability_percent(repeats))
    with pytest.raises(InputError, match="at least 2"):
        repeatability_percent(repeats[:1])
