import numpy as np
import pytest

from grading.errors import InputError
from grading.matching import Traits, learn_bins, spectrum_shape
from grading.spectrum import Spectrum


@pytest.mark.parametrize(
    "other", [{"soh_percent": 70}, {"resistance_ohm": 0.015}, {"real_100hz": 0.5}], ids=str
)
def test_each_trait_alone_can_part_two_bins(other):
    usual = Traits(85, 0.01, 0.9, 0.8, 0.05)
    modules = [usual] * 5 + [usual._replace(**other)] * 5
    bins = learn_bins(modules, [1, 2]).bins_of(modules)
    assert bins in ([1] * 5 + [2] * 5, [2] * 5 + [1] * 5)


def test_the_healthiest_come_first_and_a_module_with_no_spectrum_has_a_bin():
    modules = [Traits(soh + n / 10, 0.01) for soh in (65, 90, 78) for n in range(4)]
    found = learn_bins(modules, [4, 5, 7])
    assert found.bins_of([Traits(91, 0.01, 1, 1, 0), Traits(77, None), Traits(60, 0.02)]) == [
        4,
        5,
        7,
    ]
    assert found.typical[4][:2] == pytest.approx((90.15, 0.01))
    assert found == learn_bins(modules, [4, 5, 7])


@pytest.mark.parametrize("count", [0, 5])
def test_too_few_different_modules_are_refused(count):
    with pytest.raises(InputError, match="2 shelves need as many"):
        learn_bins([Traits(80, 0.01)] * count, [1, 2])


def test_shape_does_not_depend_on_size():
    spectrum = Spectrum(np.array([100, 10, 1]), np.array([5 - 1j, 8 - 2j, 10 - 1j]))
    assert spectrum_shape(spectrum) == pytest.approx((0.8, 0.5, 0.2))
    assert spectrum_shape(spectrum.scaled(1e-3)) == pytest.approx((0.8, 0.5, 0.2))
