from dataclasses import replace

import numpy as np
import pytest

from grading.errors import InputError, InputWarning
from grading.health import Conditions, Reference
from grading.spectrum import Spectrum
from station.simulator import population
from station.simulator.replay_set import replay_scenario
from tests.station import rigs

RECIPE, FIXTURE = rigs.recipe(), rigs.fixture()


def cells(units=8, band_hz=(0.05, 2000), **conditions):
    """Three spectra of each of some 50 mAh coin cells."""
    frequency_hz, made = np.geomspace(*band_hz, 30), []
    for unit in range(units):
        for soh_percent in (95, 85, 75):
            name = f"cell{unit}-{soh_percent}"
            module = population.draw(RECIPE, name, soh_percent=soh_percent)
            spectrum = Spectrum(
                frequency_hz, 100 * module.true_impedance_ohm(frequency_hz), id=name
            )
            known = Conditions(nominal_ah=0.05, **conditions)
            made.append(Reference(f"cell{unit}", spectrum, soh_percent, known))
    return made


def test_no_cell_is_on_both_sides_and_the_order_of_the_file_does_not_matter():
    scenario = replay_scenario(cells(), RECIPE, FIXTURE, 6)
    again = replay_scenario(cells()[::-1], RECIPE, FIXTURE, 6)

    assert len(scenario.batch) == 6
    assert not {s.unit_id for s in scenario.batch} & {s.unit_id for s in scenario.references}
    assert [s.serial for s in scenario.batch] == [s.serial for s in again.batch]


def test_the_recipe_owes_nothing_to_the_cells_that_are_graded():
    scenario = replay_scenario(cells(), RECIPE, FIXTURE, 9)
    graded = {specimen.unit_id for specimen in scenario.batch}
    altered = [
        replace(r, spectrum=r.spectrum.scaled(3)) if r.unit_id in graded else r for r in cells()
    ]
    assert replay_scenario(altered, RECIPE, FIXTURE, 9).recipe == scenario.recipe


def test_the_recipe_follows_the_set():
    recipe = replay_scenario(cells(band_hz=(0.5, 500), temperature_c=60), RECIPE, FIXTURE, 1).recipe
    FIXTURE.admit(recipe)
    assert (recipe.sweep.min_hz, recipe.sweep.max_hz) == pytest.approx((0.5, 500))
    assert recipe.limits.max_temperature_c > 60
    assert recipe.health.inputs == ["temperature"]


def test_a_batch_is_never_padded_with_repeats():
    with pytest.warns(InputWarning, match="have 9 spectra"):
        assert len(replay_scenario(cells(), RECIPE, FIXTURE, 60).batch) == 9


@pytest.mark.parametrize(
    ("changes", "said"), [({"units": 5}, "of 5 cells"), ({"band_hz": (500, 1e5)}, "too little")]
)
def test_a_set_that_cannot_train_says_why(changes, said):
    with pytest.raises(InputError, match=said):
        replay_scenario(cells(**changes), RECIPE, FIXTURE, 5)
