import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grading.errors import InputError
from grading.health import Estimate, remaining_life

AT_80 = Estimate(80.0, 79.0, 81.0, True)


def fading(percent_per_cycle, down_to=55.0):
    return [((100 - soh) / percent_per_cycle, soh) for soh in np.linspace(100, down_to, 30)]


FLEET = [fading(rate) for rate in (0.005, 0.01, 0.02, 0.04, 0.08)]


def test_without_history_it_does_not_know():
    life = remaining_life(AT_80, 60)
    assert (life.cycles, life.low_cycles, life.basis) == (None, None, "unknown")
    assert "no history" in life.assumption


def test_an_assumed_rate_is_named():
    life = remaining_life(AT_80, 60, assumed_fade_percent_per_cycle=0.01)
    assert (life.cycles, life.basis) == (2000, "assumed")
    assert "assumed 0.01 points per cycle" in life.assumption


def test_a_doubted_soh_gives_no_life_and_a_spent_module_none_left():
    assert remaining_life(Estimate(80, 79, 81, False), 60, fleet=FLEET).cycles is None
    assert remaining_life(AT_80, 80).cycles == 0
    assert remaining_life(AT_80, 79.5, fleet=FLEET).low_cycles == 0


def test_the_unit_is_judged_by_its_recent_fade_not_its_youth():
    history = [(0, 100), (3000, 90), (3200, 80)]
    life = remaining_life(AT_80, 60, history=history[::-1])
    assert (life.cycles, life.basis) == (pytest.approx(400), "unit")


def test_scatter_is_not_taken_for_fade():
    history = [(0, 80.1), (1, 80.4), (2, 79.9), (2, 80.0)]
    assert remaining_life(AT_80, 60, history=history).basis == "unknown"


def test_the_fleet_shows_a_knee_that_the_unit_has_not_reached():
    fleet = [[(0, 100), (2000 * k, 80), (2200 * k, 60)] for k in (0.8, 0.9, 1, 1.1, 1.25)]
    life = remaining_life(AT_80, 60, history=fading(0.01, down_to=80), fleet=fleet)
    assert life.cycles == pytest.approx(200, rel=0.05)


def test_own_history_places_the_unit_in_its_fleet():
    alone = remaining_life(AT_80, 60, fleet=FLEET)
    both = remaining_life(AT_80, 60, history=fading(0.04, down_to=80), fleet=FLEET)
    assert (alone.basis, both.basis) == ("fleet", "unit_and_fleet")
    assert (alone.cycles, both.cycles) == pytest.approx((1000, 500), rel=0.03)
    assert both.high_cycles - both.low_cycles < (alone.high_cycles - alone.low_cycles) / 5


def test_a_younger_fleet_is_used_with_its_assumption():
    life = remaining_life(AT_80, 60, fleet=[fading(rate, 90) for rate in (0.01, 0.02, 0.04)])
    assert life.cycles == pytest.approx(1000)
    assert "no knee" in life.assumption


def test_the_fleet_interval_covers_nine_in_ten():
    covered = []
    for own, *others in np.random.default_rng(0).lognormal(-4, 0.4, (300, 7)):
        life = remaining_life(AT_80, 60, fleet=[fading(rate) for rate in others])
        covered.append(life.low_cycles <= 20 / own <= life.high_cycles)
    assert np.mean(covered) == pytest.approx(0.9, abs=0.05)


HISTORIES = st.lists(st.tuples(st.integers(0, 5000), st.floats(40, 105)), max_size=8)


@given(HISTORIES, st.lists(HISTORIES, max_size=8))
def test_any_histories_give_an_ordered_interval(history, fleet):
    life = remaining_life(
        AT_80, 60, history=history, fleet=fleet, assumed_fade_percent_per_cycle=0.01
    )
    assert 0 <= life.low_cycles <= life.cycles <= life.high_cycles < np.inf


def test_senseless_input_is_refused():
    with pytest.raises(InputError, match="above 0"):
        remaining_life(AT_80, 60, assumed_fade_percent_per_cycle=0)
    with pytest.raises(InputError, match="cycle count"):
        remaining_life(AT_80, 60, history=[(None, 90)])
