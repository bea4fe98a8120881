import numpy as np
import pytest

from grading.circuits import read_curve
from grading.spectrum import Spectrum
from tests.grading.circuits.cells import BAND_HZ, arc_ohm, noisy

S = 2j * np.pi * BAND_HZ
ARC_OHM = 10 + 2e-4 * S + arc_ohm(5, 0.02)


def test_reads_the_crossing_and_the_valley_before_the_tail():
    spectrum = Spectrum(BAND_HZ, ARC_OHM + 0.5 / S)
    reading = read_curve(spectrum)
    assert (reading.r_s_ohm, reading.r_p_ohm) == pytest.approx((10, 5), rel=0.03)
    assert (reading.measure_again, reading.notes) == (False, ())
    assert read_curve(spectrum.ascending()) == reading


def test_a_second_crossing_ends_the_arc():
    reading = read_curve(Spectrum(BAND_HZ, ARC_OHM + 0.5 - arc_ohm(0.5, 2.0)))
    assert reading.r_s_ohm + reading.r_p_ohm == pytest.approx(15.45, rel=0.01)
    assert not reading.measure_again


def test_a_further_crossing_means_measure_again():
    z_ohm = ARC_OHM.copy()
    z_ohm[18:20] = z_ohm[18:20].conj()
    reading = read_curve(Spectrum(BAND_HZ, z_ohm))
    assert reading.measure_again
    assert reading.r_p_ohm is None


@pytest.mark.parametrize("seed", range(5))
def test_noise_about_zero_is_no_crossing(seed):
    reading = read_curve(noisy(Spectrum(BAND_HZ, 10 + 2e-4 * S + arc_ohm(5, 2e-3)), 0.1, seed))
    assert not reading.measure_again
    assert reading.r_s_ohm + reading.r_p_ohm == pytest.approx(15, rel=0.01)


def test_says_what_the_curve_does_not_show():
    open_arc = read_curve(Spectrum(BAND_HZ, 10 + arc_ohm(5, 1.0)))
    assert (open_arc.r_s_ohm, open_arc.r_p_ohm) == (pytest.approx(10), None)
    assert "does not cross zero" in open_arc.notes[0]
    assert "no arc ends" in open_arc.notes[1]
    assert read_curve(Spectrum(BAND_HZ, 1 + 1e-3 * S)).r_s_ohm is None
