import numpy as np
import pytest

from grading.cycling.response import OcvObserver, Randles, from_interruption, from_load_step

R0, R1, TAU_S, CURRENT_A = 0.012, 0.008, 20.0, -6.0
TIME_S = np.linspace(0, 300, 601)
OCV_V = 3.3 - 0.02 * TIME_S / 300
LOADED_V = OCV_V + CURRENT_A * (R0 + R1 * -np.expm1(-TIME_S / TAU_S))


def test_the_worked_example_of_an_interruption():
    found = from_interruption(np.zeros(1), np.array([3.2099]), -6.0, 3.1283, ocv_v=3.263)
    assert found.r0_ohm == pytest.approx(0.0136)
    assert found.r1_ohm == pytest.approx(0.00885)
    assert found.c_f is None


def test_a_load_step_gives_the_circuit_once_the_ocv_change_is_taken_out():
    found = from_load_step(TIME_S, LOADED_V, CURRENT_A, 3.3, ocv_change_v=-0.02)
    assert (found.r0_ohm, found.r1_ohm, found.c_f) == pytest.approx((R0, R1, TAU_S / R1), rel=1e-3)
    assert from_load_step(TIME_S, LOADED_V, CURRENT_A, 3.3).r1_ohm > 1.4 * R1


def test_an_interruption_gives_the_same_circuit():
    resting_v = OCV_V[-1] + CURRENT_A * R1 * np.exp(-TIME_S / TAU_S)
    found = from_interruption(TIME_S, resting_v, CURRENT_A, LOADED_V[-1], OCV_V[-1])
    assert (found.r0_ohm, found.r1_ohm, found.tau_s) == pytest.approx((R0, R1, TAU_S), rel=1e-3)


def test_the_observer_follows_the_ocv_under_load():
    observer = OcvObserver(Randles(R0, R1, TAU_S))
    for loaded_v, ocv_v in zip(LOADED_V[1:], OCV_V[1:], strict=True):
        observer.add(CURRENT_A, 0.5)
        assert observer.ocv_v(loaded_v, CURRENT_A) == pytest.approx(ocv_v)
