"""The parts that are written by hand, against scikit-learn or a known answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from grading.health.calibration import small_sample_allowance
from grading.health.folds import balanced_folds, fair_order
from grading.health.gaussian_process import _JITTER, _hyperparameters, negative_log_posterior
from grading.health.learners import export_forest
from grading.health.neighbours import complete
from grading.health.resampling import resample
from grading.spectrum import Spectrum
from tests.grading.health.synthetic import MULTISINE_HZ, SWEEP_HZ, module

GRID_HZ = np.geomspace(0.1, 1000, 17)
ROWS = np.random.default_rng(0).normal(size=(60, 4))
TARGET = np.sin(ROWS[:, 0]) + ROWS[:, 1]
SIGMAS = np.random.default_rng(1).normal(0, 0.5, 8)
UNITS = st.lists(st.integers(0, 11), min_size=1, max_size=60).map(np.array)


def test_exported_trees_answer_as_scikit_learn_does():
    fitted = ExtraTreesRegressor(10, random_state=0).fit(ROWS[:40], TARGET[:40])
    np.testing.assert_allclose(export_forest(fitted).predict(ROWS), fitted.predict(ROWS))


def test_the_likelihood_is_scikit_learns():
    curved, linear, noise, inverse_lengths = _hyperparameters(SIGMAS)
    kernel = curved * kernels.Matern(1 / inverse_lengths) + linear * kernels.DotProduct(1e-9)
    theirs = GaussianProcessRegressor(kernel, alpha=noise + _JITTER, optimizer=None)
    likelihood = theirs.fit(ROWS, TARGET).log_marginal_likelihood_value_
    expected = -likelihood - len(ROWS) / 2 * np.log(2 * np.pi) + SIGMAS @ SIGMAS / 2
    assert negative_log_posterior(SIGMAS, ROWS, TARGET)[0] == pytest.approx(expected)


def test_the_gradient_matches_finite_differences():
    numeric = approx_fprime(SIGMAS, lambda s: negative_log_posterior(s, ROWS, TARGET)[0], 1e-6)
    np.testing.assert_allclose(negative_log_posterior(SIGMAS, ROWS, TARGET)[1], numeric, atol=1e-3)


def test_gaps_are_filled_from_the_columns_that_imply_them():
    whole = np.column_stack([ROWS, ROWS[:, 0] - 2 * ROWS[:, 2]])
    gapped = whole[50:].copy()
    gapped[:5, 4] = gapped[5:8, 2] = np.nan
    np.testing.assert_allclose(complete(gapped, whole[:50]), whole[50:], atol=0.05)


@pytest.mark.parametrize(
    "frequency_hz",
    [SWEEP_HZ, MULTISINE_HZ, np.geomspace(2e4, 0.013, 60), np.repeat(SWEEP_HZ, 2)],
    ids=["stepped", "multisine", "wider and descending", "repeated"],
)
def test_any_sweep_of_a_module_lands_on_the_same_grid_values(frequency_hz):
    exact = module(0, frequency_hz=GRID_HZ, noise=0).spectrum.z_ohm
    swept = module(0, frequency_hz=frequency_hz, noise=0).spectrum
    np.testing.assert_allclose(resample(swept, GRID_HZ), exact, rtol=2e-3)


@given(st.lists(st.floats(-3, 5), min_size=1, max_size=80))
def test_a_resistor_stays_a_resistor_on_any_frequencies(decades):
    resistor = Spectrum(10.0 ** np.array(decades), np.full(len(decades), 0.01 + 0j))
    z_ohm = resample(resistor, GRID_HZ)
    assert np.all(np.isnan(z_ohm) | np.isclose(z_ohm, 0.01, rtol=1e-6))


@given(UNITS, st.integers(2, 8))
def test_folds_hold_every_row_once_and_split_no_unit(units, count):
    folds = balanced_folds(units, np.cos(np.arange(len(units))), count)
    assert np.all(np.sum(folds, axis=0) == 1)
    assert all(out.any() and not set(units[out]) & set(units[~out]) for out in folds)


@given(UNITS)
def test_a_capped_sample_holds_every_unit_before_any_twice(units):
    order = fair_order(units, np.random.default_rng(0))
    assert sorted(order) == list(range(len(units)))
    assert set(units[order[: len(set(units))]]) == set(units)


def test_the_allowance_for_few_units_follows_students_table():
    assert small_sample_allowance(5) == pytest.approx(2.132 * np.sqrt(1.2) / 1.645, rel=1e-3)
    assert small_sample_allowance(10_000) == pytest.approx(1, abs=1e-3)
