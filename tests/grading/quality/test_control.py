import numpy as np
import pytest

from grading.quality.control import FALSE_ALARM_RATE, Rule, individuals

STEADY = [1.0, -1.0] * 10


def test_limits_come_from_the_moving_range():
    chart = individuals(STEADY)
    assert (chart.centre, chart.high, chart.signals) == (0, pytest.approx(2.66 * 2, abs=0.01), {})


@pytest.mark.parametrize(
    ("ending", "signals"),
    [
        ([9], {20: Rule.BEYOND_LIMITS}),
        ([1, 2] * 4, {}),
        ([1, 2] * 4 + [1], {28: Rule.RUN}),
        ([-0.6, -0.2, 0.2, 0.6], {}),
        ([-0.6, -0.2, 0.2, 0.6, 1], {24: Rule.TREND}),
    ],
)
def test_each_rule_fires_at_its_own_length(ending, signals):
    assert individuals(STEADY + ending).signals == signals


def test_few_or_equal_values_raise_no_alarm():
    assert individuals([1, 2, 50]) is None
    assert individuals([0.1] * 31, logarithmic=True).signals == {}


def test_a_stable_skewed_process_raises_the_stated_share_of_alarms():
    values = np.random.default_rng(0).lognormal(0, 0.7, 200_000)
    alarms = len(individuals(values, logarithmic=True).signals)
    assert alarms / len(values) == pytest.approx(FALSE_ALARM_RATE, rel=0.08)
    assert len(individuals(values).signals) > 3 * alarms


def test_a_missing_value_is_an_error():
    with pytest.raises(ValueError, match="finite"):
        individuals([*STEADY, np.nan])
