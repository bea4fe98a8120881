import numpy as np
import pytest

from grading.circuits import relaxation_times
from grading.errors import InputError
from grading.spectrum import Spectrum
from tests.grading.circuits.cells import BAND_HZ, arc_ohm, module, noisy


@pytest.mark.parametrize("scale", [1e-5, 1.0, 1e6])
@pytest.mark.parametrize("noise_percent", [0, 0.2])
def test_two_processes_give_two_peaks_of_the_right_size(scale, noise_percent):
    z_ohm = 3 + 2e-4j * np.pi * BAND_HZ + arc_ohm(1, 2e-3) + arc_ohm(4, 0.1)
    found = relaxation_times(noisy(Spectrum(BAND_HZ, scale * z_ohm), noise_percent))
    assert [peak.tau_s for peak in found.peaks] == pytest.approx([2e-3, 0.1], rel=0.2)
    assert [peak.r_ohm / scale for peak in found.peaks] == pytest.approx([1, 4], rel=0.05)
    assert found.r_s_ohm == pytest.approx(3 * scale, rel=0.02)
    assert found.rms_percent < 0.05 + 1.6 * noise_percent


def test_a_depressed_arc_gives_its_known_distribution():
    n, tau_s = 0.7, 0.01
    found = relaxation_times(Spectrum(BAND_HZ, 1 + 1 / (1 + (2j * np.pi * BAND_HZ * tau_s) ** n)))
    under = np.cosh(n * np.log(found.tau_s / tau_s)) + np.cos(n * np.pi)
    exact_ohm = np.sin(n * np.pi) / (2 * np.pi * under)
    np.testing.assert_allclose(found.gamma_ohm, exact_ohm, atol=0.1 * exact_ohm.max())
    assert len(found.peaks) == 1


def test_a_resistor_has_no_peaks():
    assert relaxation_times(Spectrum(BAND_HZ, np.ones(41))).peaks == ()


def test_too_few_points_are_refused():
    with pytest.raises(InputError, match="too few frequencies"):
        relaxation_times(module(BAND_HZ[::10]))
