import pytest
from hypothesis import given
from hypothesis import strategies as st

from grading.cycling.soc import Bounded, CoulombCounter, Efficiency, soc_from_rest
from station.config.chemistry import CHEMISTRIES

NMC, LFP = CHEMISTRIES["NMC"].ocv_v, CHEMISTRIES["LFP"].ocv_v
TEN_AH = Bounded.around(10.0)


def test_the_worked_example_of_thirty_minutes_at_six_amperes():
    counter = CoulombCounter(Bounded.around(0.761), TEN_AH)
    counter.add(-6.0, 1800)
    assert counter.soc.value == pytest.approx(0.461)


def test_two_known_points_imply_the_capacity():
    counter = CoulombCounter(Bounded.around(0.761), Bounded(14, 7, 15))
    counter.add(-6.0, 1800)
    counter.anchor(Bounded.around(0.461))
    assert counter.capacity_ah.value == pytest.approx(10.0)


def test_two_vague_points_leave_the_capacity_alone():
    counter = CoulombCounter(Bounded.around(0.7, 0.1), Bounded.around(12, 1))
    counter.add(-6.0, 1800)
    counter.anchor(Bounded.around(0.4, 0.1))
    assert counter.capacity_ah.value == 12


def test_rest_voltage_says_little_on_the_plateau_of_lfp():
    assert soc_from_rest(NMC, 3.80, 0.01).error < 0.02
    assert soc_from_rest(LFP, 3.30, 0.01).error > 0.1
    assert soc_from_rest(LFP, 3.00, 0.01).error < 0.01


def test_a_fast_charge_stores_less_but_a_discharge_loses_nothing():
    def after(current_a):
        counter = CoulombCounter(Bounded.around(0.5), TEN_AH, Efficiency(0.98, 0.01))
        counter.add(current_a, 3600 / abs(current_a))
        return counter.soc.value

    assert [after(1), after(8), after(-8)] == pytest.approx([0.597, 0.59, 0.4])


@given(st.floats(0.38, 0.42), st.floats(7, 11), st.lists(st.floats(-5, 5), max_size=5))
def test_the_bounds_hold_the_truth(soc, capacity_ah, currents_a):
    counter = CoulombCounter(Bounded(0.4, 0.38, 0.42), Bounded(10, 7, 11))
    for current_a in currents_a:
        counter.add(current_a * 1.001, 300)
        soc += current_a / 12 / capacity_ah
    assert counter.soc.low - 1e-9 <= soc <= counter.soc.high + 1e-9
