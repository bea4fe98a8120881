import math

import numpy as np
import pytest

from grading.cycling.charge_time import ChargeTimeModel, PastCharge, fit_charge_time
from grading.cycling.countdown import Countdown, Shape
from grading.errors import InputError, InputWarning
from tests.grading.cycling import published

MODEL = ChargeTimeModel(peukert_c=36_000, exponent=1.2, tail_tau_s=600)


def test_the_fit_recovers_the_model_behind_its_charges():
    charges = [PastCharge(a, MODEL.cc_time_s(a), 0.5, MODEL.total_time_s(a, 0.5)) for a in (2, 9)]
    assert vars(fit_charge_time(charges)) == pytest.approx(vars(MODEL))


def test_the_current_for_a_deadline_is_the_lower_of_the_two_that_meet_it():
    current_a = MODEL.current_for_a(MODEL.total_time_s(15, 0.5), 0.5, max_a=1000)
    assert current_a == pytest.approx(15)
    with pytest.raises(InputError, match="the fastest is 35 A"):
        MODEL.current_for_a(1000, 0.5, max_a=1000)


def test_the_countdown_learns_that_a_module_is_small_from_its_voltage():
    model_s = MODEL.cc_time_s(5)
    countdown = Countdown(MODEL, 5, 0.5, shape=Shape((3.4, 4.2), 5 * model_s / 3600))
    for share in np.linspace(0, 0.7, 30):
        countdown.add(share * 0.7 * model_s, 5, 3.4 + 0.8 * share)
    true_left_s = 0.3 * 0.7 * model_s + MODEL.tail_s(5, 0.5)
    assert countdown.left_s == pytest.approx(true_left_s, rel=0.05)


def test_the_countdown_learns_a_slow_tail():
    countdown = Countdown(MODEL, 5, 0.05)
    countdown.add(100, 5, 4.2)
    countdown.add(100 + 3 * 1200, 5 * math.exp(-3), 4.2)
    assert countdown.left_s == pytest.approx(1200 * (math.log(100) - 3), rel=0.05)


def test_measured_lead_acid_constant_current_times_are_within_ten_percent(shared_data):
    with pytest.warns(InputWarning, match="line 2: has no total time"):
        errors = published.lead_acid_errors_percent(shared_data)
    assert len(errors) == 14
    assert np.abs(errors[:, 0]).max() < 10


def test_measured_lithium_totals_are_within_ten_percent_from_half_way(shared_data):
    curves = published.lithium_curves(shared_data)
    worst = [published.left_out_errors_percent(curves, name)[2] for name in curves]
    assert len(worst) == 8
    assert np.abs(worst).max() < 10
